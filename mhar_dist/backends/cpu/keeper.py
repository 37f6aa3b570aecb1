"""Positions to checked draws and their sums, on the CPU."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ...geometry.prepared.rays import radial_shares
from ..keeper import Keeping, Kept
from .sums import Sums

# Points are mapped and checked in batches of about this many numbers, which stay in cache.
_BATCH = 2**15
_LEAST_BATCH = 256  # BLAS packs a dense map anew for each batch


class CpuKeeper:
    def __init__(self, keeping: Keeping) -> None:
        self._keeping = keeping

    def new_sums(self, walks: int, knots: np.ndarray) -> Sums:
        return Sums(walks, knots)

    def read(self, sums: Sums) -> np.ndarray:
        return sums.values

    def keep(
        self, path: Callable[[], np.ndarray], sums: Any = None, halves: np.ndarray | None = None
    ) -> Callable[[], Kept]:
        return partial(self._keep, path, sums, halves)

    def _keep(self, path: Callable[[], np.ndarray], sums: Any, halves: Any) -> Kept:
        k, states = self._keeping, path()
        (walks, draws, size), n = states.shape, len(k.frame.origin)
        points = states.reshape(walks * draws, size)
        x, radial = np.empty((len(points), n)), np.zeros(len(points))
        length = max(_LEAST_BATCH, _BATCH // n)
        for start in range(0, len(points), length):
            batch = slice(start, start + length)
            x[batch] = k.frame.to_user(points[batch])
            k.feasibility.enforce(x[batch])
            if k.radial:
                radial[batch] = radial_shares(k.region, k.density, points[batch])
        kept = Kept(x.reshape(walks, draws, n), radial.reshape(walks, draws), states[:, -1].copy())
        if sums is not None:
            sums.add(kept.points, halves)
        return kept
