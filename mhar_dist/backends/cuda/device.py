"""The GPU that this thread works on, and arrays on their way to it and back."""

from __future__ import annotations

import sys
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from types import ModuleType
from typing import Any

import numpy as np
from scipy import sparse

from ...curved.curves import Curves
from ...errors import DeviceError
from ...linear.matrices import Matrix
from ..touches import Touches, whole_touches
from .program import import_cupy
from .sizing import WARP


@contextmanager
def device_errors() -> Iterator[None]:
    """CuPy's runtime, driver, cuBLAS and allocator raise these two kinds.

    A CUDA error sticks to its process, so the worker is unfit, rather than the task unlucky.
    """
    try:
        yield
    except (RuntimeError, MemoryError) as error:
        raise DeviceError(f"its GPU failed ({type(error).__name__}: {error})") from error


@device_errors()
def use_device(number: int) -> None:
    import_cupy().cuda.runtime.setDevice(number)


@device_errors()
def current_device() -> int:
    return int(import_cupy().cuda.runtime.getDevice())


@device_errors()
def spare_bytes() -> int:
    """What the pools keep from earlier work is free for more."""
    cupy = import_cupy()
    pooled = cupy.get_default_memory_pool().free_bytes() + _spare_in_rmm(cupy)
    return int(cupy.cuda.runtime.memGetInfo()[0] + pooled)


def _spare_in_rmm(cupy: Any) -> int:
    """If CuPy allocates from its pool. All of that counts as free unless an adaptor tracks it."""
    rmm = sys.modules.get("rmm")
    if rmm is None or "rmm" not in getattr(cupy.cuda.get_allocator(), "__name__", ""):
        return 0
    resource, used = rmm.mr.get_current_device_resource(), 0
    while resource is not None and not hasattr(resource, "pool_size"):
        used = resource.get_allocated_bytes() if hasattr(resource, "get_allocated_bytes") else used
        resource = getattr(resource, "upstream_mr", None)
    return 0 if resource is None else int(resource.pool_size() - used)


def release_memory(device: int) -> None:
    """What the pools hold and no array uses. A device that has failed has nothing to give."""
    cupy = import_cupy()
    with suppress(RuntimeError), cupy.cuda.Device(device) as used:
        used.synchronize()
        cupy.get_default_memory_pool().free_all_blocks()
        # CuPy lets go of an upload's pinned copy only when it is next asked for pinned memory.
        cupy.cuda.alloc_pinned_memory(1)
        cupy.get_default_pinned_memory_pool().free_all_blocks()


@cache
def _work_stream(cupy: ModuleType, device: int) -> Any:
    """One for each device: cuBLAS repeats its bits only while a handle stays on one stream."""
    return cupy.cuda.Stream(non_blocking=True)


class Streams:
    """One for work and one for copies, so that results leave while the next are made."""

    @device_errors()
    def __init__(self) -> None:
        self._cupy = cupy = import_cupy()
        self._stream = _work_stream(cupy, current_device())
        self._copies = cupy.cuda.Stream(non_blocking=True)

    @device_errors()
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

    def _upload_touches(self, touches: Touches) -> tuple:
        """TOUCH_PARAMETERS"""
        *places, offsets, rates = touches
        return *(self._upload(p, np.int32) for p in places), *map(self._upload, (offsets, rates))

    def _upload_curves(self, curves: Curves | None, height: int) -> tuple:
        """CURVE_PARAMETERS, for terms that are the last of so many rows."""
        if not curves:
            return ()
        long_ones = np.flatnonzero(np.diff(curves.starts[curves.firsts]) > WARP)
        own = np.int32(len(curves)), np.int32(len(long_ones)), self._upload(long_ones, np.int32)
        return *self._upload_touches(whole_touches(curves, height)), *own

    def _states(self, path: Callable[[], np.ndarray]) -> Any:
        """Those of any back end's path, on the device."""
        return path.array if isinstance(path, DevicePath) else self._upload(path())

    @device_errors()
    def _download(self, array: Any, made: Any) -> Callable[[], np.ndarray]:
        """Copy once the event `made` has passed. Calling the result waits for that."""
        host = import_cupy("cupyx").empty_pinned(array.shape, array.dtype)
        self._copies.wait_event(made)
        array.get(stream=self._copies, out=host, blocking=False)
        copied = self._copies.record()

        @device_errors()
        def collect() -> np.ndarray:
            copied.synchronize()
            waiting.detach()
            return host

        # Neither end may go back to its pool in the middle of a copy, even one that nobody awaits.
        waiting = weakref.finalize(collect, _settle, copied, array, host)
        return collect


def _settle(copied: Any, *ends: Any) -> None:
    with suppress(RuntimeError):
        copied.synchronize()


class DevicePath:
    """A batch's positions, or other numbers. They cross the bus only if someone calls for them."""

    def __init__(self, array: Any, made: Any, streams: Streams) -> None:
        self.array, self.made, self._streams = array, made, streams

    @device_errors()
    def wait(self) -> None:
        self.made.synchronize()

    def __call__(self) -> np.ndarray:
        return self._streams._download(self.array, self.made)()
