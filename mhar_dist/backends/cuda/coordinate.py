"""Launches of coordinate.cu."""

from typing import Any

import numpy as np
from scipy import sparse

from ...geometry.prepared.region import Region
from ...steps.batch import Batch
from ..contract import REFRESH_SWEEPS
from .device_kernel import DeviceKernel, State, stretches
from .program import load_function

_THREADS = 64  # small blocks spread even a few thousand walks over all multiprocessors


class CoordinateKernel(DeviceKernel):
    def __init__(self, region: Region, moves: sparse.csr_array) -> None:
        super().__init__(region)
        self._scan, self._sweep = load_function("scan"), moves.shape[0]
        self._moves = (self._lower, self._upper, np.int32(self._sweep), *self._upload_sparse(moves))

    def _allocate(self, state: State, extras: np.ndarray) -> None:
        state.columns = self._cupy.empty((self._size + self._rows, state.walks))

    def _run(self, state: State, batch: Batch) -> Any:
        cupy, size = self._cupy, self._size
        kept, grid = cupy.empty((batch.draws, size, state.walks)), (-(-state.walks // _THREADS),)
        variance = np.float64(1 / batch.precision if batch.precision else 0.0)
        for first, count in stretches(0, batch.draws * batch.thin, REFRESH_SWEEPS * self._sweep):
            self._refresh(state)
            cupy.copyto(state.columns[:size], state.points.T)
            cupy.copyto(state.columns[size:], state.products.T)
            steps, shape = (
                self._steps(state, batch, first, count),
                map(np.int32, (state.walks, size)),
            )
            moves = *self._moves, variance
            self._scan(grid, (_THREADS,), (*steps, *shape, *moves, state.columns, kept))
            cupy.copyto(state.points, state.columns[:size].T)
        return cupy.ascontiguousarray(kept.transpose(2, 0, 1))
