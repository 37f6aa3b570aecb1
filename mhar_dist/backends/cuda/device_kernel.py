"""What the CUDA kernels share: the region on the device, and draws on their way back."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy import sparse

from ...errors import DeviceError
from ...geometry.prepared.region import Region
from ...linear.matrices import Matrix
from ...steps.leg import Leg
from . import sizing
from .program import import_cupy, load_function

State = SimpleNamespace  # device arrays: points, products, and whatever a subclass adds


@contextmanager
def _device_errors() -> Iterator[None]:
    """CuPy's runtime, driver, cuBLAS and allocator raise these two kinds.

    A CUDA error sticks to its process, so the worker is unfit, rather than the task unlucky.
    """
    try:
        yield
    except (RuntimeError, MemoryError) as error:
        raise DeviceError(f"its GPU failed ({type(error).__name__}: {error})") from error


class DeviceKernel:
    """Raw kernels check nothing, so every scalar goes as the NumPy type of its parameter.

    A subclass supplies `_allocate` and `_run`. Nothing in `advance` waits for the device.
    """

    @_device_errors()
    def __init__(self, region: Region, sparse_rows: bool = False) -> None:
        """`sparse_rows` puts even a dense matrix on the device as CSR as well."""
        self._cupy = cupy = import_cupy()
        self._stream, self._copies = (cupy.cuda.Stream(non_blocking=True) for _ in range(2))
        self._rows, self._size = region.matrix.shape
        self._rank = region.projector.rank
        self._dense = isinstance(region.matrix, np.ndarray) and region.matrix.size > 0
        self._team, self._refresh_kernel = sizing.team_size(region), load_function("refresh")
        unboxed = np.full(region.size - region.box_rows, np.inf)
        self._lower = self._upload(np.r_[-unboxed, region.lower])
        self._upper = self._upload(np.r_[unboxed, region.upper])
        self._matrix = self._upload(region.matrix) if self._dense else None
        E, L = region.projector.equalities, region.projector.cholesky
        rows = np.zeros((0, 0)) if self._dense and not sparse_rows else region.matrix
        self._region = (
            *map(np.int32, (self._size, self._rows, self._rank)),
            self._lower,
            self._upper,
            *(part for matrix in (rows, E, E.T, L, L.T) for part in self._upload_sparse(matrix)),
        )

    @_device_errors()
    def _upload(self, array: Any, dtype: Any = np.float64) -> Any:
        with self._stream:
            return self._cupy.asarray(np.ascontiguousarray(array, dtype))

    def _upload_sparse(self, matrix: Matrix) -> tuple:
        csr = sparse.csr_array(matrix).sorted_indices()
        return (
            self._upload(csr.data),
            self._upload(csr.indices, np.int32),
            self._upload(csr.indptr, np.int64),
        )

    def _workspace(self, walks: int, length: int, dtype: Any) -> tuple[Any, np.int32, int]:
        """A global array, whether shared memory serves in its place, and the bytes of that."""
        size = length * np.dtype(dtype).itemsize
        shared = size <= sizing.SHARED_BYTES
        scratch = self._cupy.empty((0 if shared else walks, length), dtype)
        return scratch, np.int32(shared), size * shared

    @_device_errors()
    def place(self, points: np.ndarray) -> State:
        walks = len(points)
        with self._stream:
            state = State(walks=walks, points=self._upload(points[:, : self._size]))
            state.products = self._cupy.zeros((walks, self._rows))
            state.work = self._cupy.empty((walks, self._rank))
            self._allocate(state, points[:, self._size :])
        return state

    @_device_errors()
    def advance(self, state: State, leg: Leg) -> Callable[[], np.ndarray]:
        with self._stream:
            state.streams = self._upload(leg.walks, np.uint32)
            kept = self._run(state, leg)
        # On a stream of its own, the copy overlaps the next leg's steps.
        host = import_cupy("cupyx").empty_pinned(kept.shape, np.float64)
        self._copies.wait_event(self._stream.record())
        kept.get(stream=self._copies, out=host, blocking=False)
        copied = self._copies.record()

        @_device_errors()
        def collect(source: Any = kept) -> np.ndarray:  # holds the source until it has been read
            copied.synchronize()
            return host

        return collect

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

    def _steps(self, state: State, leg: Leg, first: int, count: int) -> tuple:
        """LEG_PARAMETERS"""
        numbers = (leg.step, first, count, leg.thin, leg.draws)
        return (*map(np.uint32, leg.key), state.streams, *map(np.int64, numbers))

    def _allocate(self, state: State, extras: np.ndarray) -> None:
        """`extras` are the columns of a placed state that follow its position."""
        raise NotImplementedError

    def _run(self, state: State, leg: Leg) -> Any:
        """Queue a leg, and give the device array that will hold its draws."""
        raise NotImplementedError


def stretches(start: int, stop: int, length: int) -> Iterator[tuple[int, int]]:
    """(first, count) of each piece of at most `length` steps."""
    return ((first, min(length, stop - first)) for first in range(start, stop, length))
