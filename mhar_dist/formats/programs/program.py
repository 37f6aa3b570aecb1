"""A linear program while it is being read, and its polytope."""

import math
import re
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from ...errors import InputError
from ...polytope import Polytope, from_ranges
from ...text.wording import listing
from ..source import Source
from .artefacts import Arrays, without_artefacts
from .curved_rows import CurvedRows

LOWER, UPPER = 0, 1
# Solvers write this, or anything larger, for infinity.
_INFINITE = 1e20


def text_of(source: Source) -> str:
    """CPLEX names its encoding in the first line."""
    declared = re.match(rb"[\\*] ?ENCODING=([\w-]+)", source.data)
    text = source.text(declared[1].decode() if declared else None)
    return text.replace("\xa0", " ").replace("\u2212", "-")


def as_limit(value: float) -> float:
    return value if abs(value) < _INFINITE else math.copysign(math.inf, value)


@dataclass
class Program:
    columns: dict[str, int] = field(default_factory=dict)
    labels: list[str] = field(default_factory=list)
    limits: list[tuple[float, float]] = field(default_factory=list)
    entry_rows: list[int] = field(default_factory=list)
    entry_columns: list[int] = field(default_factory=list)
    entries: list[float] = field(default_factory=list)
    bounds: tuple[dict[int, float], ...] = field(default_factory=lambda: ({}, {}))  # as stated
    integers: set[int] = field(default_factory=set)
    semicontinuous: set[int] = field(default_factory=set)
    costs: dict[int, float] = field(default_factory=dict)
    curved: set[int] = field(default_factory=set)  # in an LP file's quadratic terms
    curved_rows: CurvedRows = field(default_factory=CurvedRows)
    constant: float = 0.0
    maximises: bool = False
    is_linear: bool = True  # of the objective
    doubts: list[str] = field(default_factory=list)

    def column(self, name: str) -> int:
        return self.columns.setdefault(name, len(self.columns))

    def add_entry(self, row: int, column: int, value: float) -> None:
        self.entry_rows.append(row)
        self.entry_columns.append(column)
        self.entries.append(value)

    def set_bound(self, column: int, side: int, value: float) -> bool:
        """Whether that overrules another finite bound."""
        value = as_limit(value)
        old, self.bounds[side][column] = self.bounds[side].get(column, value), value
        return old != value and math.isfinite(old)

    def polytope(self, source: Source) -> Polytope:
        names = list(self.columns)
        if not names:
            raise InputError("the model has no variables")
        discrete = sorted(self.integers | self.semicontinuous)
        if discrete and not source.relax:
            raise InputError(
                f"{listing([names[j] for j in discrete])} must be integer (or semi-continuous), so "
                "the set is not convex. Pass --relax (relax=True) to let them vary continuously"
            )
        for doubt in self.doubts[:3]:
            source.warn(doubt)
        if len(self.doubts) > 3:
            source.warn(f"there are {len(self.doubts) - 3:,} more such doubts")
        whole, curved = self._arrays(names), self.curved_rows
        model = without_artefacts(
            curved.linear_part(whole), source.warn, curved.columns(whole.matrix)
        )
        polytope = from_ranges(model.matrix, model.limits, model.bounds, model.names, model.labels)
        if curved.products or curved.cones:
            polytope = polytope._constrained(curved.comparisons(whole, model.names))
        sign = 1 if self.maximises else -1
        with source.reading_objective():
            polytope._aimed(sign * model.costs if self.is_linear else None, sign * model.constant)
        return polytope

    def _arrays(self, names: list[str]) -> Arrays:
        bounds, costs = np.tile([[0.0], [np.inf]], len(names)), np.zeros(len(names))
        for array, stated in zip((*bounds, costs), (*self.bounds, self.costs), strict=True):
            array[list(stated)] = list(stated.values())
        for j in self.semicontinuous:  # it may also be 0
            bounds[:, j] = min(bounds[LOWER, j], 0), max(bounds[UPPER, j], 0)
        places = np.array([self.entry_rows, self.entry_columns], int)
        shape = len(self.labels), len(names)
        matrix = sparse.csr_array((self.entries, tuple(places)), shape, float)
        matrix.eliminate_zeros()
        limits = np.array(self.limits, float).reshape(-1, 2).T
        return Arrays(matrix, limits, bounds, names, self.labels, costs, self.constant)
