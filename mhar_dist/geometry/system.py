"""The constraints as one scaled list of two-sided rows, so that every tolerance is relative."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import cg

from ..errors import EmptyPolytopeError
from ..polytope import Polytope
from ..wording import listing
from .matrices import NOISE, exact_product, find_parallel_rows, rescale, row_maxima

# The sign of a row toward its lower and its upper limit.
OUTWARD = np.array([[-1.0], [1.0]])
# A variable's unit is at most this many times the larger of its bounds.
_MOST_UNIT = 1024.0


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
        variables = _variable_parts(self.matrix[self.size :])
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

    def labels(self, sides: np.ndarray) -> list[str]:
        """The user's names for the limits where the (2, rows) mask is true."""
        sources = np.unique(self.sources[sides])
        return list(dict.fromkeys(_label(self.polytope, source) for source in sources))

    def pinned(self, sides: np.ndarray) -> System:
        """The same rows with these limits turned into equalities."""
        value = np.where(sides[0], self.limits[0], self.limits[1])
        limits = np.where(sides.any(axis=0), value, self.limits)
        return System(self.polytope, self.matrix, limits, self.sources, self.scale)


def conflict(labels: list[str]) -> EmptyPolytopeError:
    return EmptyPolytopeError(f"The set is empty: no point meets all of {listing(labels)}")


def build_system(polytope: Polytope) -> System:
    n, p = len(polytope.names), polytope
    blocks = [sparse.eye_array(n, format="csr"), sparse.csr_array(p.A_ub), sparse.csr_array(p.A_eq)]
    matrix = sparse.csr_array(sparse.vstack(blocks, format="csr"))
    lower = np.concatenate([p.lb, np.full(len(p.b_ub), -np.inf), p.b_eq])
    upper = np.concatenate([p.ub, p.b_ub, p.b_eq])
    parallel = find_parallel_rows(matrix)
    for row in np.flatnonzero((parallel.group < 0) & ((lower > 0) | (upper < 0))):
        raise conflict([_label(polytope, 2 * row + 1)])
    limits, sources = parallel.tightest(lower, upper)
    for row in np.flatnonzero(limits[0] - limits[1] > NOISE * np.abs(limits).max(axis=0)):
        raise conflict([_label(polytope, source) for source in sources[:, row]])
    used = np.isfinite(limits).any(axis=0) | (parallel.kept < n)
    matrix, limits, sources = matrix[parallel.kept[used]], limits[:, used], sources[:, used]
    # Limits that cross by rounding error, as two scalings of one equality do, meet in between.
    crossed = limits[0] > limits[1]
    limits[:, crossed] = limits[:, crossed].mean(axis=0)
    scale = _variable_scale(matrix[n:], limits[:, :n], limits[:, n:])
    matrix = rescale(matrix, None, scale)
    row_scale = 1 / _power_of_two(row_maxima(matrix))
    return System(polytope, rescale(matrix, row_scale, None), limits * row_scale, sources, scale)


def _label(polytope: Polytope, source: int | np.integer) -> str:
    row, upper = divmod(int(source), 2)
    n, inequalities = len(polytope.names), len(polytope.b_ub)
    if row < n:
        name = polytope.names[row]
        return (
            f"{name} <= {polytope.ub[row]:.10g}" if upper else f"{name} >= {polytope.lb[row]:.10g}"
        )
    if row < n + inequalities:
        return polytope._ub_label(row - n)
    return polytope._eq_label(row - n - inequalities)


def _power_of_two(values: np.ndarray) -> np.ndarray:
    """Scaling by these is exact."""
    return np.exp2(np.round(np.log2(values)))


def _variable_parts(rows: sparse.csr_array) -> np.ndarray:
    leaders = np.repeat(rows.indices[rows.indptr[:-1]], np.diff(rows.indptr))
    links = sparse.coo_array((np.ones(rows.nnz), (leaders, rows.indices)), (rows.shape[1],) * 2)
    return connected_components(links, directed=False)[1]


def _variable_scale(rows: sparse.csr_array, bounds: np.ndarray, limits: np.ndarray) -> np.ndarray:
    """Units that do not depend on how the user scaled rows and columns.

    Least squares on the logarithms of the entries (Curtis and Reid 1972) leaves one factor free
    in each independent sub-problem; the median of its non-zero limits settles that.
    """
    logs, pattern = rows.copy(), rows.copy()
    logs.data, pattern.data = np.log2(np.abs(rows.data)), np.ones(rows.nnz)
    counts = np.concatenate([pattern.sum(axis=1), np.maximum(pattern.sum(axis=0), 1)])
    normal = sparse.diags_array(counts) + sparse.block_array([[None, pattern], [pattern.T, None]])
    target = -np.concatenate([logs.sum(axis=1), logs.sum(axis=0)])
    solution, _ = cg(normal, target, rtol=1e-6, maxiter=1000, M=sparse.diags_array(1 / counts))
    row_logs, column_logs = np.split(solution, [rows.shape[0]])

    variable_parts = _variable_parts(rows)
    parts = np.tile(np.r_[variable_parts, variable_parts[rows.indices[rows.indptr[:-1]]]], (2, 1))
    with np.errstate(divide="ignore"):
        sizes = np.log2(np.abs(np.hstack([bounds, limits]))) + np.r_[-column_logs, row_logs]
    parts, sizes = parts[np.isfinite(sizes)], sizes[np.isfinite(sizes)]
    order = np.lexsort((sizes, parts))
    present, starts, lengths = np.unique(parts[order], return_index=True, return_counts=True)
    medians = np.zeros(variable_parts.max() + 1)
    medians[present] = sizes[order[starts + (lengths - 1) // 2]]

    scale, reach = np.exp2(column_logs + medians[variable_parts]), np.abs(bounds).max(axis=0)
    return _power_of_two(
        np.minimum(scale / _MOST_UNIT, np.where(reach > 0, reach, np.inf)) * _MOST_UNIT
    )
