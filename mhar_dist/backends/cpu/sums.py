"""Running sums of each chain's scores. `backends/recorder.py` defines both."""

import numpy as np

from ...runtime.compiled import kernel
from ..recorder import SUMS, ramps

_WIDTH = 256  # variables at a time, so that their ramps stay in the nearest cache


@kernel
def _add(
    x: np.ndarray, halves: np.ndarray, ramps: np.ndarray, sums: np.ndarray, work: np.ndarray
) -> None:
    gaps = ramps.shape[1]
    for first in range(0, x.shape[2], _WIDTH):
        part = slice(first, min(first + _WIDTH, x.shape[2]))
        for walk in range(len(x)):
            for draw, half in enumerate(halves):
                if half < 0:
                    continue
                values = x[walk, draw][part]
                work[:] = -gaps / 2
                for gap in range(gaps):
                    starts, rates = ramps[0, gap][part], ramps[1, gap][part]
                    for j in range(len(values)):
                        rise = (values[j] - starts[j]) * rates[j]
                        rise = rise if rise > 0.0 else 0.0
                        work[j] += rise if rise < 1.0 else 1.0
                plain, folded = sums[half, walk][part], sums[2 + half, walk][part]
                squares, lagged = sums[4, walk][part], sums[5, walk][part]
                latest = sums[6, walk][part]
                for j in range(len(values)):
                    z = np.float32(work[j])
                    plain[j] += z
                    folded[j] += abs(z)
                    squares[j] += z * z
                    lagged[j] += z * latest[j]
                    latest[j] = z


class Sums:
    def __init__(self, walks: int, quantiles: np.ndarray) -> None:
        self.values = np.zeros((SUMS, walks, quantiles.shape[1]), np.float32)
        self._ramps = ramps(quantiles)

    def add(self, x: np.ndarray, halves: np.ndarray) -> None:
        _add(x, halves.astype(np.int32), self._ramps, self.values, np.empty(_WIDTH))
