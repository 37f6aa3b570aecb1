"""The two jobs behind a volume."""

from dataclasses import dataclass

import numpy as np

from ..backends.contract import Kernel
from ..store.layout import LOG_WEIGHTS, READINGS, Checkpoint
from ..walks.annealing import Pass, Passes
from ..walks.ladder import Ladder
from .walking import Harvest, Harvester, WalkingJob


@dataclass(eq=False)
class PassJob(WalkingJob):
    """Each draw is one estimate of the log-volume."""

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


@dataclass(eq=False)
class LadderJob(WalkingJob):
    """Each draw is a walk's mean energy, or its share of hits."""

    walk: Ladder

    def _harvester(self, block: int, start: Checkpoint, draws: int) -> Harvester:
        looks = self.walk.looks[block * self.plan.block // self.walk.walks]

        def collect(states: np.ndarray) -> Harvest:
            return Harvest({READINGS: states[:, :, -1] / looks}, states[:, -1].copy())

        return lambda leg, path: lambda: collect(path())
