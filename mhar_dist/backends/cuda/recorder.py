"""Launches of recorder.cu. The host sees a point again only if the device doubts it."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ...geometry.prepared.density import Density
from ...geometry.prepared.feasibility import TOLERANCE
from ...geometry.prepared.rays import shares_on_rays
from ...linear.matrices import Matrix, compact
from ..recorder import SUMS, Recorded, Recording, ramps
from . import sizing
from .device import Streams, device_errors
from .device_kernel import stretches
from .program import load_function

_THREADS = 128
_COMPANY = 256  # points that the host checks with a doubted one, to know each variable's size


class CudaRecorder(Streams):
    @device_errors()
    def __init__(self, recording: Recording) -> None:
        super().__init__()
        self._recording, region, check = recording, recording.region, recording.feasibility
        law = (recording.radial and recording.density) or Density.flat(region.size)
        self._n, self._team = len(recording.frame.origin), sizing.team_size(region)
        self._to_user, self._to_sides = map(self._map, (recording.frame.transform, check.rows))
        self._to_walls = self._map(region.matrix[: None if recording.radial else 0])
        self._to_factors = self._map(compact(law.rows))
        bounds = recording.frame.origin, check.polytope.lb, check.polytope.ub
        self._bounds = np.int32(self._n), np.float64(TOLERANCE), *map(self._upload, bounds)
        shape = map(np.int32, (self._n, len(check.sides), check.inequalities))
        rows = *self._upload_sparse(check.rows), self._upload(check.sides)
        self._checks = *shape, np.float64(TOLERANCE), *rows
        unboxed = (0, 0), (region.size - region.box_rows, 0)
        reaches = np.pad(1 / np.stack([region.lower, region.upper]), unboxed)
        shape = map(np.int32, (region.size, region.matrix.shape[0], law.rows.shape[0]))
        self._rays = *shape, self._upload(reaches), self._upload(law.centred().slope)
        self._height = len(check.sides) + region.matrix.shape[0] + law.rows.shape[0]

    def _map(self, matrix: Matrix) -> Callable[..., Any]:
        """Gives a function from (count, columns) points to their (count, rows) products."""
        (rows, columns), cupy = matrix.shape, self._cupy
        dense = isinstance(matrix, np.ndarray) and matrix.size > 0
        held: Any = self._upload(matrix) if dense else self._upload_sparse(matrix)
        team = self._team

        def times(points: Any, out: Any = None) -> Any:
            out = cupy.empty((points.shape[0], rows)) if out is None else out
            if dense:
                cupy.matmul(points, held.T, out=out)
            elif rows:
                arguments = np.int32(rows), np.int32(columns), *held, points, out
                load_function("multiply_points")((points.shape[0],), (team,), arguments)
            return out

        return times

    @device_errors()
    def new_sums(self, walks: int, quantiles: np.ndarray) -> tuple[Any, Any]:
        with self._stream:
            return self._upload(ramps(quantiles)), self._cupy.zeros(
                (SUMS, walks, self._n), np.float32
            )

    @device_errors()
    def read(self, sums: tuple[Any, Any]) -> np.ndarray:
        return self._download(sums[1], self._stream.record())()

    @device_errors()
    def record(
        self, path: Callable[[], np.ndarray], sums: Any = None, halves: np.ndarray | None = None
    ) -> Callable[[], Recorded]:
        cupy, states = self._cupy, self._states(path)
        (walks, draws, size), n = states.shape, self._n
        with self._stream:
            count = walks * draws
            points, x = states.reshape(count, size), cupy.empty((count, n))
            doubts, rays = cupy.zeros((count,), np.int32), cupy.zeros((count, 3))
            most = max(1, sizing.BATCH_BYTES // (8 * max(1, self._height)))
            for first, length in stretches(0, count, most):
                self._finish(*(part[first : first + length] for part in (points, x, doubts, rays)))
            if sums is not None:
                shape = np.int64(walks), *map(np.int32, (draws, n, sums[0].shape[1]))
                arguments = *shape, self._upload(halves, np.int32), sums[0], x, sums[1]
                load_function("add_scores")((-(-walks * n // _THREADS),), (_THREADS,), arguments)
            last = cupy.ascontiguousarray(states[:, -1])
        made = self._stream.record()
        copies = [self._download(array, made) for array in (x, doubts, rays, last)]
        return partial(self._collect, (walks, draws), copies)

    def _finish(self, points: Any, x: Any, doubts: Any, rays: Any) -> None:
        teams = (points.shape[0],), (self._team,)
        self._to_user(points, x)
        load_function("bound_points")(*teams, (*self._bounds, x, doubts))
        if len(self._recording.feasibility.sides):
            load_function("check_points")(*teams, (*self._checks, x, self._to_sides(x), doubts))
        if self._recording.radial:
            products = self._to_walls(points), self._to_factors(points)
            load_function("measure_rays")(*teams, (*self._rays, points, *products, rays))

    def _collect(self, shape: tuple, copies: list[Callable[[], np.ndarray]]) -> Recorded:
        (x, doubts, rays, last), k = (collect() for collect in copies), self._recording
        for first in np.unique(np.flatnonzero(doubts) // _COMPANY) * _COMPANY:
            k.feasibility.enforce(x[first : first + _COMPANY])
        gauge, a, b = rays.T
        along_rays = (a, b) if k.density else None
        radial = shares_on_rays(k.region.dim, gauge, along_rays) if k.radial else gauge
        return Recorded(x.reshape(*shape, self._n), radial.reshape(shape), last.copy())
