"""The stand-in for cupyx."""

import numpy as np


class PinnedArray(np.ndarray):
    pass


def garbage(shape, dtype):
    return np.full(shape, np.nan if np.dtype(dtype).kind == "f" else -12345, dtype)


def empty_pinned(shape, dtype=float):
    return garbage(shape, dtype).view(PinnedArray)
