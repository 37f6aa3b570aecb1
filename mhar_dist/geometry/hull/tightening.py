"""Prove a set empty by passing bounds from row to row.

Along a leaky chain the multipliers of a conflict fade below any program's tolerance. Bounds pass
along it with no loss, and each is rounded outward, so two that cross are a proof.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ...linear.matrices import NOISE
from ...runtime.stopping import check_stop

_MOST_SWEEPS, _MOST_ENTRIES = 40, 3e6
_WORTHWHILE = 1e-9  # a bound that gains less of itself is left as it is


class Crossing(NamedTuple):
    """A (2, rows) mask of the limits that conflict, and the share of terms by which they miss."""

    sides: np.ndarray
    share: float


class _Wall(NamedTuple):
    """The sum of ``weights[k] * v[places[k]]`` is at most `limit`, with v as in `_Bounds`."""

    side: int
    row: int
    places: list[int]
    weights: list[float]  # positive
    limit: float


class _Bounds:
    """Lower bounds on v, which is each variable and then its negative; and how they came about."""

    def __init__(self, limits: np.ndarray) -> None:
        self.size, self.least = limits.shape[1], np.r_[limits[0], -limits[1]].tolist()
        self.history: list[tuple[int, _Wall]] = []

    def tighten(self, wall: _Wall) -> float:
        """The share of its terms by which the wall cannot be met, or else 0."""
        terms = [w * self.least[place] for w, place in zip(wall.weights, wall.places, strict=True)]
        known = [term for term in terms if term > -math.inf]
        size, unknown = abs(wall.limit) + sum(map(abs, known)), len(terms) - len(known)
        if unknown > 1 or not size < math.inf:
            return 0.0
        room = wall.limit - math.fsum(known) + NOISE * size
        if room < 0 and not unknown:
            return -room / size
        for place, weight, term in zip(wall.places, wall.weights, terms, strict=True):
            if not unknown or term == -math.inf:
                bound = -(room if unknown else room + term) / weight
                opposite = (place + self.size) % (2 * self.size)
                if bound - self.least[opposite] > _WORTHWHILE * abs(bound) and abs(bound) > 1e-290:
                    self.least[opposite] = bound
                    self.history.append((opposite, wall))
        return 0.0

    def reasons(self, broken: _Wall, rows: int) -> np.ndarray:
        """The limits that this wall's bounds rest on, and its own."""
        sides, needed = np.zeros((2, rows), bool), set(broken.places)
        sides[broken.side, broken.row] = True
        for place, wall in reversed(self.history):
            if place in needed:
                needed.remove(place)
                needed.update(set(wall.places) - {(place + self.size) % (2 * self.size)})
                sides[wall.side, wall.row] = True
        sides[np.divmod(np.array([*needed], int), self.size)] = True
        return sides


def find_crossing(
    matrix: sparse.csr_array, limits: np.ndarray, sweeps: int = _MOST_SWEEPS
) -> Crossing | None:
    """The first rows are the identity, as in a `System`."""
    count, n = matrix.shape
    if count == n or not (sweeps := min(sweeps, int(_MOST_ENTRIES / matrix.nnz))):
        return None
    bounds, walls = _Bounds(limits[:, :n]), _walls(matrix, limits)
    for _ in range(sweeps):
        before = len(bounds.history)
        for wall in walls:
            if share := bounds.tighten(wall):
                return Crossing(bounds.reasons(wall, count), share)
        if len(bounds.history) == before:
            break
        walls.reverse()
        check_stop()
    return None


def _walls(matrix: sparse.csr_array, limits: np.ndarray) -> list[_Wall]:
    """In an order that follows a chain, so that one sweep takes a bound along all of it."""
    n, lengths = matrix.shape[1], np.diff(matrix.indptr)[matrix.shape[1] :]
    # A long row, such as a total, would be a short cut between all links.
    short = sparse.diags_array(1.0 * (lengths <= 8 * np.median(lengths))) @ matrix[n:]
    graph = sparse.csr_array(sparse.block_array([[None, short.T], [short, None]]))
    order, walls = reverse_cuthill_mckee(graph, symmetric_mode=True), []
    for row in order[order >= n].tolist():
        span = slice(*matrix.indptr[row : row + 2])
        for side, sign in enumerate((-1.0, 1.0)):
            if np.isfinite(limits[side, row]):
                weights = sign * matrix.data[span]
                places = (matrix.indices[span] + n * (weights < 0)).tolist()
                limit = float(sign * limits[side, row])
                walls.append(_Wall(side, row, places, np.abs(weights).tolist(), limit))
    return walls
