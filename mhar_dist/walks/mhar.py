"""Matrix Hit-and-Run (Vazquez Corte and Montiel 2021).

A step draws standard normals H, sets D = P H with P the projection onto the equalities' null
space, finds the chord through the walk along D, and moves to a uniform point of it.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

from ..backends.contract import Backend, Kernel
from ..backends.cuda.pace import Pace, of_mhar
from ..geometry.prepared.body import PreparedBody
from ..geometry.prepared.region import Region
from .walk import PilotView, Probe, Walk, curve_work, direction_work


@dataclass(frozen=True)
class Mhar(Walk):
    name: ClassVar[str] = "mhar"
    is_slow: ClassVar[bool] = True

    @classmethod
    def candidates(cls, pilot: PilotView, asked: bool) -> list[Walk]:
        """It is never the cheapest, so it runs only when asked for."""
        return [cls()] if asked else []

    @classmethod
    def probes(cls, body: PreparedBody, large: bool) -> Iterator[Probe]:
        yield Probe(cls(), 3)

    def kernel(self, backend: Backend, region: Region) -> Kernel:
        return backend.mhar_kernel(region)

    def work(self, region: Region) -> float:
        return direction_work(region) + 0.7 * len(region.lower) + curve_work(region)

    def pace(self, region: Region, walks: int) -> Pace:
        return of_mhar(region)

    def least_thin(self, region: Region) -> int:
        """A round cube takes about d^2 / 3 steps, and a round simplex over d^2."""
        return max(1, region.dim**2 // 4)
