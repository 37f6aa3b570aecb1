"""The stand-in for cupyx."""

import numpy as np


class PinnedArray(np.ndarray):
    pass


def empty_pinned(shape, dtype=float):
    return np.full(shape, np.nan, dtype).view(PinnedArray)
