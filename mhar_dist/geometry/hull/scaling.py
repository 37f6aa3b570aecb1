"""Units for the variables, in which each is of about size one."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import cg

# An entry this far below the largest in its row may be what rounding left of a zero.
RESIDUE = 1e-9
# Beyond this range of a variable, or its inverse, sums of squares leave float64.
WIDEST = 1e120
# A variable's unit is at most this many times the larger of its bounds.
_MOST_UNIT = 1024.0
# Idle limits are at most 2 to this power times the others; a smaller demand is itself the oddity.
_MOST_IDLE = 24


def power_of_two(values: np.ndarray) -> np.ndarray:
    """Scaling by these is exact."""
    return np.exp2(np.round(np.log2(values)))


def variable_parts(rows: sparse.csr_array) -> np.ndarray:
    """For each variable, the number of the independent sub-problem that it belongs to."""
    leaders = np.repeat(rows.indices[rows.indptr[:-1]], np.diff(rows.indptr))
    links = sparse.coo_array((np.ones(rows.nnz), (leaders, rows.indices)), (rows.shape[1],) * 2)
    return connected_components(links, directed=False)[1]


def variable_scale(rows: sparse.csr_array, bounds: np.ndarray, limits: np.ndarray) -> np.ndarray:
    """Units that do not depend on how the user scaled rows and columns.

    Least squares on the logarithms of the entries (Curtis and Reid 1972) leaves one factor free
    in each independent sub-problem; the median of its non-zero limits settles that. Most of them
    may be huge and idle, so those that keep the set from the origin count if theirs is smaller.
    """
    logs, pattern = rows.copy(), rows.copy()
    logs.data, pattern.data = np.log2(np.abs(rows.data)), np.ones(rows.nnz)
    counts = np.concatenate([pattern.sum(axis=1), np.maximum(pattern.sum(axis=0), 1)])
    normal = sparse.diags_array(counts) + sparse.block_array([[None, pattern], [pattern.T, None]])
    target = -np.concatenate([logs.sum(axis=1), logs.sum(axis=0)])
    solution, _ = cg(normal, target, rtol=1e-6, maxiter=1000, M=sparse.diags_array(1 / counts))
    row_logs, column_logs = np.split(solution, [rows.shape[0]])

    groups = variable_parts(rows)
    parts = np.tile(np.r_[groups, groups[rows.indices[rows.indptr[:-1]]]], (2, 1))
    stated = np.hstack([bounds, limits])
    with np.errstate(divide="ignore"):
        sizes = np.log2(np.abs(stated)) + np.r_[-column_logs, row_logs]
    kinds = np.isfinite(sizes), np.isfinite(sizes) & (stated * [[1], [-1]] > 0)
    every, demands = (_medians(sizes[kind], parts[kind], groups.max() + 1) for kind in kinds)
    medians = np.nan_to_num(np.fmin(every, np.maximum(demands, every - _MOST_IDLE)))

    scale, reach = np.exp2(column_logs + medians[groups]), np.abs(bounds).max(axis=0)
    return power_of_two(
        np.minimum(scale / _MOST_UNIT, np.where(reach > 0, reach, np.inf)) * _MOST_UNIT
    )


def _medians(values: np.ndarray, parts: np.ndarray, count: int) -> np.ndarray:
    """NaN for a part without values."""
    order, medians = np.lexsort((values, parts)), np.full(count, np.nan)
    present, starts, lengths = np.unique(parts[order], return_index=True, return_counts=True)
    medians[present] = values[order[starts + (lengths - 1) // 2]]
    return medians
