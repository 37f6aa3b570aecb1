"""Positions to checked draws and their sums, on the CPU."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ...geometry.prepared.rays import shares_on_rays
from ..keeper import Keeping, Kept
from .screening import Screen
from .sums import Sums

# Points are mapped and checked in batches of about this many numbers, which stay in cache.
_BATCH = 2**15
_LEAST_BATCH = 256  # BLAS packs a dense map anew for each batch


class CpuKeeper:
    def __init__(self, keeping: Keeping) -> None:
        self._keeping = keeping
        self._screen = Screen(keeping) if Screen.serves(keeping) else None

    def new_sums(self, walks: int, knots: np.ndarray) -> Sums:
        return Sums(walks, knots)

    def read(self, sums: Sums) -> np.ndarray:
        return sums.values

    def keep(
        self, path: Callable[[], np.ndarray], sums: Any = None, halves: np.ndarray | None = None
    ) -> Callable[[], Kept]:
        return partial(self._keep, path, sums, halves)

    def _keep(self, path: Callable[[], np.ndarray], sums: Any, halves: Any) -> Kept:
        k, screen, states = self._keeping, self._screen, path()
        (walks, draws, size), n = states.shape, len(k.frame.origin)
        points = states.reshape(walks * draws, size)
        x, radial = np.empty((len(points), n)), np.zeros(len(points))
        length = max(_LEAST_BATCH, _BATCH // n)
        gauges, work = np.empty(len(points)), screen.new_work() if screen else np.empty(0)
        for start in range(0, len(points), length):
            batch = slice(start, start + length)
            if not screen:
                x[batch] = k.frame.to_user(points[batch])
                gauges[batch] = k.region.gauge(points[batch]) if k.radial else 0.0
            if not (screen and screen.passes(points[batch], x[batch], gauges[batch], work)):
                k.feasibility.enforce(x[batch])
            if k.radial:
                along_rays = k.density.along_rays(points[batch]) if k.density else None
                radial[batch] = shares_on_rays(k.region.dim, gauges[batch], along_rays)
        kept = Kept(x.reshape(walks, draws, n), radial.reshape(walks, draws), states[:, -1].copy())
        if sums is not None:
            sums.add(kept.points, halves)
        return kept
