"""Take the cycles out of draws, as CycleFreeFlux does (Desouki and others 2015).

The sum of the fluxes' sizes is made least, while each keeps its sign and none grows. That is one
linear program for each group of loops and each draw. Its answer depends on that draw alone.
"""

from typing import NamedTuple

import highspy
import numpy as np
from scipy import sparse

from ..errors import RunError
from ..linear.programs import load, solve
from ..polytope import Polytope
from ..runtime.compiled import kernel, routine
from .finding import Loops, balances_of

_MOST_TABLEAU = 20_000  # entries, beyond which a sparse solver is quicker
_ZERO, _RESIDUE = 1e-9, 2e-14  # a rate in the tableau; and a share of the group's largest flux
_PIVOTS_PER_ENTRY = 50
# The solver's tolerance is absolute, so the largest flux is scaled to one of these sizes.
_TRIES = ((3e4, "on"), (3e4, "off"), (1e3, "on"), (1e2, "off"))


class _Group(NamedTuple):
    """`limiting` are the inequalities that its `reactions` appear in, which must still hold."""

    reactions: np.ndarray
    limiting: np.ndarray
    cycles: sparse.csr_array  # the rates of the reactions, then those of these inequalities
    free: np.ndarray


class LoopRemoval:
    def __init__(self, polytope: Polytope, loops: Loops) -> None:
        self._polytope, self._groups = polytope, []
        further = list(polytope._further)  # each of these equalities counts as two inequalities
        E, sides = sparse.csr_array(polytope.A_eq)[further], polytope.b_eq[further]
        self._rows = rows = sparse.vstack([sparse.csr_array(polytope.A_ub), E, -E], "csr")
        self._sides, self._balances = np.r_[polytope.b_ub, sides, -sides], balances_of(polytope)
        for reactions in loops.groups(rows):
            own = np.flatnonzero(np.isin(loops.free, reactions))
            limiting = np.flatnonzero(np.diff(rows[:, reactions].indptr))
            cycles = loops.cycles[own]
            rates = sparse.hstack([cycles[:, reactions], cycles @ rows[limiting].T], "csr")
            free = np.searchsorted(reactions, loops.free[own])
            self._groups.append(_Group(reactions, limiting, rates, free))

    def __call__(self, draws: np.ndarray) -> np.ndarray:
        """For an array whose last axis is the variables."""
        p, given = self._polytope, draws.reshape(-1, draws.shape[-1])
        out = given.copy()
        for group in self._groups:
            reactions, limiting = group.reactions, group.limiting
            fluxes = given[:, reactions]
            nearest = np.broadcast_to(np.clip(0.0, p.lb, p.ub)[reactions], fluxes.shape)
            low, high = np.minimum(fluxes, nearest), np.maximum(fluxes, nearest)
            room = (self._sides[limiting] - _values(self._rows[limiting], given)).clip(min=0.0)
            values = np.hstack([fluxes, 0 * room])
            limits = np.hstack([low, np.full(room.shape, -np.inf)]), np.hstack([high, room])
            is_small = np.prod(group.cycles.shape) <= _MOST_TABLEAU
            (_by_tableau if is_small else self._by_highs)(group, values, *limits)
            left, noise = values[:, : len(reactions)], _RESIDUE * np.abs(fluxes).max(axis=1)
            is_gone = np.abs(left - nearest) <= noise[:, None]
            out[:, reactions] = np.where(is_gone, nearest, np.clip(left, low, high))
        return out.reshape(draws.shape)

    def _by_highs(
        self, group: _Group, values: np.ndarray, low: np.ndarray, high: np.ndarray
    ) -> None:
        count, balances = len(group.reactions), self._balances[:, group.reactions]
        balances = balances[np.diff(balances.indptr) > 0]
        matrix = sparse.vstack([balances, self._rows[group.limiting][:, group.reactions]], "csr")
        zeros = np.zeros((2, balances.shape[0]))
        for value, *limits in zip(values, low, high, strict=True):
            changes, largest = np.array(limits) - value, np.abs(value).max() or 1.0
            for size, presolve in _TRIES:
                unit = np.exp2(np.log2(largest / size).round())
                rows = np.hstack([zeros, changes[:, count:] / unit])
                highs = load(np.sign(value[:count]), matrix, rows, changes[:, :count] / unit)
                highs.setOptionValue("presolve", presolve)
                if solve(highs) == highspy.HighsModelStatus.kOptimal:
                    break
            else:
                raise _unsolved()
            value[:count] += unit * np.array(highs.getSolution().col_value)


def _values(rows: sparse.csr_array, points: np.ndarray) -> np.ndarray:
    used = np.unique(rows.indices)
    return (rows[:, used] @ points[:, used].T).T if len(used) else np.zeros((len(points), 0))


def _unsolved() -> RunError:
    return RunError("The loops of a draw could not be removed in floating point; use loops='keep'")


def _by_tableau(group: _Group, values: np.ndarray, low: np.ndarray, high: np.ndarray) -> None:
    first, free = group.cycles.toarray(), group.free.astype(np.int64)
    work = first.copy(), free.copy(), np.zeros(first.shape[1])
    arrays = (np.ascontiguousarray(array) for array in (low, high))
    solved = np.ascontiguousarray(values)
    if not _lessen(first, free, len(group.reactions), solved, *arrays, *work):
        raise _unsolved()
    values[:] = solved


@kernel
def _lessen(
    first: np.ndarray,
    first_free: np.ndarray,
    count: int,
    values: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    tableau: np.ndarray,
    free: np.ndarray,
    signs: np.ndarray,
) -> bool:
    """The simplex method within bounds, from each draw itself. Many steps there have no length,
    so Bland's rule keeps it from circling."""
    cycles, size = first.shape
    for draw in range(len(values)):
        x = values[draw]
        for i in range(count):
            signs[i] = np.sign(x[i])
        for j in range(cycles):
            free[j] = first_free[j]
            for i in range(size):
                tableau[j, i] = first[j, i]
        for _ in range(_PIVOTS_PER_ENTRY * cycles * size):
            entering, way = -1, 0.0
            for j in range(cycles):
                slope, own = 0.0, free[j]
                for i in range(count):
                    slope += signs[i] * tableau[j, i]
                has_room = x[own] > low[draw, own] if slope > 0 else x[own] < high[draw, own]
                if abs(slope) > _ZERO and has_room and (entering < 0 or own < free[entering]):
                    entering, way = j, -np.sign(slope)
            if entering < 0:
                break
            free[entering] = _step(tableau, entering, way, x, low[draw], high[draw])
        else:
            return False
    return True


@routine
def _step(
    tableau: np.ndarray, entering: int, way: float, x: np.ndarray, low: np.ndarray, high: np.ndarray
) -> int:
    """Along one cycle to the first limit. Gives the entry that met it, which is then free."""
    cycle, length, leaving = tableau[entering], np.inf, 0
    for i in range(len(x)):
        rate = way * cycle[i]
        if abs(rate) > _ZERO:
            reach = max(0.0, ((high[i] if rate > 0 else low[i]) - x[i]) / rate)
            if reach < length:
                length, leaving = reach, i
    pivot = cycle[leaving]
    for i in range(len(x)):
        x[i] += length * way * cycle[i]
        cycle[i] /= pivot
    x[leaving] = high[leaving] if way * pivot > 0 else low[leaving]
    for j in range(len(tableau)):
        share = tableau[j, leaving]
        if j != entering and share:
            for i in range(len(x)):
                tableau[j, i] -= share * cycle[i]
    return leaving
