"""Metropolis steps, for a target with a factor that only Python can evaluate.

A compiled walk proposes. It is reversible for the rest of the target and keeps within the walls, so
a step needs one call of that factor for the whole block, and no ratio but the factor's own.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ..backends.contract import Backend, Kernel
from ..backends.cpu import randoms
from ..backends.cuda.pace import LAUNCH, Pace
from ..errors import InputError
from ..geometry.prepared.density import Density
from ..geometry.prepared.region import Region
from ..steps.batch import Batch
from .walk import Walk

Score = Callable[[np.ndarray], np.ndarray]  # states to the logarithm of that factor

# Steps take these multiples of the stride in turn, for corners and for tails.
STRIDES = (1.0, 0.6, 1.0, 1.6, 1.0, 0.15, 1.0, 4.0)
HOST_WORK = 4000.0  # nominal nanoseconds that Python adds to one walk's step
_CROSSING = 30 * LAUNCH  # to a GPU and back


@dataclass(frozen=True, eq=False)
class Wrapper(Walk):
    """A walk that drives another from Python."""

    cpu_block: ClassVar[int] = 32

    inner: Walk

    @property
    def offset(self) -> np.ndarray | float:
        return self.inner.offset

    @property
    def compiled(self) -> Walk:
        return self.inner.compiled

    def work(self, region: Region) -> float:
        return self.inner.work(region) + HOST_WORK + 10.0 * len(region.lower)

    def pace(self, region: Region, walks: int) -> Pace:
        own = Pace(_CROSSING, 0.0, Wrapper.work(self, region) - self.inner.work(region))
        return self.inner.pace(region, walks).plus(own)

    def gauge(self, region: Region, points: np.ndarray) -> np.ndarray:
        return self.inner.gauge(region, points)

    def table_bytes(self, region: Region) -> int:
        return self.inner.table_bytes(region)

    def scratch_bytes(self) -> int:
        return self.inner.scratch_bytes()


@dataclass(frozen=True, eq=False)
class Metropolis(Wrapper):
    """`guide` is a guess at the factor, which `inner` follows too, and which is divided out again.

    `witnesses` are some states with their scores last, by which a resume knows the function.
    """

    name: ClassVar[str] = "metropolis"

    score: Score
    stride: float
    guide: Density | None
    witnesses: np.ndarray

    @property
    def has_radial_check(self) -> bool:
        return False

    def excess(self, states: np.ndarray) -> np.ndarray:
        return self.score(states) - (self.guide.log_at(states) if self.guide else 0.0)

    def log_at(self, states: np.ndarray) -> np.ndarray:
        return self.inner.log_at(states) + self.excess(states)

    def require_same_score(self) -> None:
        states, scores = self.witnesses[:, :-1], self.witnesses[:, -1]
        if not np.allclose(self.score(states), scores, rtol=1e-9, atol=1e-6):
            raise InputError("The function gives other values than it did when this run began")

    def kernel(self, backend: Backend, region: Region) -> Kernel:
        return _MetropolisKernel(self, self.inner.kernel(backend, region))

    def least_thin(self, region: Region) -> int:
        return int(np.clip(0.5 / self.stride**2, 1, 2 * region.dim))

    def most_thin(self, region: Region) -> int:
        """Walks in separate modes never come to agree."""
        return 200 + 50 * self.least_thin(region)


class _MetropolisKernel:
    def __init__(self, walk: Metropolis, inner: Kernel) -> None:
        self._walk, self._inner = walk, inner

    def place(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return points.copy(), self._walk.excess(points)

    def advance(
        self, state: tuple[np.ndarray, np.ndarray], batch: Batch
    ) -> Callable[[], np.ndarray]:
        (points, scores), inner = state, self._inner
        chances = np.log(randoms.uniforms(replace(batch, draws=batch.draws * batch.thin, thin=1)))
        kept = np.empty((len(points), batch.draws, points.shape[1]))
        for taken, step in enumerate(range(batch.step, batch.end)):
            stride = min(1.0, batch.stride * self._walk.stride * STRIDES[step % len(STRIDES)])
            one = Batch(batch.key, batch.walks, step, 1, 1, batch.heat, batch.precision, stride)
            proposals = inner.advance(inner.place(points), one)()[:, 0]
            offered = self._walk.excess(proposals)
            with np.errstate(invalid="ignore"):  # outside the support on both sides
                accepted = chances[:, taken] < batch.heat * (offered - scores)
            points[accepted], scores[accepted] = proposals[accepted], offered[accepted]
            if (taken + 1) % batch.thin == 0:
                kept[:, taken // batch.thin] = points
        return lambda: kept
