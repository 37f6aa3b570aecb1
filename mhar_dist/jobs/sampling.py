"""Draws, checked and in the user's variables."""

from functools import cached_property

import numpy as np

from ..geometry.prepared.feasibility import Feasibility
from ..store.layout import RADIAL, SAMPLES
from .walking import WalkingJob

# Points are mapped and checked in batches of about this many numbers, which stay in cache.
_BATCH = 2**15
_LEAST_BATCH = 256  # BLAS packs a dense map anew for each batch


class SamplingJob(WalkingJob):
    @cached_property
    def _feasibility(self) -> Feasibility:
        return Feasibility(self.body.polytope, self.body.frame.origin)

    def _arrays(self, states: np.ndarray) -> dict[str, np.ndarray]:
        walks, draws, size = states.shape
        x, radial = self._to_user(states.reshape(walks * draws, size))
        return {SAMPLES: x.reshape(walks, draws, -1), RADIAL: radial.reshape(walks, draws)}

    def _to_user(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        region, n = self.body.region, len(self.body.polytope.names)
        x, gauge = np.empty((len(points), n)), np.empty(len(points))
        length = max(_LEAST_BATCH, _BATCH // n)
        for start in range(0, len(points), length):
            batch = slice(start, start + length)
            x[batch] = self.body.frame.to_user(points[batch])
            self._feasibility.enforce(x[batch])
            gauge[batch] = region.gauge(points[batch])
        return x, np.minimum(gauge, 1.0) ** region.dim
