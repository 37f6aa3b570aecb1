"""The largest value of a linear function, to more digits than one solve gives."""

import numpy as np
from scipy import sparse

from ..errors import EmptyPolytopeError, PrecisionError, UnboundedPolytopeError
from .matrices import exact_product, rescale, row_maxima
from .programs import minimise, too_ill_conditioned

_BALANCING_PASSES = 8
_REFINEMENTS = 2
_MAGNIFICATION = 2.0**20  # of each refinement; much more and distant limits pass for infinite
_SETTLED = 1e-13  # of the terms in a row


def maximum(
    weights: np.ndarray, matrix: sparse.csr_array, rows: np.ndarray, columns: np.ndarray
) -> float:
    """Of ``weights @ x`` within the (2, count) limits on rows and columns."""
    per_row, units = balancing_scales(matrix, rows, columns)
    matrix = sparse.csr_array(rescale(matrix, per_row, units))
    rows, columns, gain = rows * per_row, columns / units, weights * units
    # The solver's tolerance is absolute, so small weights are kept clear of it.
    sizes = np.abs(gain[gain != 0])
    cost = -gain / max(sizes.min(), 1e-6 * sizes.max())
    x = _solve(cost, matrix, rows, columns)
    if x is None:
        raise _why_not(cost, matrix, rows, columns)
    return float(gain @ _refined(x, cost, matrix, rows, columns))


def balancing_scales(
    matrix: sparse.csr_array, rows: np.ndarray, columns: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Powers of two for the rows and the variables, so that no entry is too small to count."""
    per_row, units = np.ones(matrix.shape[0]), np.ones(matrix.shape[1])
    for _ in range(_BALANCING_PASSES if matrix.nnz else 0):
        per_row /= _middles(sparse.csr_array(rescale(matrix, per_row, units)))
        units /= _middles(sparse.csr_array(rescale(matrix, per_row, units).T))
    limits = np.abs(np.r_[(rows * per_row).ravel(), (columns / units).ravel()])
    limits = limits[np.isfinite(limits) & (limits > 0)]
    typical = np.median(limits) if len(limits) else 1.0
    shift = typical / np.clip(typical, 1, 1e6)
    return np.exp2(np.log2(per_row / shift).round()), np.exp2(np.log2(units * shift).round())


def _middles(matrix: sparse.csr_array) -> np.ndarray:
    """The geometric mean of each row's extremes. Rounding residue must not pull it far."""
    largest, inverses = row_maxima(matrix), matrix.copy()
    inverses.data = 1 / inverses.data
    return np.sqrt(largest * np.maximum(1 / row_maxima(inverses), 1e-12 * largest))


def _solve(
    cost: np.ndarray, matrix: sparse.csr_array, rows: np.ndarray, columns: np.ndarray
) -> np.ndarray | None:
    try:
        solution = minimise(cost, matrix, rows, columns)
    except PrecisionError:
        return None
    return None if solution is None else np.clip(solution.x, *columns)


def _refined(
    x: np.ndarray, cost: np.ndarray, matrix: sparse.csr_array, rows: np.ndarray, columns: np.ndarray
) -> np.ndarray:
    """Solve again for the error of x, magnified (Gleixner, Steffy and Wolter 2016)."""
    for refinement in range(1, _REFINEMENTS + 1):
        room = (rows - exact_product(matrix, x)).astype(float)
        miss = np.maximum(room[0], -room[1]).clip(0)
        if (miss <= _SETTLED * (abs(matrix) @ np.abs(x))).all():
            break
        zoom = _MAGNIFICATION**refinement
        if (step := _solve(cost, matrix, zoom * room, zoom * (columns - x))) is None:
            break  # the set is there only to the solver's tolerance
        x = np.clip(x + step / zoom, *columns)
    return x


def _why_not(
    cost: np.ndarray, matrix: sparse.csr_array, rows: np.ndarray, columns: np.ndarray
) -> Exception:
    if (columns[0] > columns[1]).any() or minimise(0 * cost, matrix, rows, columns) is None:
        return EmptyPolytopeError(
            "No point meets all the constraints, so there is no optimum. To see which conflict, "
            "prepare or inspect the set without the fraction of the optimum."
        )
    # Along a direction in which the set goes on for ever, can the cost fall by 1?
    cone = [np.where(np.isfinite(limits), 0.0, limits) for limits in (rows, columns)]
    stacked = sparse.vstack([matrix, sparse.csr_array(cost[None])], "csr")
    ray = _solve(cost, stacked, np.c_[cone[0], [-1, np.inf]], cone[1])
    if ray is not None and cost @ ray < -0.5:
        return UnboundedPolytopeError(
            "The objective can grow without limit, so there is no optimum. Bound what feeds it, "
            "with --bound (with_bounds)."
        )
    return too_ill_conditioned("find the optimum")
