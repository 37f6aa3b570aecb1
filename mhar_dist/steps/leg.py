"""One call of a kernel."""

from dataclasses import dataclass

import numpy as np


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
