"""Linear programs, by HiGHS."""

import threading
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from ..errors import PrecisionError
from ..runtime.stopping import check_stop

_Status = highspy.HighsModelStatus
_OPTIONS: dict[str, Any] = {
    "output_flag": False,
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,
    "parallel": "off",
    "ipm_iteration_limit": 200,
}
# A solve that takes more than this has stalled on rounding errors.
_PIVOTS_PER_LIMIT = 3
_WATCHED_SIZE = 20_000
# Tried in turn until one gives a verdict.
_STRATEGIES: tuple[dict[str, str], ...] = (
    {},
    {"presolve": "off"},
    {"presolve": "on", "solver": "ipm"},
)


class Solution(NamedTuple):
    """`multipliers` weigh the columns' limits, then the rows'; an upper limit's is positive."""

    x: np.ndarray
    multipliers: np.ndarray


def too_ill_conditioned(task: str) -> PrecisionError:
    return PrecisionError(
        f"Floating point is not enough to {task}: some constraints are nearly parallel or "
        "nearly dependent. State equalities as equalities, remove nearly repeated rows, and set "
        "entries that are only rounding residue to zero."
    )


def load(
    cost: np.ndarray, matrix: sparse.sparray, rows: np.ndarray, columns: np.ndarray
) -> highspy.Highs:
    highs = highspy.Highs()
    for name, value in _OPTIONS.items():
        highs.setOptionValue(name, value)
    csr = sparse.csr_array(matrix)
    highs.addVars(len(cost), columns[0], columns[1])
    highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)
    starts, indices = csr.indptr.astype(np.int32), csr.indices.astype(np.int32)
    highs.addRows(csr.shape[0], rows[0], rows[1], csr.nnz, starts, indices, csr.data)
    return highs


def _run_watched(highs: highspy.Highs) -> None:
    """In a thread, so that Ctrl-C and `check_stop` reach this one. HiGHS would swallow them."""
    stop = threading.Event()
    events = highs.cbSimplexInterrupt, highs.cbIpmInterrupt
    for event in events:
        event.subscribe(lambda call: call.interrupt(stop.is_set()))
    # Its presolve hears of no interrupt and can take minutes, so nothing waits long for it.
    solver = threading.Thread(target=highs.run, name="mhar-dist program", daemon=True)
    solver.start()
    try:
        while solver.is_alive():
            check_stop()
            solver.join(0.2)
    finally:
        stop.set()
        solver.join(1.0)
        for event in events if not solver.is_alive() else ():
            event.clear()


def solve(highs: highspy.Highs) -> highspy.HighsModelStatus:
    if highs.getNumCol() + highs.getNumRow() > _WATCHED_SIZE:
        _run_watched(highs)
    else:
        highs.run()
    return highs.getModelStatus()


def minimise(
    cost: np.ndarray, matrix: sparse.sparray, rows: np.ndarray, columns: np.ndarray
) -> Solution | None:
    """The best x within the (2, count) limits on rows and columns, or None if there is no x.

    The cost must be bounded below.
    """
    infeasible = 0
    for strategy in _STRATEGIES:
        highs = load(cost, matrix, rows, columns)
        for name, value in strategy.items():
            highs.setOptionValue(name, value)
        highs.setOptionValue(
            "simplex_iteration_limit", _PIVOTS_PER_LIMIT * sum(matrix.shape) + 1000
        )
        if (status := solve(highs)) == _Status.kOptimal:
            found = highs.getSolution()
            return Solution(np.array(found.col_value), -np.r_[found.col_dual, found.row_dual])
        # Presolve alone is not believed: it calls some thin feasible sets empty.
        infeasible += status in (_Status.kInfeasible, _Status.kUnboundedOrInfeasible)
        if infeasible == 2:
            return None
    if infeasible:
        return None
    raise too_ill_conditioned("solve a linear program on this set")


def find_conflict(matrix: sparse.csr_array, limits: np.ndarray) -> np.ndarray:
    """(2, rows) weights of limits that no x meets together, none of which can be left out.

    Those that zero breaks are eased by one share, as little as can be. The multipliers are a vertex
    of the Farkas alternative, and such vertices are exactly these sets (Gleeson and Ryan 1990).
    """
    signs, (count, n) = np.array([[-1.0], [1.0]]), matrix.shape
    side, row = np.nonzero(broken := signs * limits < 0)
    eased = sparse.hstack([matrix[row], sparse.csr_array(limits[broken][:, None])])
    own = np.where(side == np.arange(2)[:, None], limits[broken], signs * np.inf)
    rows = np.hstack([np.where(broken, signs * np.inf, limits), own])
    whole = sparse.vstack([sparse.hstack([matrix, sparse.csr_array((count, 1))]), eased])
    free = np.c_[np.tile(signs * np.inf, n), [0.0, np.inf]]
    solution = minimise(np.r_[np.zeros(n), 1.0], whole, rows, free)
    if solution is None or solution.x[-1] <= 0:
        raise too_ill_conditioned("decide whether the set is empty")
    net, on_eased = np.split(solution.multipliers[n + 1 :], [count])
    net[row] += on_eased
    return (
        (signs * net).clip(min=0) * (np.abs(net) > 1e-13 * np.abs(net).max()) * np.isfinite(limits)
    )
