"""Annealed importance sampling (Neal 2001), from a narrow Gaussian to the uniform law.

A pass first tries exact draws of the Gaussian. The share that lands inside estimates its mass,
and the last of them is the start. Each stage then lowers the precision, adds the change of log
density to the weight, and takes one arc flight. Share times weight is unbiased for the volume
over the Gaussian's normalising constant, and passes are independent, so their spread covers
every source of error.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields, replace
from typing import ClassVar

import numpy as np

from ..backends.contract import TALLIES, Backend, Kernel, Schedule
from ..backends.cuda.pace import Pace
from ..geometry.prepared.body import PreparedBody
from ..geometry.prepared.region import Region
from .billiard import Billiard
from .walk import Probe, Walk, direction_work


class Pass(Walk):
    """`tries` exact draws at ``precisions[0]``, then a stage for each drop of the precision."""

    makes_draws: ClassVar[bool] = False
    tries: int
    precisions: np.ndarray

    def state_size(self, region: Region) -> int:
        return region.size + TALLIES

    @property
    def steps(self) -> int:
        return self.tries + len(self.precisions) - 1

    def energies(self, states: np.ndarray) -> np.ndarray:
        """What a stage adds to the log-weight for each unit of its drop."""
        return (states**2).sum(axis=1) / 2

    def log_volumes(self, states: np.ndarray, dim: int) -> np.ndarray:
        """Each finished pass's estimate for the region; minus infinity if no try hit."""
        with np.errstate(divide="ignore"):
            share = np.log(states[..., -2] / self.tries)
        return share + states[..., -1] + dim / 2 * np.log(2 * np.pi / self.precisions[0])


@dataclass(frozen=True, eq=False)
class Annealing(Billiard, Pass):
    """The inherited `time` and `precision` are the longest flight and the first precision."""

    name: ClassVar[str] = "annealing"
    tries: int
    precisions: np.ndarray
    times: np.ndarray

    @classmethod
    def along(
        cls, flights: Billiard, tries: int, precisions: np.ndarray, times: np.ndarray
    ) -> Annealing:
        settings = {field.name: getattr(flights, field.name) for field in fields(Billiard)}
        settings |= {"time": float(times.max()), "precision": float(precisions[0])}
        return cls(**settings, tries=tries, precisions=precisions, times=times)

    @classmethod
    def probes(cls, body: PreparedBody, large: bool) -> Iterator[Probe]:
        if not large:
            walk = cls.along(Billiard.on(body, 0.7), 3, np.array([40.0, 9, 0]), np.full(2, 0.3))
            yield Probe(walk, walk.steps, step=0, draws=1, tolerance=walk.tolerance)

    def kernel(self, backend: Backend, region: Region) -> Kernel:
        schedule = Schedule(self.tries, self.precisions, self.times)
        return backend.annealing_kernel(region, self.table(region), schedule)

    def work(self, region: Region) -> float:
        # Most stages hold the walk well away from the walls.
        flight = Billiard.work(replace(self, time=self.time / 3), region)
        return (self.tries * direction_work(region) + len(self.times) * flight) / self.steps

    def pace(self, region: Region, walks: int) -> Pace:
        return Billiard.pace(replace(self, time=self.time / 3), region, walks)


def annealer(body: PreparedBody, time: float) -> Callable[[int, np.ndarray], Pass]:
    """Makes passes from tries and precisions. Flights last `time` standard deviations."""
    flights = Billiard.on(body, time)
    # The body is round, with standard deviations near 1; a Gaussian narrows them.
    return lambda tries, precisions: Annealing.along(
        flights, tries, precisions, time / np.sqrt(precisions[1:] + 1)
    )


def stage_work(body: PreparedBody, time: float) -> float:
    """At most, for the passes of `annealer`."""
    return Billiard.on(body, time).work(body.region)
