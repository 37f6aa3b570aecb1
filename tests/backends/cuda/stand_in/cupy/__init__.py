"""A strict stand-in for CuPy: it has only what mhar-dist uses, and refuses what CuPy refuses.

Arrays are NumPy's underneath, kernels run in the emulator, and `events` records what a profiler
would show.
"""

import numpy as np
from cupyx import garbage, pools

from . import cuda, linalg
from .arrays import device, ndarray
from .cuda import events
from .raw import RawModule

__all__ = ["RawModule", "cuda", "events", "linalg", "ndarray"]


def asarray(a):
    events.append(("upload", np.asarray(a).nbytes))
    return ndarray(np.array(a))


def asnumpy(a):
    return np.array(device(a), order="C")


def empty(shape, dtype=float):
    return ndarray(garbage(shape, dtype))  # whoever reads it first will notice


def zeros(shape, dtype=float):
    return ndarray(np.zeros(shape, dtype))


def ascontiguousarray(a):
    return ndarray(np.array(device(a), order="C"))


def copyto(dst, src):
    np.copyto(device(dst, written=True), device(src), casting="no")


def matmul(x1, x2, out):
    a, b, c = device(x1), device(x2), device(out, written=True)
    assert a.ndim == b.ndim == 2 and a.dtype == b.dtype == c.dtype
    # Otherwise CuPy would work in a temporary array and copy.
    assert c.flags.c_contiguous and not np.shares_memory(c, a) and not np.shares_memory(c, b)
    events.append(("matmul", c.shape))
    np.matmul(a, b, out=c)


def get_default_memory_pool():
    return pools.device


def get_default_pinned_memory_pool():
    return pools.pinned
