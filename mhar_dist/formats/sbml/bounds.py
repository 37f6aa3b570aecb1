"""Flux bounds, in each of the three places where SBML has kept them."""

from collections.abc import Mapping
from xml.etree.ElementTree import Element

from ...errors import InputError
from ...text.wording import listing
from ..network import Flux
from ..source import Source
from .document import attribute, flag, listed, number, where
from .symbols import Symbols

_ATTRIBUTES = ("lowerFluxBound", "upperFluxBound")
_PARAMETERS = ("LOWER_BOUND", "UPPER_BOUND")
# The sides that an operation of fbc 1 limits: 0 is the lower.
_SIDES = {"greaterEqual": [0], "greater": [0], "lessEqual": [1], "less": [1], "equal": [0, 1]}


def law_parameter(reaction: Element, name: str) -> float | None:
    """Before fbc, bounds and the objective were parameters of the kinetic law."""
    for law in reaction.findall("kineticLaw"):
        for parameter in listed(law, "listOfParameters") + listed(law, "listOfLocalParameters"):
            if name in (parameter.get("id", "").upper(), parameter.get("name", "").upper()):
                return number(parameter, "value")
    return None


def set_bounds(
    model: Element,
    reactions: Mapping[str, Element],
    fluxes: Mapping[str, Flux],
    symbols: Symbols,
    source: Source,
) -> None:
    stated = _fbc_bounds(model, reactions, symbols)
    missing, differing, backward = [], [], []
    for id_, reaction in reactions.items():
        sides = []
        for side, tightest in enumerate((max, min)):
            old = law_parameter(reaction, _PARAMETERS[side])
            sides.append(tightest(stated[id_][side], default=old))
            if old is not None and old != sides[side]:
                differing.append(id_)
        flux, (lower, upper) = fluxes[id_], sides
        reversible = flag(reaction, "reversible", True)
        if upper is None or (lower is None and reversible):
            missing.append(id_)
        if upper is not None:
            flux.upper = upper
        if lower is not None or not reversible:
            flux.lower = 0.0 if lower is None else lower
        # cobrapy calls a reaction that only runs backward irreversible too.
        if not reversible and flux.lower < 0 < flux.upper:
            backward.append(id_)
    for ids, message in (
        (missing, "a missing flux bound was read as no limit (cobrapy would assume 1000)"),
        (differing, "the fbc bounds were used, though the kineticLaw gives others,"),
        (backward, 'the negative lower bound was used, in spite of reversible="false",'),
    ):
        if ids:
            source.warn(f"{message} for {listing([*dict.fromkeys(ids)])}")


def _fbc_bounds(
    model: Element, reactions: Mapping[str, Element], symbols: Symbols
) -> dict[str, list[list[float]]]:
    """All lower and all upper bounds of each reaction."""
    stated = {
        id_: [
            [symbols.number_or_value(text, f"the {name} of {id_}")]
            if (text := reaction.get(name))
            else []
            for name in _ATTRIBUTES
        ]
        for id_, reaction in reactions.items()
    }
    for bound in listed(model, "listOfFluxBounds"):
        id_, operation = attribute(bound, "reaction"), attribute(bound, "operation")
        if id_ not in stated:
            raise InputError(f"{where(bound)} is for {id_}, which is not a listed reaction")
        if operation not in _SIDES:
            raise InputError(f"{where(bound)} has the unknown operation {operation!r}")
        for side in _SIDES[operation]:
            stated[id_][side].append(symbols.attribute_value(bound, "value"))
    return stated
