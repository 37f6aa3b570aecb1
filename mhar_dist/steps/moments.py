"""The sums by which a run is judged on variables whose draws it does not keep.

For each variable, d is a draw less the frame's origin, and t counts a chain's draws from 0. A
block's moments have a column for each variable. Their rows are each chain's sum of d, each
chain's sum of t d, and each chain's latest d. Then come two sums over all its chains: of d^2, and
of the squared change in d from one draw to the next.
"""

from typing import NamedTuple

import numpy as np


def moment_rows(walks: int) -> int:
    return 3 * walks + 2


class Moments(NamedTuple):
    totals: np.ndarray
    trends: np.ndarray
    latest: np.ndarray
    squares: np.ndarray
    jumps: np.ndarray

    @classmethod
    def within(cls, rows: np.ndarray) -> "Moments":
        """Views of that array."""
        totals, trends, latest = np.split(rows[:-2], 3)
        return cls(totals, trends, latest, rows[-2], rows[-1])
