"""A metabolic model as cobrapy and RAVEN lay it out in JSON and YAML."""

import math
import re
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from ..arguments.annotations import Reaction
from ..errors import InputError
from ..expressions.gene_words import words_of
from ..expressions.genes import Genes, genes_of
from ..polytope import Polytope
from ..text.wording import listing, shortened
from .network import Balance, Flux, from_network
from .numerals import parse_float
from .source import Source

REPEATED = object()  # the value of a key that is given twice
# Sections in which other tools keep rows or variables of their own.
_FURTHER_ROWS = re.compile(r"constraint|coupling|user_defined|^variables$", re.IGNORECASE)
_COBRAPY_BOUNDS = (0.0, 1000.0)


def marking_repeats(pairs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    """A repeated key is refused only where it is used, since annotations often repeat one."""
    entries: dict[str, Any] = {}
    for key, value in pairs:
        entries[key] = REPEATED if key in entries else value
    return entries


def entry(entries: dict[str, Any], key: str, owner: str, default: Any = None) -> Any:
    if (value := entries.get(key, default)) is REPEATED:
        raise InputError(f"the key {key!r} is given twice in {owner}")
    return value


def from_cobra_document(document: Any, source: Source) -> Polytope:
    model = _mapping(document, "the model")
    for key in filter(_FURTHER_ROWS.search, model):
        if model[key]:
            raise InputError(f"the section {key!r} would change the set, and is not read")
    balances: dict[str, Balance] = {}
    for id_, metabolite in _items(model, "metabolites"):
        balance = _balance(id_, metabolite)
        if balances.setdefault(id_, balance) != balance:
            raise InputError(f"the metabolite {id_} is defined twice, in different ways")
    if unsteady := [id_ for id_, balance in balances.items() if balance != Balance(id_)]:
        source.warn(
            f"_bound and _constraint_sense were used for the balance of {listing(unsteady)}"
        )
    reactions = _items(model, "reactions")
    fluxes = [_flux(id_, reaction, balances, source) for id_, reaction in reactions]
    if bare := [id_ for id_, reaction in reactions if "metabolites" not in reaction]:
        if len(bare) == len(reactions):
            raise InputError("no reaction has an entry 'metabolites'")
        source.warn(f"{listing(bare)} have no entry 'metabolites', so only bounds limit them")
    _set_bounds(fluxes, [reaction for _, reaction in reactions], model, source)
    for key in ("objective_direction", "objective_sense"):
        direction = entry(model, key, "the model")
        if isinstance(direction, str) and direction.lower().startswith("min"):
            for flux in fluxes:
                flux.weight = 0.0 - flux.weight
            break
    return from_network(fluxes, balances, _genes(model, reactions))


def _genes(model: dict[str, Any], reactions: list[tuple[str, dict[str, Any]]]) -> Genes:
    """The set does not depend on them, so nothing here is a reason to refuse it."""
    names, rules = {}, {}
    with suppress(InputError):
        names = {
            id_: name if isinstance(name := gene.get("name"), str) else ""
            for id_, gene in _items(model, "genes")
        }
    for id_, reaction in reactions:
        rule = reaction.get("gene_reaction_rule") or ""
        # Whatever is no text becomes a rule that cannot be read.
        rules[id_] = str(rule) if isinstance(rule, str | int | float) else "and"
    return genes_of(words_of(rules, names), names)


def _mapping(value: Any, what: str) -> dict[str, Any]:
    """An ordered map of YAML is a list of maps with one key each."""
    if isinstance(value, list) and all(isinstance(item, dict) for item in value):
        return marking_repeats(pair for item in value for pair in item.items())
    if value is None:
        return {}
    if not isinstance(value, dict):
        raise InputError(f"expected keys with values for {what}")
    return value


def _items(model: dict[str, Any], section: str) -> list[tuple[str, dict[str, Any]]]:
    items = entry(model, section, "the model")
    if not isinstance(items, list):
        raise InputError(f"expected a COBRA model, but there is no list of {section}")
    found = []
    for position, item in enumerate(items, 1):
        owner = f"entry {position} of the {section}"
        fields = _mapping(item, owner)
        if not isinstance(id_ := entry(fields, "id", owner), str | int) or id_ == "":
            raise InputError(f"{owner} has no id")
        found.append((str(id_), fields))
    return found


def _number(fields: dict[str, Any], key: str, owner: str, default: Any = None) -> float:
    value = entry(fields, key, owner, default)
    text = (
        str(value)
        if isinstance(value, str | int | float)
        else "null"
        if value is None
        else type(value).__name__
    )
    # YAML spells infinity with a point before it.
    number = parse_float(re.sub(r"\.(?=[iI])", "", text.strip()))
    if number is None:
        raise InputError(f"{key} of {owner} is {shortened(text, 40)!r}, which is not a number")
    return number


def _balance(id_: str, metabolite: dict[str, Any]) -> Balance:
    side = _number(metabolite, "_bound", id_) if metabolite.get("_bound") else 0.0
    sense = entry(metabolite, "_constraint_sense", id_, "E")
    if sense not in ("E", "L", "G"):
        raise InputError(f"_constraint_sense of {id_} must be E, L or G")
    limits = -math.inf if sense == "L" else side, math.inf if sense == "G" else side
    place = metabolite.get("compartment")
    return Balance(id_, *limits, compartment=place if isinstance(place, str) else "")


def _flux(id_: str, reaction: dict[str, Any], balances: dict[str, Balance], source: Source) -> Flux:
    terms = _mapping(entry(reaction, "metabolites", id_), f"the metabolites of {id_}")
    for key in terms:
        if key not in balances:
            raise InputError(f"the reaction {id_} uses {key}, which is not a listed metabolite")
    if entry(reaction, "variable_kind", id_, "continuous") != "continuous" and not source.relax:
        raise InputError(f"{id_} must be integer. Pass --relax (relax=True) to let it vary")
    flux = Flux(id_, {key: _number(terms, key, id_) for key in terms})
    notes = reaction.get("annotation")
    term = notes.get("sbo") if isinstance(notes, dict) else None
    flux.about = Reaction.of(reaction.get("name"), reaction.get("subsystem"), term)
    if reaction.get("objective_coefficient") is not None:
        flux.weight = _number(reaction, "objective_coefficient", id_)
    return flux


def _set_bounds(
    fluxes: list[Flux], reactions: list[dict[str, Any]], model: dict[str, Any], source: Source
) -> None:
    """A missing bound is RAVEN's stated default, or else cobrapy's. An empty one is no limit."""
    header = _mapping(entry(model, "metaData", "the model"), "metaData")
    for side, title, assumed in zip(
        ("lower", "upper"), ("defaultLB", "defaultUB"), _COBRAPY_BOUNDS, strict=True
    ):
        key, missing, empty = f"{side}_bound", [], []
        for flux, reaction in zip(fluxes, reactions, strict=True):
            if key not in reaction:
                missing.append(flux)
            elif reaction[key] is None:
                empty.append(flux.name)
            else:
                setattr(flux, side, _number(reaction, key, flux.name))
        if missing:
            default = _number(header, title, "metaData", assumed)
            for flux in missing:
                setattr(flux, side, default)
            names = listing([flux.name for flux in missing])
            source.warn(f"a missing {key} was read as {default:g} for {names}")
        if empty:
            source.warn(f"an empty {key} was read as no limit for {listing(empty)}")
