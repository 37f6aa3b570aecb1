"""A reaction network at steady state, whatever file it came from."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from ..arguments.annotations import Annotations, Reaction
from ..errors import InputError
from ..expressions.genes import Genes
from ..polytope import Polytope, from_ranges


@dataclass
class Flux:
    """One variable. `terms` holds its coefficient in each row, by the row's key."""

    name: str
    terms: dict[str, float] = field(default_factory=dict)
    lower: float = -math.inf
    upper: float = math.inf
    weight: float = 0.0  # in the objective to maximise
    about: Reaction = field(default_factory=Reaction)


@dataclass(frozen=True)
class Balance:
    """One row, with the limits on its sum."""

    label: str
    lower: float = 0.0
    upper: float = 0.0
    is_of_mass: bool = True
    compartment: str = field(default="", compare=False)


def from_network(fluxes: Sequence[Flux], balances: Mapping[str, Balance], genes: Genes) -> Polytope:
    """A term whose key has no balance belongs to a boundary species, and limits nothing."""
    if not fluxes:
        raise InputError("the model has no reactions")
    require_distinct([flux.name for flux in fluxes], "reaction")
    boundary = dict.fromkeys(key for flux in fluxes for key in flux.terms if key not in balances)
    balances = {**balances, **{key: Balance(key, -math.inf, math.inf) for key in boundary}}
    position = {key: i for i, key in enumerate(balances)}
    rows, columns, values = [], [], []
    for j, flux in enumerate(fluxes):
        _check_limits(flux.name, flux.lower, flux.upper)
        for key, value in flux.terms.items():
            if not math.isfinite(value):
                raise InputError(f"the coefficient of {key} in {flux.name} is {value}")
            rows.append(position[key])
            columns.append(j)
            values.append(value)
    for row in balances.values():
        _check_limits(row.label, row.lower, row.upper)
    polytope = from_ranges(
        sparse.csr_array((values, (rows, columns)), (len(balances), len(fluxes)), float),
        np.array([(row.lower, row.upper) for row in balances.values()]).reshape(-1, 2).T,
        np.array([(flux.lower, flux.upper) for flux in fluxes]).T,
        [flux.name for flux in fluxes],
        [row.label for row in balances.values()],
        np.array([flux.weight for flux in fluxes]),
        [row.is_of_mass for row in balances.values()],
    )
    polytope._genes = genes
    compartments = {row.label: row.compartment for row in balances.values()}
    polytope._annotations = Annotations({flux.name: flux.about for flux in fluxes}, compartments)
    return polytope


def require_distinct(ids: Sequence[str], noun: str) -> None:
    for name, count in Counter(ids).most_common(1):
        if count > 1:
            raise InputError(f"the {noun} {name} is defined {count} times")


def _check_limits(name: str, lower: float, upper: float) -> None:
    if not (lower < math.inf and upper > -math.inf):
        raise InputError(f"{name} has the bounds {lower:g} and {upper:g}, which no number meets")
