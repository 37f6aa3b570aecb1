"""How the cores share the columns of one factor. The sums do not depend on how many there are."""

from collections.abc import Callable
from queue import Empty, SimpleQueue
from typing import NamedTuple

import numpy as np

from ..runtime.compiled import kernel
from ..runtime.threads import on_all_cores, own_cores
from .pattern import Pattern, factor_work

# In multiplications: the least that is worth sharing, and the most between two chances to stop.
_SHARED_WORK, _PART_WORK = 4e6, 5e8
_PARTS, _BAND = 32, 64


class Schedule(NamedTuple):
    """`branches` are whole subtrees of the elimination tree, so none waits for another.

    The `bands` of the trunk come after them, in turn. The cores share what a band's columns take
    from beyond the band, and one core adds what they take from each other.
    """

    branches: list[np.ndarray]
    bands: list[np.ndarray]


def find_schedule(pattern: Pattern) -> Schedule:
    counts = np.diff(pattern.starts)
    size, total = len(counts), factor_work(counts)
    if total < _SHARED_WORK:
        return Schedule([np.arange(size)], [])
    works, most = counts**2 / 2, min(total / _PARTS, _PART_WORK)
    parents = np.where(counts > 1, pattern.rows[pattern.starts[:-1] + (counts > 1)], size)
    roots = np.zeros(size + 1, np.int64)
    _find_roots(parents, np.r_[works, np.inf], most, roots)
    roots = roots[:-1]
    trunk, others = np.flatnonzero(roots == size), np.flatnonzero(roots < size)
    parts = (np.bincount(roots[others], works[others]).cumsum() // most)[roots[others]]
    order = np.argsort(parts, kind="stable")
    # A band ends after so many columns, but only once it has enough work to share.
    steps = np.minimum(1 / _BAND, works[trunk] / _SHARED_WORK).cumsum() // 1
    return Schedule(_runs(others[order], parts[order]), _runs(trunk, steps))


def _runs(columns: np.ndarray, labels: np.ndarray) -> list[np.ndarray]:
    return np.split(columns, np.flatnonzero(np.diff(labels)) + 1) if len(columns) else []


@kernel
def _find_roots(parents: np.ndarray, works: np.ndarray, most: float, roots: np.ndarray) -> None:
    """The highest ancestor whose subtree has at most that work; the size, if there is none."""
    size = len(parents)
    for j in range(size):
        works[parents[j]] += works[j]
    for j in range(size - 1, -1, -1):
        roots[j] = size if works[j] > most else j if works[parents[j]] > most else roots[parents[j]]


class Sweep:
    """Calls ``work(columns, scratch, *limits)``, with two rows of scratch for each thread."""

    def __init__(self, work: Callable[..., None], size: int) -> None:
        self._work, self._size, self._scratches = work, size, SimpleQueue[np.ndarray]()

    def each(self, parts: list[np.ndarray], *limits: int) -> None:
        def run(columns: np.ndarray) -> None:
            try:
                scratch = self._scratches.get_nowait()
            except Empty:
                scratch = np.zeros((2, self._size))
            self._work(columns, scratch, *limits)
            self._scratches.put(scratch)

        on_all_cores(run, parts)

    def shared(self, band: np.ndarray, *limits: int) -> None:
        cores = min(own_cores(), len(band))
        self.each([band[first::cores].copy() for first in range(cores)], *limits)
