"""What the walks' CUDA kernels share: the region on the device."""

from __future__ import annotations

from collections.abc import Iterator
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy import linalg, sparse

from ...geometry.prepared.region import Region
from ...steps.batch import Batch
from . import sizing
from .device import DevicePath, Streams, current_device, device_errors
from .pace import Pace, power_of
from .program import load_function

State = SimpleNamespace  # device arrays: points, products, and whatever a subclass adds


class DeviceKernel(Streams):
    """Raw kernels check nothing, so every scalar goes as the NumPy type of its parameter.

    A subclass supplies `_allocate` and `_run`. Nothing in `advance` waits for the device.
    """

    _projects = True

    @device_errors()
    def __init__(self, region: Region, sparse_rows: bool = False) -> None:
        """`sparse_rows` puts even a dense matrix on the device as CSR as well."""
        super().__init__()
        self._rows, self._size = region.matrix.shape
        self._rank = region.projector.rank
        self._dense = isinstance(region.matrix, np.ndarray) and region.matrix.size > 0
        self._curves = self._upload_curves(region.curves, self._size + self._rows)
        self._team, self._refresh_kernel = sizing.team_size(region), self._load("refresh")
        limit = self._cupy.cuda.runtime.getDeviceProperties(current_device())
        self._power = power_of(limit)
        self._shared_bytes = limit["sharedMemPerBlockOptin"] - sizing.STATIC_SHARED_BYTES
        unboxed = np.full(region.size - region.box_rows, np.inf)
        self._lower = self._upload(np.r_[-unboxed, region.lower])
        self._upper = self._upload(np.r_[unboxed, region.upper])
        self._matrix = self._upload(region.matrix) if self._dense else None
        E, nothing = region.projector.equalities, np.zeros((0, 0))
        L = _in_stages(region.projector.cholesky, self._team) if self._projects else nothing
        rows = nothing if self._dense and not sparse_rows else region.matrix
        self._region = (
            *map(np.int32, (self._size, self._rows, self._rank)),
            self._lower,
            self._upper,
            *(part for matrix in (rows, E, E.T, L, L.T) for part in self._upload_sparse(matrix)),
            *self._curves,
        )

    def _load(self, name: str) -> Any:
        return load_function(name, bool(self._curves))

    def _workspace(
        self, function: Any, walks: int, length: int, dtype: Any
    ) -> tuple[Any, np.int32, int]:
        """A global array, whether shared memory serves in its place, and the bytes of that."""
        size = length * np.dtype(dtype).itemsize
        if shared := size <= self._shared_bytes:
            function.max_dynamic_shared_size_bytes = self._shared_bytes
        scratch = self._cupy.empty((0 if shared else walks, length), dtype)
        return scratch, np.int32(shared), size * shared

    @device_errors()
    def place(self, points: np.ndarray) -> State:
        with self._stream:
            state = self._positions(points[:, : self._size])
            self._allocate(state, points[:, self._size :])
        return state

    def _positions(self, points: np.ndarray) -> State:
        state = State(walks=len(points), points=self._upload(points))
        state.products = self._cupy.zeros((state.walks, self._rows))
        state.work = self._cupy.empty((state.walks, self._rank))
        return state

    @device_errors()
    def advance(self, state: State, batch: Batch) -> DevicePath:
        with self._stream:
            state.streams = self._upload(batch.walks, np.uint32)
            kept = self._run(state, batch)
        return DevicePath(kept, self._stream.record(), self)

    def _refresh(self, state: State) -> None:
        if self._rank or not self._dense:
            arrays = state.points, state.products, state.work
            arguments = (*self._region, np.int32(self._dense), *arrays)
            self._refresh_kernel((state.walks,), (self._team,), arguments)
        if self._dense:
            self._multiply(state.points, state.products)

    def _multiply(self, vectors: Any, out: Any, transposed: bool = False) -> None:
        matrix: Any = self._matrix
        self._cupy.matmul(vectors, matrix if transposed else matrix.T, out=out)

    def _launches(self, state: State, pace: Pace, start: int, count: int) -> Iterator[tuple]:
        """(first, count) of each. Where steps are cut into launches changes none of their bits."""
        return stretches(start, start + count, pace.steps_in_launch(state.walks, self._power))

    def _steps(self, state: State, batch: Batch, first: int, count: int) -> tuple:
        """BATCH_PARAMETERS"""
        numbers = (batch.step, first, count, batch.thin, batch.draws)
        return (*map(np.uint32, batch.key), state.streams, *map(np.int64, numbers))

    def _allocate(self, state: State, extras: np.ndarray) -> None:
        """`extras` are the columns of a placed state that follow its position."""
        raise NotImplementedError

    def _run(self, state: State, batch: Batch) -> Any:
        """Queue a batch, and give the device array that will hold its draws."""
        raise NotImplementedError


def stretches(start: int, stop: int, length: int) -> Iterator[tuple[int, int]]:
    """(first, count) of each piece of at most `length` steps."""
    return ((first, min(length, stop - first)) for first in range(start, stop, length))


def _in_stages(factor: sparse.csr_array, height: int) -> sparse.csr_array:
    """A lower triangle with each diagonal block inverted, as `solve_in_stages` takes it."""
    entries = factor.tocoo()
    below = entries.row // height > entries.col // height
    parts = [(entries.data[below], entries.row[below], entries.col[below])]
    for first, count in stretches(0, factor.shape[0], height):
        block = factor[first : first + count, first : first + count].toarray()
        inverse = linalg.solve_triangular(block, np.eye(count), lower=True)
        rows, columns = np.nonzero(inverse)
        parts.append((inverse[rows, columns], first + rows, first + columns))
    values, rows, columns = map(np.concatenate, zip(*parts, strict=True))
    return sparse.csr_array((values, (rows, columns)), factor.shape)
