"""The Dikin walk, by reflections: each step takes its shape from the walls that are near.

The indicator of a positive slack is a mixture of Gaussians, each about a gauge and a fifth as wide.
Given a gauge for every wall, the point is Gaussian, with the Dikin ellipsoid's shape. So a Gibbs
sampler needs one sparse factorisation a step, and neither a determinant nor an implicit solve.
Mirroring both halves (Adler 1981) in place of drawing them anew keeps the walk going straight.
`backends.contract.Ellipsoids` defines a step.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
from scipy import sparse
from scipy.special import ndtri

from ..backends.contract import LEAST_OFFSET, Backend, Ellipsoids, Kernel
from ..errors import InputError
from ..geometry.prepared.body import PreparedBody
from ..geometry.prepared.region import Region
from ..linear.cholesky import Factor
from ..linear.lifting import lifted
from ..linear.panels import find_panels
from ..linear.pattern import factor_work
from ..linear.weighted import TooMuchFill, WeightedEqualities
from ..runtime.memory import machine_memory
from .walk import Candidate, Probe, Scout, Walk

# A variable without a wall gets one this many standard deviations off. The law is log-concave, so
# its mass beyond is below exp(1 - _REACH).
_REACH = 1000.0
# The share of steps to be lost to an offset that falls too low, and how many times more often that
# happens than a Gaussian's tail says.
_LOST_STEPS, _LOW_OFFSETS = 0.02, 25.0
_REFLECTIONS = 5  # about a quarter turn of a variable between two walls
# In standard deviations: a wall beyond the first is all but never met, and one within the second
# always shapes the step.
_FAR, _NEAR = 25.0, 2.0
# Every wall that shapes a step slows the walk along it. So where many stand nearly in one place,
# which shows as a leverage below _CROWDED, only these multiples of their leverage are kept.
_CROWDED, _KEPT = 1 / 12, (1, 4, 16)
_MOST_IDLE_STEPS = 0.06
_WALL_WORK = 10.0  # nominal nanoseconds in each reflection
_LEAST_SIZE = 2000  # where flights begin to lose to it


@dataclass(frozen=True, eq=False)
class Dikin(Walk):
    """It moves ``lift @ y``, which `E` holds to zero.

    `walls` are the (2, variables) limits that shape a step, infinite where there is none. All
    other limits are only checked.
    """

    name: ClassVar[str] = "dikin"
    needs_trial: ClassVar[bool] = True
    teamed: ClassVar[bool] = False
    any_shape: ClassVar[bool] = True
    patience: ClassVar[float] = 20.0  # nothing tells its thinning but a trial
    lift: sparse.csr_array
    E: sparse.csr_array
    walls: np.ndarray
    reflections: int
    solve_work: float
    entries: int  # of the factor

    @classmethod
    def on(cls, body: PreparedBody) -> Dikin:
        return next(cls._thinned(body, [np.inf]))

    @classmethod
    def _thinned(cls, body: PreparedBody, kept: Sequence[float]) -> Iterator[Dikin]:
        """One for each of these multiples, as long as it leaves a wall out that the next keeps."""
        region = body.region
        lift, E = lifted(sparse.csr_array(region.matrix), region.projector.equalities)
        limits, unit = _limits(region, lift.shape[0]), 1.0
        if body.findings.shaping not in (
            "rounded",
            "fitted",
        ):  # its standard deviations are unknown
            unit = np.abs(limits[np.isfinite(limits)]).max() * (body.findings.axis_ratio_after or 1)
        equalities = WeightedEqualities(E, machine_memory() / 500)

        def held(chosen: np.ndarray) -> tuple[np.ndarray, Factor]:
            walls = np.where(chosen, limits, np.inf)
            walls[1, ~chosen.any(axis=0)] = _REACH * unit
            return walls, equalities.factor(1 / (walls**-2.0).sum(axis=0))

        near = np.abs(limits) < _FAR * unit
        factor = held(near)[1]
        leverages = factor.diagonal * factor.freedoms() / limits**2
        crowded = near & (leverages < _CROWDED) & (np.abs(limits) > _NEAR * unit)
        luck = np.random.default_rng(0).random(limits.shape)
        for multiple in kept:
            left_out = crowded & (luck / multiple > leverages.clip(min=0))
            walls, factor = held(near & ~left_out)
            solver = factor.equations
            yield cls(lift, solver.E, walls, _REFLECTIONS, solver.work, len(factor.values))
            if not left_out.any():
                return

    @classmethod
    def rank(cls, region: Region) -> int:
        return 1

    @classmethod
    def candidates(cls, scout: Scout, asked: bool) -> list[Candidate]:
        """The fewest walls with which steps still succeed."""
        region = scout.body.region
        least_work = 4 * _REFLECTIONS * _WALL_WORK * len(region.lower)
        if not (
            asked or (region.boxed and region.size > _LEAST_SIZE and least_work < scout.least_work)
        ):
            return []
        try:
            for walk in cls._thinned(scout.body, [*_KEPT, np.inf]):
                if scout.idle_share(walk) < _MOST_IDLE_STEPS:
                    break
        except TooMuchFill:
            if asked:
                raise InputError("This body is too dense for method='dikin'; use 'auto'.") from None
            return []
        return [Candidate(walk)]

    @classmethod
    def probes(cls, body: PreparedBody, large: bool) -> Iterator[Probe]:
        if not large:  # it uses no shared memory
            yield Probe(replace(cls.on(body), reflections=2), 1)

    def work(self, region: Region) -> float:
        walls = _WALL_WORK * np.isfinite(self.walls).sum()
        return float((self.reflections + 0.5) * (walls + self.solve_work))

    def least_thin(self, region: Region) -> int:
        return 2

    def elongation(self, body: PreparedBody) -> float:
        return 1.0

    def table_bytes(self, region: Region) -> int:
        return int(
            24 * self.entries + 12 * factor_work(np.bincount(self.E.indices)) + 48 * self.E.nnz
        )

    def scratch_bytes(self) -> int:
        return 10 * self.entries + 8 * (7 * self.E.shape[1] + 2 * self.E.shape[0])

    def kernel(self, backend: Backend, region: Region) -> Kernel:
        # Variables in the order of their rows, so that both are read in one sweep.
        columns = sparse.csc_array(self.E).sorted_indices()
        places = np.argsort(np.r_[columns.indices, 0][columns.indptr[:-1]], kind="stable")
        E, limits = self.E[:, places], _limits(region, len(places))[:, places]
        variable, side = np.nonzero(np.isfinite(self.walls[:, places].T))
        entries = self.walls[side, places[variable]], (variable, np.arange(len(side)))
        walls = sparse.csr_array(entries, (len(places), len(side)))
        spread = float(LEAST_OFFSET / ndtri(_LOST_STEPS / _LOW_OFFSETS / len(side)))
        own = self.lift[places], np.argsort(places)[: region.size], E, np.ascontiguousarray(limits)
        return backend.dikin_kernel(
            region, Ellipsoids(*own, walls, *find_panels(E), self.reflections, spread)
        )


def _limits(region: Region, count: int) -> np.ndarray:
    limits, first = np.tile([[-np.inf], [np.inf]], count), region.size - region.box_rows
    limits[:, first : first + len(region.lower)] = region.lower, region.upper
    return limits
