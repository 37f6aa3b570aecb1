"""Launches of dikin.cu."""

from typing import Any

import numpy as np
from scipy import sparse

from ...geometry.prepared.region import Region
from ...steps.batch import Batch
from ..contract import ENVELOPE, LEAST_OFFSET, MOST_ENERGY_ERROR, Ellipsoids
from .device import device_errors
from .device_kernel import DeviceKernel, State
from .holding import ByFactor, ByIterations
from .lanes import LaneMatrix, count_parts, launch_each, tiles_for
from .program import load_function


class DikinKernel(DeviceKernel):
    _projects = False

    @device_errors()
    def __init__(self, region: Region, ellipsoids: Ellipsoids) -> None:
        super().__init__(region)
        self._shape = e = ellipsoids
        back = sparse.eye_array(e.E.shape[1], format="csr")[e.places]
        self._lift, self._back = LaneMatrix(e.lift), LaneMatrix(back)
        self._walls, self._limits = self._upload_sparse(e.walls), self._upload(e.limits)
        self._caps = np.int32(len(e.caps) > 0), self._upload(e.caps)
        self._holding = (
            None if not len(e.sides) else (ByIterations if e.iterations else ByFactor)(e)
        )

    def _allocate(self, state: State, extras: np.ndarray) -> None:
        def zeros(height: int) -> Any:
            return self._cupy.zeros((height, state.walks))

        size, walls = self._shape.walls.shape
        state.y, state.errors = zeros(self._size), zeros(count_parts(size))
        state.z, state.proposal, state.variances = (zeros(size) for _ in range(3))
        state.offsets, state.rates = zeros(walls), zeros(walls)
        if self._holding:
            self._holding.allocate(state)
        self._cupy.copyto(state.y, state.points.T)

    def _run(self, state: State, batch: Batch) -> Any:
        kept = self._cupy.empty((batch.draws, self._size, state.walks))
        if getattr(state, "tempering", None) != (
            tempering := (batch.heat, batch.precision, batch.stride)
        ):
            pulls = self._shape.tempered(batch)
            state.tempering, state.spread = tempering, np.float64(pulls.spread)
            state.pulls = tuple(map(self._upload, pulls[:-1]))
        self._lift.multiply(state.y, state.z)
        for draw in range(batch.draws):
            for step in range(batch.step + draw * batch.thin, batch.step + (draw + 1) * batch.thin):
                self._step(state, (*map(np.uint32, batch.key), state.streams, np.int64(step)))
            self._back.multiply(state.z, state.y)
            self._cupy.copyto(kept[draw], state.y)
        return self._cupy.ascontiguousarray(kept.transpose(2, 0, 1))

    def _step(self, s: State, stream: tuple) -> None:
        walks, size, walls = map(np.int32, (s.walks, *self._shape.walls.shape))
        law = walks, walls, s.spread, np.float64(LEAST_OFFSET), np.float64(ENVELOPE), *s.pulls[:2]
        aimed = *self._walls, s.spread, *s.pulls, *self._caps, s.z, s.offsets
        aimed += s.rates, s.variances, s.proposal
        for reflection in map(np.int32, range(self._shape.reflections)):
            launch_each("move_offsets", int(walls) * s.walks, *stream, reflection, *law, s.offsets)
            launch_each("aim", int(size) * s.walks, *stream, walks, size, *aimed)
            self._hold_and_settle(s, stream, True)
        if not len(self._shape.caps):
            self._cupy.copyto(s.proposal, s.z)
            self._hold_and_settle(s, stream, False)

    def _hold_and_settle(self, s: State, stream: tuple, reflected: bool) -> None:
        if self._holding:
            self._holding.hold(s, reflected)
        size, walls = self._shape.walls.shape
        tiles, shape = tiles_for(size, s.walks), (np.int32(s.walks), np.int32(size))
        law = self._limits, *self._walls, s.spread, np.float64(LEAST_OFFSET), *s.pulls
        moved = s.proposal, s.rates, s.z, s.offsets
        weighed = *stream, np.int32(reflected), *shape, *law, *moved, s.errors
        load_function("weigh_proposals")(*tiles, weighed)
        checked = np.float64(MOST_ENERGY_ERROR), np.int32(s.errors.shape[0]), s.errors
        load_function("settle")(*tiles, (*shape, np.int32(walls * reflected), *checked, *moved))
