"""The stand-in for cupyx."""

import numpy as np

from . import pools


class PinnedArray(np.ndarray):
    pass


def garbage(shape, dtype):
    return np.full(shape, np.nan if np.dtype(dtype).kind == "f" else -12345, dtype)


def empty_pinned(shape, dtype=float):
    return pools.pinned.lend(garbage(shape, dtype)).view(PinnedArray)
