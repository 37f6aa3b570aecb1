"""The objective of an SBML model, as weights to maximise."""

import math
from collections.abc import Mapping
from xml.etree.ElementTree import Element

from ...errors import InputError
from ..network import Flux
from .bounds import law_parameter
from .document import attribute, listed, where
from .symbols import Symbols

_SIGNS = {"maximize": 1, "maximise": 1, "max": 1, "minimize": -1, "minimise": -1, "min": -1}


def set_objective(
    model: Element, reactions: Mapping[str, Element], fluxes: Mapping[str, Flux], symbols: Symbols
) -> None:
    weights = _fbc_weights(model, symbols) or {
        id_: law_parameter(reaction, "OBJECTIVE_COEFFICIENT") or 0.0
        for id_, reaction in reactions.items()
    }
    for id_, weight in weights.items():
        if id_ not in fluxes or not math.isfinite(weight):
            raise InputError(f"{id_} is not a listed reaction with a finite weight")
    for id_, weight in weights.items():
        fluxes[id_].weight = weight


def _fbc_weights(model: Element, symbols: Symbols) -> dict[str, float]:
    objectives = listed(model, "listOfObjectives")
    if not objectives:
        return {}
    if len(objectives) > 1:
        active = attribute(model.findall("listOfObjectives")[0], "activeObjective")
        objectives = [objective for objective in objectives if objective.get("id") == active]
        if len(objectives) != 1:
            raise InputError(f"the activeObjective {active} does not name one objective")
    objective = objectives[0]
    if (sign := _SIGNS.get(attribute(objective, "type").lower())) is None:
        raise InputError(f"{where(objective)} neither maximises nor minimises")
    weights: dict[str, float] = {}
    # Early writers of fbc 1 gave the list another title.
    for term in listed(objective, "listOfFluxObjectives") + listed(objective, "listOfFluxes"):
        if term.get("variableType", "linear") != "linear" or term.get("reaction2"):
            raise InputError(f"{where(objective)} is quadratic")
        id_ = attribute(term, "reaction")
        weights[id_] = weights.get(id_, 0.0) + sign * symbols.attribute_value(term, "coefficient")
    return weights
