"""Draws, checked and in the user's variables."""

from functools import cached_property

import numpy as np

from ..geometry.prepared.feasibility import Feasibility
from ..geometry.prepared.frame import Frame
from ..store.layout import RADIAL, SAMPLES
from .walking import WalkingJob

# Points are mapped and checked in batches of about this many numbers, which stay in cache.
_BATCH = 2**15
_LEAST_BATCH = 256  # BLAS packs a dense map anew for each batch


class SamplingJob(WalkingJob):
    @cached_property
    def _feasibility(self) -> Feasibility:
        return Feasibility(self.body.polytope, self.body.frame.origin)

    @cached_property
    def _frame(self) -> Frame:
        return self.body.frame.counted_from(self.walk.offset)

    def _arrays(self, states: np.ndarray) -> dict[str, np.ndarray]:
        (walks, draws, size), n = states.shape, len(self.body.polytope.names)
        points = states.reshape(walks * draws, size)
        x, radial = np.empty((len(points), n)), np.zeros(len(points))
        length = max(_LEAST_BATCH, _BATCH // n)
        for start in range(0, len(points), length):
            batch = slice(start, start + length)
            x[batch] = self._frame.to_user(points[batch])
            self._feasibility.enforce(x[batch])
            if self.walk.has_radial_check:
                radial[batch] = self.walk.radial(self.body.region, points[batch])
        return {SAMPLES: x.reshape(walks, draws, n), RADIAL: radial.reshape(walks, draws)}
