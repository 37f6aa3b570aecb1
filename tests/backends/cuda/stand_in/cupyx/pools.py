"""Pools that keep what arrays give back, as CuPy's do, until they are told to free it."""

import weakref


class Pool:
    def __init__(self):
        self._used = self._kept = 0

    def lend(self, values):
        self._used += values.nbytes
        weakref.finalize(values, self._take_back, values.nbytes)
        return values

    def _take_back(self, size):
        self._used, self._kept = self._used - size, self._kept + size

    def free_bytes(self):
        return 0  # the pretend device always says that all its memory is free

    def total_bytes(self):
        return self._used + self._kept

    def free_all_blocks(self):
        self._kept = 0


device, pinned = Pool(), Pool()
