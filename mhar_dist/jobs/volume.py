"""Passes of annealed importance sampling: each draw is one estimate of the log-volume."""

from dataclasses import dataclass

import numpy as np

from ..backends.contract import Kernel
from ..store.layout import LOG_WEIGHTS, Checkpoint
from ..walks.annealing import Pass, Passes
from .walking import Harvest, Harvester, WalkingJob


@dataclass(eq=False)
class VolumeJob(WalkingJob):
    walk: Pass

    def kernel(self) -> Kernel:
        return Passes(super().kernel(), self.walk.steps, self.plan.chains)

    def _harvester(self, block: int, start: Checkpoint, draws: int) -> Harvester:
        return lambda leg, path: lambda: self._harvest(path())

    def _harvest(self, states: np.ndarray) -> Harvest:
        in_region = self.walk.log_volumes(states, self.body.dim)
        return Harvest(
            {LOG_WEIGHTS: in_region + self.body.frame.log_jacobian}, states[:, -1].copy()
        )
