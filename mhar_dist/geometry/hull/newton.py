"""The analytic centre of a sparse system, from a start that need not be feasible.

Where it converges well inside, it also proves the set non-empty, bounded and free of hidden
equalities, at a fraction of the cost of the linear programs.
"""

from collections.abc import Callable

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from ...linear.matrices import factor_symmetric, is_dense, rescale, unit_rows
from .system import OUTWARD, System

_STEPS = 60
_CENTRED = 1e-3
# Added to the diagonal so that dependent equalities can be factorised.
_SHIFT = 1e-13

Solver = Callable[[np.ndarray, np.ndarray], np.ndarray]


def _products(matrix: sparse.csr_array) -> float:
    """The work of forming ``matrix.T @ matrix``."""
    return float((np.diff(matrix.indptr).astype(float) ** 2).sum())


def _solver(diagonal: np.ndarray, rows: sparse.csr_array, equalities: sparse.csr_array) -> Solver:
    """Solves ``(diag + rows' rows) x + equalities' v = f`` with ``equalities x = g``, for x."""
    n, m, p = len(diagonal), rows.shape[0], equalities.shape[0]
    if not m + p:
        return lambda f, g: f / diagonal
    if not p and m >= n and is_dense(rows):
        dense = rows.toarray()
        cholesky = linalg.cho_factor(dense.T @ dense + np.diag(diagonal))
        return lambda f, g: linalg.cho_solve(cholesky, f)
    stacked = sparse.csr_array(sparse.vstack([rows, equalities]))
    if (diagonal > 0).all() and _products(sparse.csr_array(stacked.T)) <= _products(stacked) + n:
        half = rescale(stacked, None, diagonal**-0.5)
        schur = half @ half.T
        lift = np.r_[np.ones(m), _SHIFT * schur.diagonal()[m:]]
        factors = factor_symmetric(schur + sparse.diags_array(lift))

        def solve(f: np.ndarray, g: np.ndarray) -> np.ndarray:
            multipliers = factors.solve(stacked @ (f / diagonal) - np.r_[np.zeros(m), g])
            return (f - multipliers @ stacked) / diagonal

        return solve
    lift = sparse.diags_array(-np.r_[np.ones(m), np.full(p, _SHIFT)])
    saddle = sparse.block_array([[sparse.diags_array(diagonal), stacked.T], [stacked, lift]])
    pivoted = splu(sparse.csc_array(saddle))
    return lambda f, g: pivoted.solve(np.r_[f, np.zeros(m), g])[:n]


def analytic_centre(
    system: System, start: np.ndarray, tell: Callable[[str], None]
) -> np.ndarray | None:
    """The centre, by primal-dual Newton steps; None if they do not clearly reach one."""
    try:
        with np.errstate(all="raise", under="ignore"):
            return _iterate(system, start, tell)
    except (RuntimeError, FloatingPointError, linalg.LinAlgError):  # a singular system
        return None


def _iterate(system: System, start: np.ndarray, tell: Callable[[str], None]) -> np.ndarray | None:
    n, sides, equal = system.size, system.sides, system.equal
    moving = ~equal[:n]
    general = np.arange(len(equal)) >= n
    columns = system.matrix[:, moving]
    filled = np.diff(columns.indptr) > 0
    inequalities, equalities = general & ~equal, general & equal & filled
    A, E = columns[inequalities], columns[equalities]
    point = np.where(moving, start, system.limits[0, :n])

    def true_slacks() -> np.ndarray:
        return OUTWARD * (system.limits - system.matrix @ point)

    widths = np.where(equal, 1.0, system.limits[1] - system.limits[0])
    slacks = np.where(sides, np.maximum(true_slacks(), np.minimum(widths / 2, 1.0)), 1.0)
    duals = sides / slacks
    for step in range(_STEPS):
        tell(f"centring, step {step + 1}")
        actual = true_slacks()
        gap = np.where(sides, slacks - actual, 0.0)
        weights = (duals / slacks).sum(axis=0)
        solve = _solver(weights[:n][moving], rescale(A, np.sqrt(weights[inequalities]), None), E)
        if step == 0 and not sides[:, :n][:, moving].any(axis=0).all():
            probe = np.random.default_rng(0).standard_normal(moving.sum())
            if np.abs(solve(probe, np.zeros(E.shape[0]))).max() > 1e9:  # a free line
                return None
        force = -(OUTWARD * sides * (1 + duals * gap) / slacks).sum(axis=0) @ columns
        move = solve(force, actual[1, equalities])
        slack_move = sides * (-gap - OUTWARD * (columns @ move))
        dual_move = sides * (1 - duals * (slacks + slack_move)) / slacks
        primal_length = _safe_length(slack_move[sides] / slacks[sides])
        point[moving] += primal_length * move
        imbalance = np.abs(slacks * duals - 1)[sides].max(initial=0.0)
        if max(np.abs(slack_move / slacks).max(), imbalance) < _CENTRED:
            return _onto_equalities(system, point, moving, equalities, solve)
        slacks += primal_length * slack_move
        duals += _safe_length(dual_move[sides] / duals[sides]) * dual_move
        if duals.max() > 1e12 or slacks.max() > 1e12 * np.abs(system.limits[sides]).max(initial=1):
            return None
    return None


def _safe_length(changes: np.ndarray) -> float:
    return 0.95 / max(0.95, -changes.min(initial=0.0))


def _onto_equalities(
    system: System, point: np.ndarray, moving: np.ndarray, rows: np.ndarray, solve: Solver
) -> np.ndarray | None:
    for _ in range(3):
        if rows.any():
            point[moving] += solve(np.zeros(moving.sum()), system.slacks(point)[1, rows])
    slacks = system.slacks(point)
    met = (np.abs(slacks[0]) <= system.rounding(point))[system.equal].all()
    return point if met and (slacks[system.sides] > 0).all() else None


def is_well_inside(system: System, point: np.ndarray) -> bool:
    """Whether every slack is too large to be made of the errors in the equalities."""
    n, slacks, terms = system.size, system.slacks(point), system.terms(point)
    weights = abs(unit_rows(system.matrix[n:][system.equal[n:]]))
    coupled = (weights @ np.abs(point)).max(initial=0.0)
    return bool((slacks > 1e-9 * terms + 1e-7 * coupled)[system.sides].all())
