"""Launches of coordinate.cu."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from ...geometry.prepared.region import Region
from ...steps.batch import Batch
from ..contract import REFRESH_SWEEPS
from . import sizing
from .device_kernel import DeviceKernel, State, stretches
from .levels import move_levels
from .program import load_function

_THREADS = 64  # small blocks spread even a few thousand walks over all multiprocessors


class CoordinateKernel(DeviceKernel):
    def __init__(self, region: Region, moves: sparse.csr_array) -> None:
        super().__init__(region)
        self._count, self._wide = moves.shape[0], sizing.wide_team_size(region)
        self._moves = np.int32(self._count), *self._upload_sparse(moves)
        tables = move_levels(moves, self._wide)
        self._levels = np.int32(len(tables[2])), *(self._upload(t, np.int32) for t in tables)

    def _allocate(self, state: State, extras: np.ndarray) -> None:
        height = self._size + self._rows
        is_teamed = sizing.sweeps_in_teams(height, state.walks)
        state.columns = None if is_teamed else self._cupy.empty((height, state.walks))

    def _run(self, state: State, batch: Batch) -> Any:
        variance = np.float64(1 / batch.precision if batch.precision else 0.0)
        return (self._sweep if state.columns is None else self._scan)(state, batch, variance)

    def _launches(self, state: State, batch: Batch) -> Iterator[tuple]:
        for first, count in stretches(0, batch.draws * batch.thin, REFRESH_SWEEPS * self._count):
            self._refresh(state)
            yield self._steps(state, batch, first, count)

    def _sweep(self, state: State, batch: Batch, variance: np.float64) -> Any:
        kept = self._cupy.empty((state.walks, batch.draws, self._size))
        rest = *self._moves, *self._levels, variance, state.points, state.products, kept
        for steps in self._launches(state, batch):
            load_function("sweep")((state.walks,), (self._wide,), (*self._region, *steps, *rest))
        return kept

    def _scan(self, state: State, batch: Batch, variance: np.float64) -> Any:
        cupy, size = self._cupy, self._size
        kept, grid = cupy.empty((batch.draws, size, state.walks)), (-(-state.walks // _THREADS),)
        shape = *map(np.int32, (state.walks, size)), self._lower, self._upper
        rest = *shape, *self._moves, variance, state.columns, kept
        for steps in self._launches(state, batch):
            cupy.copyto(state.columns[:size], state.points.T)
            cupy.copyto(state.columns[size:], state.products.T)
            load_function("scan")(grid, (_THREADS,), (*steps, *rest))
            cupy.copyto(state.points, state.columns[:size].T)
        return cupy.ascontiguousarray(kept.transpose(2, 0, 1))
