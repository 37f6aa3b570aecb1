"""What a back end does with a batch's positions, where they are: map, check and sum them up."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy import sparse

from ..geometry.prepared.density import Density
from ..geometry.prepared.feasibility import Feasibility
from ..geometry.prepared.frame import Frame
from ..geometry.prepared.region import Region

# For each walk and variable, over its scores z: the sums of z in each half of the chain, those of
# |z|, the sum of z^2, the sum of z times the z before it, and the latest z.
SUMS = 7


@dataclass(frozen=True, eq=False)
class Recording:
    """`frame` counts from the walk's offset. Without `radial`, the shares are left at zero.

    With `kept`, only the products of those rows with the points are given.
    """

    region: Region
    frame: Frame
    feasibility: Feasibility
    density: Density | None
    radial: bool
    kept: sparse.csr_array | None = None


class Recorded(NamedTuple):
    points: np.ndarray  # (walks, draws, n), within the user's constraints
    radial: np.ndarray  # (walks, draws)
    last: Callable[[], np.ndarray]  # (walks, size), the positions at the batch's end
    moments: Callable[[], np.ndarray] | None = None  # likewise, as in `steps/moments.py`


def ramps(quantiles: np.ndarray) -> np.ndarray:
    """(2, gaps, n): where each gap between a variable's ascending quantiles begins, and 1 / width.

    A value's score is the number of gaps below it, counting parts, less half of all gaps.
    """
    return np.stack([quantiles[:-1], 1 / np.maximum(np.diff(quantiles, axis=0), 1e-300)])


def products_of(rows: sparse.csr_array, x: np.ndarray) -> np.ndarray:
    """With (walk, draw, n) points. Not by BLAS, whose sums depend on the batch's shape."""
    used = np.unique(rows.indices)
    columns = x.reshape(-1, x.shape[2]).T[used]
    return np.ascontiguousarray((rows[:, used] @ columns).T).reshape(*x.shape[:2], -1)


class Recorder(Protocol):
    def new_sums(self, walks: int, quantiles: np.ndarray) -> Any:
        """Zeros, which only this recorder reads."""

    def resume_moments(self, moments: np.ndarray, draws: int) -> Any:
        """Those of so many draws in a form that only this recorder reads."""

    def record(
        self,
        path: Callable[[], np.ndarray],
        sums: Any = None,
        halves: np.ndarray | None = None,
        moments: Any = None,
    ) -> Callable[[], Recorded]:
        """`path` is what a kernel's `advance` gave. Results must be called for in their order.

        `halves` says for each draw which half of `sums` it is added to; -1 leaves it out.
        """

    def read(self, sums: Any) -> np.ndarray:
        """(SUMS, walks, n) float32, once all batches are collected."""
