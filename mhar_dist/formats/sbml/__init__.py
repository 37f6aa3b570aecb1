"""SBML Levels 2 and 3, with versions 1 to 3 of the flux balance package (fbc)."""

from xml.etree.ElementTree import Element

from ...arguments.annotations import Reaction
from ...errors import InputError
from ...polytope import Polytope
from ..network import Balance, Flux, from_network, require_distinct
from ..source import Source
from .bounds import set_bounds
from .document import attribute, listed, noted, parse_model
from .genes import read_genes
from .names import readable, variable_names
from .objective import set_objective
from .species import balanced_species, stoichiometries
from .symbols import Symbols


def read(source: Source) -> Polytope:
    model, has_fbc = parse_model(source)
    elements = listed(model, "listOfReactions")
    ids = [attribute(reaction, "id") for reaction in elements]
    require_distinct(ids, "reaction")
    reactions = dict(zip(ids, elements, strict=True))
    symbols = Symbols(model)
    symbols.refuse_conditions_on(set(ids))
    terms = stoichiometries(reactions, symbols, source)
    about = _described(model, reactions)
    fluxes = {id_: Flux(id_, terms[id_], about=about[id_]) for id_ in ids}
    places = {s.get("id"): s.get("compartment", "") for s in listed(model, "listOfSpecies")}
    species = balanced_species(model, terms, has_fbc, symbols, source)
    balances = {id_: Balance(readable(id_, "M_"), compartment=places[id_]) for id_ in species}
    set_bounds(model, reactions, fluxes, symbols, source)
    balances |= _user_constraints(model, fluxes, symbols)
    with source.reading_objective():
        set_objective(model, reactions, fluxes, symbols)
    for flux, name in zip(fluxes.values(), variable_names(list(fluxes), source), strict=True):
        flux.name = name
    genes = read_genes(model, reactions, terms, {id_: flux.name for id_, flux in fluxes.items()})
    return from_network(list(fluxes.values()), balances, genes)


def _described(model: Element, reactions: dict[str, Element]) -> dict[str, Reaction]:
    """A subsystem is a group, or in an older file a line of the notes."""
    groups: dict[str | None, list[str]] = {}
    for group in listed(model, "listOfGroups"):
        for member in listed(group, "listOfMembers"):
            groups.setdefault(member.get("idRef"), []).append(group.get("name", ""))
    return {
        id_: Reaction.of(
            own.get("name"), groups.get(id_) or noted(own, "SUBSYSTEM"), own.get("sboTerm")
        )
        for id_, own in reactions.items()
    }


def _user_constraints(
    model: Element, fluxes: dict[str, Flux], symbols: Symbols
) -> dict[str, Balance]:
    """The further rows of fbc 3. A parameter that they weigh becomes a variable."""
    rows = {}
    for number, row in enumerate(listed(model, "listOfUserDefinedConstraints"), 1):
        key = f"user-defined constraint {number}"
        label = row.get("id", key)
        lower, upper = (
            symbols.number_or_value(attribute(row, side), f"the {side} of {label}")
            for side in ("lowerBound", "upperBound")
        )
        rows[key] = Balance(label, lower, upper, is_of_mass=False)
        for part in listed(row, "listOfUserDefinedConstraintComponents"):
            if part.get("variableType", "linear") != "linear" or part.get("variable2"):
                raise InputError(f"the constraint {label} is quadratic, so the set is no polytope")
            variable = attribute(part, "variable")
            if variable not in fluxes:
                symbols.free(variable, f"the constraint {label}")
                fluxes[variable] = Flux(variable)
            terms = fluxes[variable].terms
            terms[key] = terms.get(key, 0.0) + symbols.number_or_value(
                attribute(part, "coefficient"), f"a coefficient of {label}"
            )
    symbols.refuse_conditions_on(set(fluxes))
    return rows
