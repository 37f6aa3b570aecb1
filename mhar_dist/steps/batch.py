"""One call of a kernel."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Batch:
    """``draws * thin`` steps from step number `step`, keeping every thin-th position.

    Walks that serve targets can be tempered: their law is then the target to the power `heat`,
    times ``exp(-precision |y|^2 / 2)``, and their steps have `stride` times the usual length.
    """

    key: tuple[int, int]
    walks: np.ndarray  # the stream number of each walk of the block
    step: int
    draws: int
    thin: int
    heat: float = 1.0
    precision: float = 0.0
    stride: float = 1.0

    @property
    def end(self) -> int:
        return self.step + self.draws * self.thin
