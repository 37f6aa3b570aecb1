"""Thermodynamic integration: walks that stay each on one rung of a ladder of precisions.

The log-volume is the log of the reference Gaussian's mass inside the region at the top
precision, plus the integral of the mean energy from there down to zero. `integration.py` sums it.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ..backends.contract import Backend, Kernel
from ..backends.cpu import randoms
from ..backends.cuda.pace import Pace
from ..geometry.prepared.region import Region
from ..steps.batch import Batch
from ..walks.metropolis import Wrapper
from ..walks.walk import Walk

_NUMBERS = 2**20  # held at once


@dataclass(frozen=True, eq=False)
class Ladder(Wrapper):
    """Each of the rising `precisions` has `walks` walks, and a block holds those of one rung.

    A sweep is some steps of `inner`, after which the energy is read. Each step of warm-up is one.
    In the first `ramp` the precision rises from zero, evenly in ``log(precision + knee)``. Then the
    odd walks go to the origin, so that half of them settle from within and half from without.

    A draw is the mean of ``sweeps[rung]`` energies. The walks of one more rung make exact draws of
    the reference Gaussian at the top precision instead, and give the share that fell inside.
    """

    name: ClassVar[str] = "ladder"
    cpu_block: ClassVar[int] = Walk.cpu_block
    makes_draws: ClassVar[bool] = False

    precisions: np.ndarray
    knee: float
    walks: int
    ramp: int
    warmup: int
    sweeps: np.ndarray

    @property
    def thin(self) -> int:
        """Steps in a draw. The rungs with fewer sweeps leave some out."""
        return int(self.sweeps.max())

    def state_size(self, region: Region) -> int:
        """A position, then the sum of the present draw so far."""
        return region.size + 1

    def work(self, region: Region) -> float:
        return sweep_work(self.inner, region)

    def pace(self, region: Region, walks: int) -> Pace:
        return self.inner.pace(region, walks).times(sweep_steps(self.inner, region))

    def kernel(self, backend: Backend, region: Region) -> Kernel:
        return LadderKernel(self, EnergyReader(self.inner, backend, region))


def sweep_steps(walk: Walk, region: Region) -> int:
    return min(walk.least_thin(region), region.size)


def sweep_work(walk: Walk, region: Region) -> float:
    return sweep_steps(walk, region) * walk.work(region) + 2.0 * region.size


class EnergyReader:
    """A walk under its reference Gaussian. It gives a reading for each sweep or try of a batch."""

    def __init__(self, walk: Walk, backend: Backend, region: Region) -> None:
        self.walk, self.region, self._steps = walk, region, sweep_steps(walk, region)
        self.kernel, self.reference = walk.kernel(backend, region), walk.reference(region)
        self.meter = self.reference.meter(backend)

    def energies(self, state: Any, batch: Batch) -> tuple[np.ndarray, Callable[[], np.ndarray]]:
        """As (walks, sweeps), and the last path, from which the meter can fetch its `ends`."""
        energies, pending = [], []
        for path in self.paths(state, batch):
            pending.append(self.meter.read(path))
            if len(pending) > 1:  # one part ahead, so that a device never waits
                energies.append(pending.pop(0)())
        return np.hstack([*energies, pending[0]()]), path

    def paths(self, state: Any, batch: Batch) -> Iterator[Callable[[], np.ndarray]]:
        stride = self.walk.stride_at(batch.precision)
        for first, count in self._parts(batch):
            steps = batch.key, batch.walks, first * self._steps, count, self._steps
            yield self.kernel.advance(state, Batch(*steps, 1.0, batch.precision, stride))

    def entry_precisions(self, batch: Batch) -> np.ndarray:
        """For each try, the precision above which it falls inside."""
        gauges = []
        for first, count in self._parts(batch):
            normals = randoms.normals(
                Batch(batch.key, batch.walks, first, count, 1), self.reference.width
            )
            points = self.reference.draws(normals.reshape(-1, self.reference.width))
            gauges.append(self.region.gauge(points).reshape(-1, count))
        return np.hstack(gauges) ** 2

    def _parts(self, batch: Batch) -> list[tuple[int, int]]:
        most = max(1, _NUMBERS // (len(batch.walks) * self.reference.width))
        return [
            (first, min(most, batch.end - first)) for first in range(batch.step, batch.end, most)
        ]


@dataclass
class _State:
    values: np.ndarray
    inner: Any = None
    path: Callable[[], np.ndarray] | None = None  # its ends are newer than `values`


class LadderKernel:
    def __init__(self, ladder: Ladder, energy_reader: EnergyReader) -> None:
        self._ladder, self._energy_reader = ladder, energy_reader

    def place(self, points: np.ndarray) -> _State:
        return _State(points.copy())

    def advance(self, state: _State, batch: Batch) -> Callable[[], np.ndarray]:
        ladder, rung = self._ladder, int(batch.walks[0]) // self._ladder.walks
        if batch.step < ladder.warmup:
            if rung < len(ladder.precisions):
                self._warm_up(state, batch, ladder.precisions[rung])
            sums = np.zeros((len(batch.walks), 1))
        else:
            sweeps, since = int(ladder.sweeps[rung]), batch.step - ladder.warmup
            first, stop = (
                step * sweeps // ladder.thin for step in (since, batch.end - ladder.warmup)
            )
            readings = self._read(state, batch, rung, ladder.warmup + first, stop - first)
            sums = readings.reshape(
                len(batch.walks), batch.draws, (stop - first) // batch.draws
            ).sum(2)
            if since % ladder.thin:
                sums += state.values[:, -1:]
        self._fetch(state)
        state.values[:, -1] = sums[:, -1]
        # Only the last position of a batch is ever used.
        path = np.zeros((*sums.shape, state.values.shape[1]))
        path[:, -1], path[:, :, -1] = state.values, sums
        return lambda: path

    def _warm_up(self, state: _State, batch: Batch, precision: float) -> None:
        ladder = self._ladder
        for step in range(batch.step, min(batch.end, ladder.ramp)):
            rise = np.expm1(np.log1p(precision / ladder.knee) * (step + 1) / ladder.ramp)
            self._sweep(state, Batch(batch.key, batch.walks, step, 1, 1, 1.0, ladder.knee * rise))
            if step + 1 == ladder.ramp:
                self._fetch(state)
                state.values[batch.walks % 2 == 1], state.inner = 0.0, None
        if (left := batch.end - (step := max(batch.step, ladder.ramp))) > 0:
            self._sweep(state, Batch(batch.key, batch.walks, step, left, 1, 1.0, precision))

    def _read(self, state: _State, batch: Batch, rung: int, first: int, count: int) -> np.ndarray:
        precisions = self._ladder.precisions
        if not count:
            return np.zeros((len(batch.walks), 0))
        if rung == len(precisions):
            tries = Batch(batch.key, batch.walks, first, count, 1)
            return 1.0 * (self._energy_reader.entry_precisions(tries) < precisions[-1])
        return self._sweep(
            state, Batch(batch.key, batch.walks, first, count, 1, 1.0, precisions[rung])
        )

    def _sweep(self, state: _State, batch: Batch) -> np.ndarray:
        if state.inner is None:
            state.inner = self._energy_reader.kernel.place(
                np.ascontiguousarray(state.values[:, :-1])
            )
        energies, state.path = self._energy_reader.energies(state.inner, batch)
        return energies

    def _fetch(self, state: _State) -> None:
        if state.path:
            state.values[:, :-1], state.path = self._energy_reader.meter.ends(state.path), None
