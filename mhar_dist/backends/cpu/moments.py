"""The running sums of `steps/moments.py`."""

import numpy as np

from ...runtime.compiled import kernel
from ...steps.moments import Moments


@kernel
def _add(x: np.ndarray, origin: np.ndarray, first: int, sums: Moments) -> None:
    squares, jumps = sums.squares, sums.jumps
    for walk in range(len(x)):
        totals, trends, latest = sums.totals[walk], sums.trends[walk], sums.latest[walk]
        for t in range(first, first + x.shape[1]):
            values, follows = x[walk, t - first], 1.0 if t else 0.0
            for j in range(len(values)):
                d = values[j] - origin[j]
                totals[j] += d
                trends[j] += t * d
                squares[j] += d * d
                jumps[j] += follows * (d - latest[j]) ** 2
                latest[j] = d


class RunningMoments:
    def __init__(self, origin: np.ndarray, rows: np.ndarray, draws: int) -> None:
        self._origin, self._rows, self._draws = origin, rows, draws

    def add(self, x: np.ndarray) -> np.ndarray:
        """(walk, draw, variable) points. A checkpoint may hold the old array, so this is new."""
        self._rows = self._rows.copy()
        _add(x, self._origin, self._draws, Moments.within(self._rows))
        self._draws += x.shape[1]
        return self._rows
