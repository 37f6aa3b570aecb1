"""Annealing to a target, by whichever walk serves it.

It is `annealing.py` with the target raised to a power that grows from 0 to 1 as the Gaussian's
precision falls. The steps are that walk's own kernel; tries and weights are worked out here.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..backends.contract import TALLIES, Backend, Kernel
from ..backends.cpu import randoms
from ..backends.cuda.pace import Pace
from ..geometry.prepared.region import Region
from ..steps.batch import Batch
from ..walks.annealing import Pass
from ..walks.metropolis import Wrapper
from ..walks.walk import direction_work

_TRIED_NUMBERS = 2**20


@dataclass(frozen=True, eq=False)
class Tempering(Wrapper, Pass):
    """A stage is `thin` steps of `inner`."""

    name: ClassVar[str] = "tempering"

    thin: int
    tries: int
    precisions: np.ndarray

    def energies(self, states: np.ndarray) -> np.ndarray:
        own = self.inner.log_at(states) / self.precisions[0]
        return super().energies(states + self.offset) + own

    def hits(self, region: Region, points: np.ndarray) -> np.ndarray:
        """Which points of the region's space lie where the target is positive."""
        hit = self.gauge(region, points) < 1
        if hit.any():
            hit[hit] = np.isfinite(self.inner.log_at(points[hit] - self.offset))
        return hit

    def kernel(self, backend: Backend, region: Region) -> Kernel:
        return _TemperingKernel(self, region, self.inner.kernel(backend, region))

    def work(self, region: Region) -> float:
        stage = super().work(region) + (self.thin - 1) * self.inner.work(region)
        return (
            self.tries * 3 * direction_work(region) + (self.steps - self.tries) * stage
        ) / self.steps

    def pace(self, region: Region, walks: int) -> Pace:
        return super().pace(region, walks).plus(self.inner.pace(region, walks).times(self.thin - 1))


class _TemperingKernel:
    def __init__(self, walk: Tempering, region: Region, inner: Kernel) -> None:
        self._walk, self._region, self._inner = walk, region, inner

    def place(self, points: np.ndarray) -> np.ndarray:
        return points.copy()

    def advance(self, state: np.ndarray, batch: Batch) -> Callable[[], np.ndarray]:
        walk, points = self._walk, state[:, :-TALLIES]
        if batch.step == 0:
            points[:], state[:, -TALLIES:] = -walk.offset, 0.0
        at_once, stop = max(1, _TRIED_NUMBERS // points.size), min(batch.end, walk.tries)
        for step in range(batch.step, stop, at_once):
            self._try(state, Batch(batch.key, batch.walks, step, min(at_once, stop - step), 1))

        moving = self._inner.place(points)
        for stage in range(max(batch.step - walk.tries, 0), batch.end - walk.tries):
            before, after = walk.precisions[stage : stage + 2]
            state[:, -1] += (before - after) * walk.energies(points)
            tempering = 1 - after / walk.precisions[0], after, (1 + after) ** -0.5
            steps = Batch(
                batch.key, batch.walks, walk.tries + stage * walk.thin, 1, walk.thin, *tempering
            )
            points[:] = self._inner.advance(moving, steps)()[:, 0]
        ends = state[:, None].copy()
        return lambda: ends

    def _try(self, state: np.ndarray, batch: Batch) -> None:
        walk, region = self._walk, self._region
        normals = randoms.normals(batch, region.size).reshape(-1, region.size)
        points = region.projector(normals.T).T / np.sqrt(walk.precisions[0])
        hits = walk.hits(region, points).reshape(len(state), batch.draws)
        last = np.arange(1, len(state) + 1) * batch.draws - 1 - hits[:, ::-1].argmax(axis=1)
        found = hits.any(axis=1)
        state[found, :-TALLIES] = points[last[found]] - walk.offset
        state[:, -2] += hits.sum(axis=1)
