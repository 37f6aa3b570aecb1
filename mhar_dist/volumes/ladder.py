"""Thermodynamic integration: walks that stay each on one rung of a ladder of precisions.

The log-volume is the log of the well's mass inside the region at the top precision, plus the
integral of the mean energy from there down to zero. `diagnostics/integration.py` adds it up.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ..backends.contract import Backend, Kernel
from ..backends.cpu import randoms
from ..geometry.prepared.region import Region
from ..steps.leg import Leg
from ..walks.metropolis import Wrapper
from ..walks.walk import Walk

_NUMBERS = 2**20  # held at once


@dataclass(frozen=True, eq=False)
class Ladder(Wrapper):
    """Each of the rising `precisions` has `walks` walks, and a block holds those of one rung.

    A look is some steps of `inner`, after which the energy is read. Each step of warm-up is a look.
    In the first `ramp` the precision rises from zero, evenly in ``log(precision + knee)``. Then the
    odd walks go to the origin, so that half of them settle from within and half from without.

    A draw is the mean of ``looks[rung]`` energies. The walks of one more rung make exact draws of
    the well at the top precision instead, and give the share that fell inside.
    """

    name: ClassVar[str] = "ladder"
    cpu_block: ClassVar[int] = Walk.cpu_block
    makes_draws: ClassVar[bool] = False

    precisions: np.ndarray
    knee: float
    walks: int
    ramp: int
    warmup: int
    looks: np.ndarray

    @property
    def thin(self) -> int:
        """Steps in a draw. The rungs with fewer looks leave some out."""
        return int(self.looks.max())

    def state_size(self, region: Region) -> int:
        """A position, then the sum of the present draw so far."""
        return region.size + 1

    def work(self, region: Region) -> float:
        return look_work(self.inner, region)

    def kernel(self, backend: Backend, region: Region) -> Kernel:
        return LadderKernel(self, Sounding(self.inner, backend, region))


def look_steps(walk: Walk, region: Region) -> int:
    return min(walk.least_thin(region), region.size)


def look_work(walk: Walk, region: Region) -> float:
    return look_steps(walk, region) * walk.work(region) + 2.0 * region.size


class Sounding:
    """A walk in its well. Its legs count looks or tries, and give a reading for each."""

    def __init__(self, walk: Walk, backend: Backend, region: Region) -> None:
        self._walk, self._region, self._steps = walk, region, look_steps(walk, region)
        self.kernel, self.well = walk.kernel(backend, region), walk.well(region)

    def energies(self, state: Any, leg: Leg) -> tuple[np.ndarray, np.ndarray]:
        """As (walks, looks), and the last positions."""
        energies, stride = [], self._walk.stride_at(leg.precision)
        for first, count in self._batches(leg):
            steps = leg.key, leg.walks, first * self._steps, count, self._steps
            path = self.kernel.advance(state, Leg(*steps, 1.0, leg.precision, stride))()
            energies.append(self.well.energies(path.reshape(-1, path.shape[2])).reshape(-1, count))
        return np.hstack(energies), path[:, -1]

    def entry_precisions(self, leg: Leg) -> np.ndarray:
        """For each try, the precision above which it falls inside."""
        gauges = []
        for first, count in self._batches(leg):
            normals = randoms.normals(Leg(leg.key, leg.walks, first, count, 1), self.well.width)
            points = self.well.draws(normals.reshape(-1, self.well.width))
            gauges.append(self._region.gauge(points).reshape(-1, count))
        return np.hstack(gauges) ** 2

    def _batches(self, leg: Leg) -> list[tuple[int, int]]:
        most = max(1, _NUMBERS // (len(leg.walks) * self.well.width))
        return [(first, min(most, leg.end - first)) for first in range(leg.step, leg.end, most)]


@dataclass
class _State:
    values: np.ndarray
    inner: Any = None


class LadderKernel:
    def __init__(self, ladder: Ladder, sounding: Sounding) -> None:
        self._ladder, self._sounding = ladder, sounding

    def place(self, points: np.ndarray) -> _State:
        return _State(points.copy())

    def advance(self, state: _State, leg: Leg) -> Callable[[], np.ndarray]:
        ladder, rung = self._ladder, int(leg.walks[0]) // self._ladder.walks
        if leg.step < ladder.warmup:
            if rung < len(ladder.precisions):
                self._warm_up(state, leg, ladder.precisions[rung])
            sums = np.zeros((len(leg.walks), 1))
        else:
            looks, since = int(ladder.looks[rung]), leg.step - ladder.warmup
            first, stop = (step * looks // ladder.thin for step in (since, leg.end - ladder.warmup))
            readings = self._read(state, leg, rung, ladder.warmup + first, stop - first)
            sums = readings.reshape(len(leg.walks), leg.draws, (stop - first) // leg.draws).sum(2)
            if since % ladder.thin:
                sums += state.values[:, -1:]
        state.values[:, -1] = sums[:, -1]
        # Only the last position of a leg is ever used.
        path = np.zeros((*sums.shape, state.values.shape[1]))
        path[:, -1], path[:, :, -1] = state.values, sums
        return lambda: path

    def _warm_up(self, state: _State, leg: Leg, precision: float) -> None:
        ladder = self._ladder
        for step in range(leg.step, min(leg.end, ladder.ramp)):
            rise = np.expm1(np.log1p(precision / ladder.knee) * (step + 1) / ladder.ramp)
            self._look(state, Leg(leg.key, leg.walks, step, 1, 1, 1.0, ladder.knee * rise))
            if step + 1 == ladder.ramp:
                state.values[leg.walks % 2 == 1], state.inner = 0.0, None
        if (left := leg.end - (step := max(leg.step, ladder.ramp))) > 0:
            self._look(state, Leg(leg.key, leg.walks, step, left, 1, 1.0, precision))

    def _read(self, state: _State, leg: Leg, rung: int, first: int, count: int) -> np.ndarray:
        precisions = self._ladder.precisions
        if not count:
            return np.zeros((len(leg.walks), 0))
        if rung == len(precisions):
            tries = Leg(leg.key, leg.walks, first, count, 1)
            return 1.0 * (self._sounding.entry_precisions(tries) < precisions[-1])
        return self._look(state, Leg(leg.key, leg.walks, first, count, 1, 1.0, precisions[rung]))

    def _look(self, state: _State, leg: Leg) -> np.ndarray:
        if state.inner is None:
            state.inner = self._sounding.kernel.place(np.ascontiguousarray(state.values[:, :-1]))
        energies, state.values[:, :-1] = self._sounding.energies(state.inner, leg)
        return energies
