"""How one factor's columns are shared out. The sums do not depend on the number of cores."""

from collections.abc import Callable
from queue import Empty, SimpleQueue
from typing import NamedTuple

import numpy as np

from ..runtime.compiled import kernel
from ..runtime.threads import on_all_cores
from .pattern import Pattern, factor_work

# In multiplications: the least that is worth sharing, the most between two chances to stop, and
# what takes as long as to handle a front at all.
_SHARED_WORK, _PART_WORK, _FRONT_WORK = 4e6, 5e8, 1e6
_PARTS = 32
_TALL, _WIDEST_FRONT = 64, 256  # only columns with so many entries gain by a front
_SCATTER_WORK = 40  # for each entry that a front changes


class Schedule(NamedTuple):
    """`branches` are whole subtrees of the elimination tree, so none waits for another.

    The rest is the `trunk`, which is cut into `fronts`. In a front each column is the parent of
    the one before, and they are treated as one dense block.
    """

    branches: list[np.ndarray]
    trunk: np.ndarray
    fronts: list[np.ndarray]


def find_schedule(pattern: Pattern) -> Schedule:
    counts = np.diff(pattern.starts)
    size, total = len(counts), factor_work(counts)
    if total < _SHARED_WORK:
        return Schedule([np.arange(size)], np.arange(0), [])
    works, most = counts**2 / 2, min(total / _PARTS, _PART_WORK)
    parents = np.where(counts > 1, pattern.rows[pattern.starts[:-1] + (counts > 1)], size)
    roots = np.zeros(size + 1, np.int64)
    _find_roots(parents, np.r_[works * (counts >= _TALL), np.inf], _FRONT_WORK / 4, roots)
    roots = roots[:-1]
    trunk, others = np.flatnonzero(roots == size), np.flatnonzero(roots < size)
    parts = (np.bincount(roots[others], works[others]).cumsum() // most)[roots[others]]
    order = np.argsort(parts, kind="stable")
    return Schedule(_runs(others[order], parts[order]), trunk, _fronts(trunk, parents, counts))


def _runs(columns: np.ndarray, labels: np.ndarray) -> list[np.ndarray]:
    return np.split(columns, np.flatnonzero(np.diff(labels)) + 1) if len(columns) else []


def _fronts(trunk: np.ndarray, parents: np.ndarray, counts: np.ndarray) -> list[np.ndarray]:
    """A column joins the front before it unless the added zeros cost more than it saves."""
    follows, heights = (parents[trunk[:-1]] == trunk[1:]).tolist(), counts[trunk].tolist()
    cuts = [0]
    for k in range(1, len(trunk)):
        width, before, after = k - cuts[-1], (heights[k - 1] - 1) ** 2 / 2, heights[k] ** 2 / 2
        is_dearer = width * (after - before) > _FRONT_WORK + _SCATTER_WORK * before
        if not follows[k - 1] or width == _WIDEST_FRONT or is_dearer:
            cuts.append(k)
    return np.split(trunk, cuts[1:]) if len(trunk) else []


@kernel
def _find_roots(parents: np.ndarray, works: np.ndarray, most: float, roots: np.ndarray) -> None:
    """The highest ancestor whose subtree has at most that work; the size, if there is none."""
    size = len(parents)
    for j in range(size):
        works[parents[j]] += works[j]
    for j in range(size - 1, -1, -1):
        roots[j] = size if works[j] > most else j if works[parents[j]] > most else roots[parents[j]]


class Sweep:
    """Calls ``work(columns, scratch, *flags)``, with two rows of scratch for each thread."""

    def __init__(self, work: Callable[..., None], size: int) -> None:
        self._work, self._size, self._scratches = work, size, SimpleQueue[np.ndarray]()

    def each(self, parts: list[np.ndarray], *flags: bool) -> None:
        def run(columns: np.ndarray) -> None:
            try:
                scratch = self._scratches.get_nowait()
            except Empty:
                scratch = np.zeros((2, self._size))
            self._work(columns, scratch, *flags)
            self._scratches.put(scratch)

        on_all_cores(run, parts)

    def shared(self, columns: np.ndarray, *flags: bool) -> None:
        """For columns that do not wait for one another."""
        self.each(np.array_split(columns, min(_PARTS, len(columns)) or 1), *flags)
