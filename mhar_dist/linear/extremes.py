"""The least and the greatest values of many linear functions on one set."""

import math
from functools import partial
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from ..errors import UnboundedPolytopeError
from ..runtime.stopping import check_stop
from ..runtime.threads import on_all_cores
from .dense import runs
from .matrices import rescale, row_maxima
from .optimum import balancing_scales, maximum
from .programs import load, minimise, solve

# Functions that share a solver, so that no digit depends on the number of cores.
_PART = 256
_PRIMAL_SIMPLEX, _PIVOTS_PER_LIMIT = 4, 3
_RAY_ERROR, _NOISE = 1e-11, 1e-13


def extremes(
    functions: sparse.csr_array, matrix: sparse.csr_array, rows: np.ndarray, columns: np.ndarray
) -> np.ndarray | None:
    """As (functions, 2), within the (2, count) limits on rows and columns. None if no x is."""
    per_row, units = balancing_scales(matrix, rows, columns)
    program = sparse.csr_array(rescale(matrix, per_row, units)), rows * per_row, columns / units
    if (columns[0] > columns[1]).any() or minimise(np.zeros(len(units)), *program) is None:
        return None
    gains = sparse.csr_array(rescale(functions, None, units))
    sizes = np.exp2(np.log2(row_maxima(gains)).round())
    gains = sparse.csr_array(rescale(gains, 1 / sizes, None))
    parts = [gains[run] for run in runs(len(sizes), _PART)]
    found = np.vstack([np.zeros((0, 2)), *on_all_cores(partial(_of_part, *program), parts)])
    return np.sort(found + 0.0, axis=1) * sizes[:, None]


def _of_part(
    matrix: sparse.csr_array, rows: np.ndarray, columns: np.ndarray, gains: sparse.csr_array
) -> np.ndarray:
    """Each program starts where the last ended, and its solution or ray may settle others."""
    count, signed = gains.shape[0], sparse.vstack([-gains, gains], format="csr")
    highs: Any = load(np.zeros(matrix.shape[1]), matrix, rows, columns)
    solve(highs)
    highs.setOptionValue("simplex_strategy", _PRIMAL_SIMPLEX)
    highs.setOptionValue("presolve", "off")
    highs.setOptionValue("simplex_iteration_limit", _PIVOTS_PER_LIMIT * sum(matrix.shape) + 1000)
    ceilings = signed.maximum(0) @ columns[1] + signed.minimum(0) @ columns[0]
    best, is_known = np.full(2 * count, -np.inf), np.zeros(2 * count, bool)
    for i in range(2 * count):
        if is_known[i]:
            continue
        check_stop()
        entries = slice(signed.indptr[i], signed.indptr[i + 1])
        places, gain = signed.indices[entries].astype(np.int32), signed.data[entries]
        # The solver's tolerance is absolute, so small weights are kept clear of it.
        highs.changeColsCost(len(places), places, -gain / np.abs(gain).min(initial=1.0).clip(1e-6))
        if (status := solve(highs)) == highspy.HighsModelStatus.kOptimal:
            values = signed @ np.clip(highs.getSolution().col_value, *columns)
            settled = ~is_known & ((values >= ceilings) | (np.arange(2 * count) == i))
            best[settled], is_known[settled] = values[settled], True
        elif status == highspy.HighsModelStatus.kUnbounded:
            endless = _growing(signed, np.array(highs.getPrimalRay()[-1]), matrix, rows, columns)
            best[endless & ~is_known], is_known[endless] = np.inf, True
        if not is_known[i]:
            best[i], is_known[i] = _afresh(signed[[i]].toarray()[0], matrix, rows, columns), True
        highs.changeColsCost(len(places), places, 0 * gain)
    best[(np.abs(best) < _NOISE) & (best < ceilings)] = 0.0
    return np.column_stack([-best[:count], best[count:]])


def _growing(
    gains: sparse.csr_array,
    ray: np.ndarray,
    matrix: sparse.csr_array,
    rows: np.ndarray,
    columns: np.ndarray,
) -> np.ndarray:
    """Those that plainly grow along the ray; none, if it runs into a limit after all."""
    ray = np.clip(ray, *np.where(np.isfinite(columns), 0.0, columns))
    rates, cone = matrix @ ray, np.where(np.isfinite(rows), 0.0, rows)
    misses = np.abs(rates - np.clip(rates, *cone))
    is_ray = (misses <= _RAY_ERROR * (abs(matrix) @ np.abs(ray))).all()
    return is_ray & (gains @ ray > 1e-6 * np.abs(ray).max(initial=0.0))


def _afresh(
    gain: np.ndarray, matrix: sparse.csr_array, rows: np.ndarray, columns: np.ndarray
) -> float:
    try:
        return maximum(gain, matrix, rows, columns) if gain.any() else 0.0
    except UnboundedPolytopeError:
        return math.inf
