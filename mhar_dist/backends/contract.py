"""What a back end owes the rest of the package.

1. A back end builds a `Kernel` for a region. That is where matrices are packed or copied to a
   device; a worker does it once, and its threads may share the result.
2. `place` takes positions, (walks, size) float64, and returns a state that only the kernel reads.
3. `advance` moves that state in place through one `Leg`. It may return before the work is done:
   calling its result waits, and gives the kept positions as (walks, draws, size) float64. The
   caller may start one more leg before it collects this one.
4. A leg depends on nothing but the positions at its start and the fields of `Leg`. Whatever else
   a kernel carries is rebuilt from the positions when a leg begins, so that the last draw of a
   leg is a complete checkpoint.
5. Random numbers are those of `mhar_dist.streams`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from ..geometry.region import Region

# Steps between rebuilds of the carried row values. Each step adds one rounding error to them.
REFRESH_STEPS = 256


@dataclass(frozen=True, eq=False)
class Leg:
    """``draws * thin`` steps from step number `step`, keeping every thin-th position."""

    key: tuple[int, int]
    walks: np.ndarray  # the stream number of each walk of the block
    step: int
    draws: int
    thin: int

    @property
    def end(self) -> int:
        return self.step + self.draws * self.thin


class Kernel(Protocol):
    def place(self, points: np.ndarray) -> Any: ...

    def advance(self, state: Any, leg: Leg) -> Callable[[], np.ndarray]: ...


class Backend(Protocol):
    def mhar_kernel(self, region: Region) -> Kernel: ...
