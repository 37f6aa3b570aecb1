"""The constraints as one scaled list of two-sided rows, so that every tolerance is relative."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ...errors import EmptyPolytopeError
from ...linear.matrices import (
    NOISE,
    exact_product,
    large_entries,
    rescale,
    row_maxima,
)
from ...linear.optimality import OUTWARD
from ...linear.scaling import RESIDUE, WIDEST, power_of_two, variable_parts, variable_scale
from ...polytope import Polytope
from ...text.wording import listing
from .repeats import merged_rows, printed_sums

# Limits on one row that cross by this share are one limit, as a file with ten digits holds it.
_ROUNDED = 1e-9


@dataclass(frozen=True, eq=False)
class System:
    """``limits[0] <= matrix @ u <= limits[1]``, where the user's ``x = scale * u``.

    The first n rows are the identity: the bounds. Parallel rows are merged. An equality has
    equal limits. `sources` tells which of the user's constraints set each limit.
    """

    polytope: Polytope
    matrix: sparse.csr_array
    limits: np.ndarray
    sources: np.ndarray
    scale: np.ndarray
    without_residue: bool
    repeats: np.ndarray  # as in `Merged`, like the next
    blur: np.ndarray

    @property
    def size(self) -> int:
        return len(self.scale)

    @property
    def equal(self) -> np.ndarray:
        return self.limits[0] == self.limits[1]

    @property
    def sides(self) -> np.ndarray:
        """(2, rows): which limits are inequalities."""
        return np.isfinite(self.limits) & ~self.equal

    @cached_property
    def parts(self) -> np.ndarray:
        """For each row, the number of the independent sub-problem that it belongs to."""
        variables = variable_parts(self.matrix[self.size :])
        return variables[self.matrix.indices[self.matrix.indptr[:-1]]]

    def slacks(self, u: np.ndarray) -> np.ndarray:
        """(2, rows): how far inside each limit u lies."""
        values = exact_product(self.matrix, u)
        return np.stack([values - self.limits[0], self.limits[1] - values]).astype(np.float64)

    def terms(self, u: np.ndarray) -> np.ndarray:
        return abs(self.matrix) @ np.abs(u).astype(np.float64)

    def rounding(self, u: np.ndarray) -> np.ndarray:
        """The error that each row's value can have at u; a very long sum adds its own."""
        return NOISE * (1 + np.diff(self.matrix.indptr) / 1024) * self.terms(u)

    def part_maxima(self, values: np.ndarray, first: int = 0) -> np.ndarray:
        """For each row, the largest value in its sub-problem; values begin at row `first`."""
        maxima = np.zeros(self.size)
        np.maximum.at(maxima, self.parts[first:], values)
        return maxima[self.parts]

    def noise(self, u: np.ndarray) -> np.ndarray:
        """The slack that rounding alone can explain. Coupled rows pass theirs to one another."""
        own = self.rounding(u)
        shared = self.part_maxima(own[self.size :], self.size)
        # At the origin nothing is rounded; the nearest limit then gives the scale.
        sizes = np.where(self.limits == 0, np.inf, np.abs(self.limits)).min(axis=0)
        nearest = 1 / self.part_maxima(np.maximum(1 / sizes, 1.0))
        return np.maximum(np.maximum(own, shared), NOISE * nearest)

    def labels(self, sides: np.ndarray) -> list[str]:
        """The user's names for the limits where the (2, rows) mask is true, words first."""
        return source_labels(self.polytope, self.sources[sides])

    def stated_limits(self, sides: np.ndarray) -> np.ndarray:
        """The user's own numbers for the limits where the (2, rows) mask is true."""
        return _stated(self.polytope, self.sources[sides])

    def pinned(self, sides: np.ndarray) -> System:
        """The same rows with these limits turned into equalities."""
        value = np.where(sides[0], self.limits[0], self.limits[1])
        limits = np.where(sides.any(axis=0), value, self.limits)
        return replace(self, limits=limits)


def source_labels(polytope: Polytope, sources: np.ndarray) -> list[str]:
    labels = dict.fromkeys(_label(polytope, source) for source in np.unique(sources))
    return sorted(labels, key=lambda label: label not in polytope._own_words)


def conflict(labels: list[str], remark: str = "") -> EmptyPolytopeError:
    return EmptyPolytopeError(f"The set is empty: no point meets all of {listing(labels)}{remark}")


def may_hold_residue(polytope: Polytope) -> bool:
    matrices = map(sparse.csr_array, (polytope.A_ub, polytope.A_eq))
    return any(large_entries(matrix, RESIDUE).nnz < matrix.nnz for matrix in matrices)


def build_system(
    polytope: Polytope,
    without_residue: bool = False,
    anchored: bool = True,
    crossing: float = _ROUNDED,
) -> System:
    """`without_residue` chooses the units as if the far smallest entries of rows were zero.

    Unless `anchored`, they may drift along a chain. Limits on one row may cross by the share
    `crossing` of their size.
    """
    n, p, program = len(polytope.names), polytope, polytope._as_program()
    matrix = sparse.vstack([sparse.eye_array(n, format="csr"), program.matrix], format="csr")
    kept, limits, sources, repeats, empty, blur = merged_rows(matrix, program.limits)
    for row in np.flatnonzero(empty & (OUTWARD * program.limits < 0).any(axis=0)):
        raise conflict([_label(polytope, 2 * row + 1)])
    for row in np.flatnonzero(limits[0] - limits[1] > crossing * np.abs(limits).max(axis=0)):
        raise conflict([_label(polytope, source) for source in sources[:, row]])
    used = np.isfinite(limits).any(axis=0) | (kept < n)
    matrix, limits, sources = matrix[kept[used]], limits[:, used], sources[:, used]
    blur = blur[used]
    # Limits that cross, as two scalings of one equality do, meet at the one with fewer digits.
    crossed = np.flatnonzero(limits[0] > limits[1])
    digits = np.char.str_len(_stated(p, sources[:, crossed]).astype(str))
    limits[:, crossed] = limits[digits.argmin(axis=0), crossed]
    rows = large_entries(matrix[n:], RESIDUE) if without_residue else matrix[n:]
    scale = variable_scale(rows, limits[:, :n], limits[:, n:], anchored)
    equal = n + np.flatnonzero(limits[0, n:] == limits[1, n:])
    if len(implied := equal[printed_sums(matrix[equal], limits[0, equal], scale)]):
        repeats, used = (
            np.r_[repeats, sources[1, implied]],
            np.delete(np.arange(used.sum()), implied),
        )
        matrix, limits, sources, blur = matrix[used], limits[:, used], sources[:, used], blur[used]
    matrix = rescale(matrix, None, scale)
    row_scale = 1 / power_of_two(row_maxima(matrix))
    matrix, limits = rescale(matrix, row_scale, None), limits * row_scale
    return System(polytope, matrix, limits, sources, scale, without_residue, repeats, blur)


def has_drifted(polytope: Polytope) -> bool:
    """Whether anchoring changes the units, and those without it can still be used."""
    try:
        with np.errstate(all="ignore"):
            held, free = (build_system(polytope, anchored=given).scale for given in (True, False))
    except EmptyPolytopeError:
        return False
    return bool((held != free).any() and np.abs(np.log(free)).max() < np.log(WIDEST))


def _stated(p: Polytope, sources: np.ndarray) -> np.ndarray:
    row, side = np.divmod(sources, 2)
    return np.stack([np.r_[bound, p.b_ub, p.b_eq] for bound in (p.lb, p.ub)])[side, row]


def _label(polytope: Polytope, source: int | np.integer) -> str:
    row, upper = divmod(int(source), 2)
    n = len(polytope.names)
    return polytope._bound_label(upper, row) if row < n else polytope._row_label(row - n)
