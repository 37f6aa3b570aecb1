"""Launches of mhar.cu."""

from typing import Any

import numpy as np

from ...geometry.prepared.region import Region
from ...steps.batch import Batch
from ..contract import REFRESH_STEPS
from . import sizing
from .device_kernel import DeviceKernel, State, stretches
from .pace import of_mhar


class MharKernel(DeviceKernel):
    def __init__(self, region: Region) -> None:
        super().__init__(region)
        self._pace = of_mhar(region)
        self._directions = self._load("directions")
        self._hit_and_run = self._load("hit_and_run")

    def _allocate(self, state: State, extras: np.ndarray) -> None:
        length = self._size + self._rows + self._rank
        state.at_once = int(
            np.clip(sizing.BATCH_BYTES // (8 * state.walks * max(1, length)), 1, REFRESH_STEPS)
        )
        given = state.at_once * state.walks if self._dense else 0
        state.given = [self._cupy.empty((given, n)) for n in (self._size, self._rows, self._rank)]
        state.workspace = self._workspace(
            self._hit_and_run, state.walks, 2 * length - self._rank, np.float64
        )

    def _run(self, state: State, batch: Batch) -> Any:
        kept, total = (
            self._cupy.empty((state.walks, batch.draws, self._size)),
            batch.draws * batch.thin,
        )
        if not self._dense:
            for first, count in self._launches(state, self._pace, 0, total):
                self._move(state, self._steps(state, batch, first, count), kept)
            return kept
        for start, length in stretches(0, total, REFRESH_STEPS):
            self._refresh(state)
            for first, count in stretches(start, start + length, state.at_once):
                steps, used = self._steps(state, batch, first, count), count * state.walks
                directions, products, work = (array[:used] for array in state.given)
                self._directions((used,), (self._team,), (*self._region, *steps, directions, work))
                self._multiply(directions, products)
                self._move(state, steps, kept)
        return kept

    def _move(self, state: State, steps: tuple, kept: Any) -> None:
        scratch, use_shared, shared_bytes = state.workspace
        given = (np.int32(self._dense), np.int32(REFRESH_STEPS), *state.given[:2])
        arrays = state.points, state.products, scratch
        arguments = (*self._region, *steps, *given, *arrays, use_shared, kept)
        self._hit_and_run((state.walks,), (self._team,), arguments, shared_mem=shared_bytes)
