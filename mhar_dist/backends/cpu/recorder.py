"""Positions to checked draws and their sums, on the CPU."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ...geometry.prepared.rays import shares_on_rays
from ..recorder import Recorded, Recording, products_of
from .mapping import Mapping
from .moments import RunningMoments
from .screening import DenseScreen, Screen
from .sums import Sums

# Points are mapped and checked in batches of about this many numbers, which stay in cache.
_BATCH = 2**15
_LEAST_BATCH = 256  # BLAS packs dense rows anew for each batch


class CpuRecorder:
    def __init__(self, recording: Recording) -> None:
        self._recording = recording
        self._screen = Screen(recording) if Screen.serves(recording) else DenseScreen.of(recording)
        is_dense = isinstance(recording.frame.transform, np.ndarray) and not self._screen
        self._mapping = Mapping(recording.frame) if is_dense else None

    def new_sums(self, walks: int, quantiles: np.ndarray) -> Sums:
        return Sums(walks, quantiles)

    def read(self, sums: Sums) -> np.ndarray:
        return sums.values

    def resume_moments(self, moments: np.ndarray, draws: int) -> RunningMoments:
        return RunningMoments(self._recording.frame.origin, moments, draws)

    def record(
        self,
        path: Callable[[], np.ndarray],
        sums: Any = None,
        halves: np.ndarray | None = None,
        moments: Any = None,
    ) -> Callable[[], Recorded]:
        return partial(self._record, path, sums, halves, moments)

    def _record(
        self, path: Callable[[], np.ndarray], sums: Any, halves: Any, moments: Any
    ) -> Recorded:
        k, screen, states = self._recording, self._screen, path()
        (walks, draws, size), n = states.shape, len(k.frame.origin)
        points = states.reshape(walks * draws, size)
        x, radial = np.empty((len(points), n)), np.zeros(len(points))
        length = max(_LEAST_BATCH, _BATCH // n)
        gauges, work = np.empty(len(points)), screen.new_work() if screen else np.empty(0)
        for start in range(0, len(points), length):
            batch = slice(start, start + length)
            if self._mapping:
                self._mapping.to_user(points[batch], x[batch])
            elif not screen:
                x[batch] = k.frame.to_user(points[batch])
            if not screen:
                gauges[batch] = k.region.gauge(points[batch]) if k.radial else 0.0
            if not (screen and screen.passes(points[batch], x[batch], gauges[batch], work)):
                k.feasibility.enforce(x[batch])
            if k.radial:
                along_rays = k.density.along_rays(points[batch]) if k.density else None
                radial[batch] = shares_on_rays(k.region.dim, gauges[batch], along_rays)
        whole, last = x.reshape(walks, draws, n), states[:, -1].copy()
        if sums is not None:
            sums.add(whole, halves)
        summed = None if moments is None else moments.add(whole).view
        kept = whole if k.kept is None else products_of(k.kept, whole)
        return Recorded(kept, radial.reshape(walks, draws), last.view, summed)
