"""Short vectors in the null space of sparse equalities: moves that touch few variables.

A random greedy search cancels one column's entries with as few other columns as it can. In a
simplex that finds pairs, and in a table with fixed margins, the corners of rectangles. A basis
would funnel all moves through the same pivots, so several are drawn for each variable.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from ..linear.matrices import CANCELLED, Compressed, compressed, unit_rows
from ..linear.projection import Projector
from ..runtime.compiled import kernel, routine

_PER_VARIABLE = 4
_LONGEST = 12
_CANDIDATES = 512  # columns tried for each cancellation
_FAIR_WEIGHT = 1.5
_WIDEST = 64  # equalities that a partial circuit may leave unbalanced


def find_circuits(projector: Projector) -> sparse.csr_array | None:
    """Rows that span the null space, or None if short ones do not."""
    E, random = projector.equalities, np.random.default_rng(0)
    n, columns = E.shape[1], sparse.csr_array(E.T)
    if np.diff(columns.indptr).max() > _WIDEST // 4:
        return None
    starts = np.concatenate([random.permutation(n) for _ in range(_PER_VARIABLE + 64 // n)])
    members = np.full((len(starts), _LONGEST), -1, np.int32)
    weights = np.zeros((len(starts), _LONGEST))
    scratch = np.zeros(E.shape[0]), np.zeros(_LONGEST * _WIDEST, np.int64)
    chances = random.integers(2**30, size=members.shape, dtype=np.int32)
    _search(compressed(E), compressed(columns), starts, chances, members, weights, *scratch)
    row, slot = np.nonzero(members >= 0)
    moves = sparse.csr_array((weights[row, slot], (row, members[row, slot])), (len(starts), n))
    moves = unit_rows(moves[np.diff(moves.indptr) > 0])
    # A walk along too few directions would look fine and cover only a slice of the body.
    probe = projector(random.standard_normal(n))
    missed = lsqr(moves.T, probe, atol=0, btol=1e-9, iter_lim=1000)[3] if moves.shape[0] else np.inf
    return moves if missed < 1e-8 * np.linalg.norm(probe) else None


@routine
def _after(old: float, added: float) -> float:
    return 0.0 if abs(old + added) <= CANCELLED * abs(old) else old + added


@routine
def _best_column(
    rows: Compressed,
    columns: Compressed,
    row: int,
    offset: int,
    taken: np.ndarray,
    residual: np.ndarray,
    unbalanced: int,
) -> tuple[int, float]:
    """The column and weight that balance `row` and leave the fewest others unbalanced.

    Of equals it takes one that need not move far: narrow partners would hold a wide variable still.
    """
    start, length = rows[2][row], rows[2][row + 1] - rows[2][row]
    best, best_weight, fewest = -1, 0.0, float(_WIDEST)
    for tried in range(min(length, _CANDIDATES)):
        entry = start + (offset + tried) % length
        column, weight, left = rows[1][entry], -residual[row] / rows[0][entry], unbalanced
        for member in taken:
            left += _WIDEST * (member == column)
        for k in range(columns[2][column], columns[2][column + 1]):
            old = residual[columns[1][k]]
            left += (_after(old, weight * columns[0][k]) != 0) - (old != 0)
        score = left + max(0.0, 1 - _FAIR_WEIGHT / abs(weight))
        if score < fewest:
            best, best_weight, fewest = column, weight, score
        if fewest == 0:
            break
    return best, best_weight


@kernel
def _search(
    rows: Compressed,
    columns: Compressed,
    starts: np.ndarray,
    chances: np.ndarray,
    members: np.ndarray,
    weights: np.ndarray,
    residual: np.ndarray,
    touched: np.ndarray,
) -> None:
    for attempt in range(len(starts)):
        column, weight, count, unbalanced = starts[attempt], 1.0, 0, 0
        for slot in range(_LONGEST):
            members[attempt, slot], weights[attempt, slot] = column, weight
            for k in range(columns[2][column], columns[2][column + 1]):
                row = touched[count] = columns[1][k]
                old, residual[row] = residual[row], _after(residual[row], weight * columns[0][k])
                count, unbalanced = count + 1, unbalanced + (residual[row] != 0) - (old != 0)
            if not unbalanced:
                break
            luck = chances[attempt, slot]
            while residual[touched[luck % count]] == 0:
                luck += 1
            row, taken = touched[luck % count], members[attempt, : slot + 1]
            column, weight = _best_column(rows, columns, row, luck, taken, residual, unbalanced)
            if column < 0:
                break
        for row in touched[:count]:
            residual[row] = 0.0
        for slot in range(_LONGEST if unbalanced else 0):
            members[attempt, slot] = -1
