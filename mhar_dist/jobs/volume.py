"""Passes of annealed importance sampling: each draw is one estimate of the log-volume."""

from dataclasses import dataclass

import numpy as np

from ..backends.contract import Kernel
from ..store.layout import LOG_WEIGHTS
from ..walks.annealing import Pass, Passes
from .walking import WalkingJob


@dataclass(eq=False)
class VolumeJob(WalkingJob):
    walk: Pass

    def kernel(self) -> Kernel:
        return Passes(super().kernel(), self.walk.steps, self.plan.chains)

    def _arrays(self, states: np.ndarray) -> dict[str, np.ndarray]:
        in_region = self.walk.log_volumes(states, self.body.dim)
        return {LOG_WEIGHTS: in_region + self.body.frame.log_jacobian}
