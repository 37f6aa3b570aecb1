"""Launches of recorder.cu. The host sees a point again only if the device doubts it."""

from collections.abc import Callable
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np

from ...geometry.prepared.density import Density
from ...geometry.prepared.feasibility import TOLERANCE
from ...geometry.prepared.rays import shares_on_rays
from ...linear.matrices import Matrix, compact
from ..recorder import SUMS, Recorded, Recording, products_of, ramps
from . import sizing
from .device import DevicePath, Streams, device_errors
from .device_kernel import stretches
from .lanes import launch_each, tiles_for
from .program import load_function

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
        self._to_kept = None if recording.kept is None else self._map(compact(recording.kept))
        self._origin = self._upload(recording.frame.origin)
        bounds = map(self._upload, (check.polytope.lb, check.polytope.ub))
        self._bounds = np.int32(self._n), np.float64(TOLERANCE), self._origin, *bounds
        shape = map(np.int32, (self._n, len(check.sides), check.inequalities))
        rows = *self._upload_sparse(check.rows), self._upload(check.sides)
        self._checks = *shape, np.float64(TOLERANCE), *rows
        unboxed = (0, 0), (region.size - region.box_rows, 0)
        reaches = np.pad(1 / np.stack([region.lower, region.upper]), unboxed)
        self._ray_numbers = 3 if recording.radial and recording.density else 1
        sizes = region.size, region.matrix.shape[0], law.rows.shape[0], self._ray_numbers
        shape = map(np.int32, sizes)
        self._rays = *shape, self._upload(reaches), self._upload(law.centred().slope)
        self._height = len(check.sides) + region.matrix.shape[0] + law.rows.shape[0]
        self._walked_curves = self._upload_curves(region.curves, region.terms)
        self._given_curves: tuple = ()
        if curves := check.polytope._curves:
            self._to_terms, terms = self._map(check.term_rows), len(curves.offsets)
            self._given_curves = *self._upload_curves(curves, terms), np.int32(terms)
            self._height += terms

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
    def resume_moments(self, moments: np.ndarray, draws: int) -> Any:
        return SimpleNamespace(rows=self._upload(moments), draws=draws)

    @device_errors()
    def record(
        self,
        path: Callable[[], np.ndarray],
        sums: Any = None,
        halves: np.ndarray | None = None,
        moments: Any = None,
    ) -> Callable[[], Recorded]:
        cupy, states = self._cupy, self._states(path)
        (walks, draws, size), n = states.shape, self._n
        with self._stream:
            count = walks * draws
            points, x = states.reshape(count, size), cupy.empty((count, n))
            doubts, rays = cupy.zeros((count,), np.int32), cupy.zeros((count, self._ray_numbers))
            most = max(1, sizing.BATCH_BYTES // (8 * max(1, self._height)))
            for first, length in stretches(0, count, most):
                self._finish(*(part[first : first + length] for part in (points, x, doubts, rays)))
            if sums is not None:
                shape = np.int64(walks), *map(np.int32, (draws, n, sums[0].shape[1]))
                arguments = *shape, self._upload(halves, np.int32), sums[0], x, sums[1]
                launch_each("add_scores", walks * n, *arguments)
            last = cupy.ascontiguousarray(states[:, -1])
            if moments is not None:
                self._add_moments(moments, x, walks, draws)
            kept = self._to_kept(x) if self._to_kept else x
        made = self._stream.record()
        copies = [self._download(array, made) for array in (kept, doubts, rays)]
        later = [DevicePath(a, made, self) for a in (last, *([moments.rows] if moments else []))]
        return partial(self._collect, (walks, draws), copies, DevicePath(x, made, self), later)

    def _add_moments(self, moments: Any, x: Any, walks: int, draws: int) -> None:
        """Into a new array, since a checkpoint may yet ask for the old one."""
        n, old = self._n, moments.rows
        new, parts = self._cupy.empty(old.shape), self._cupy.empty((walks, 2 * n))
        shape = np.int64(walks), np.int32(draws), np.int32(n), np.int64(moments.draws)
        launch_each("add_moments", walks * n, *shape, self._origin, x, old, new, parts)
        arguments = np.int32(walks), np.int32(2 * n), parts, old[-2:], new[-2:]
        load_function("add_columns")(*tiles_for(walks, 2 * n, parts=1), arguments)
        moments.rows, moments.draws = new, moments.draws + draws

    def _finish(self, points: Any, x: Any, doubts: Any, rays: Any) -> None:
        teams = (points.shape[0],), (self._team,)
        self._to_user(points, x)
        load_function("bound_points")(*teams, (*self._bounds, x, doubts))
        if len(self._recording.feasibility.sides):
            load_function("check_points")(*teams, (*self._checks, x, self._to_sides(x), doubts))
        if self._given_curves:
            arguments = *self._given_curves, self._to_terms(x), doubts
            load_function("check_curves", curved=True)(*teams, arguments)
        if self._recording.radial:
            products = self._to_walls(points), self._to_factors(points)
            load_function("measure_rays")(*teams, (*self._rays, points, *products, rays))
            if self._walked_curves:
                shape = map(np.int32, (products[0].shape[1], self._ray_numbers))
                arguments = *self._walked_curves, *shape, products[0], rays
                load_function("gauge_curves", curved=True)(*teams, arguments)

    def _collect(
        self, shape: tuple, copies: list[Callable], whole: DevicePath, later: list[DevicePath]
    ) -> Recorded:
        (kept, doubts, rays), k = (collect() for collect in copies), self._recording
        for first in np.unique(np.flatnonzero(doubts) // _COMPANY) * _COMPANY:
            company = slice(first, first + _COMPANY)
            if k.kept is None:
                k.feasibility.enforce(kept[company])
            else:
                k.feasibility.enforce(x := DevicePath(whole.array[company], whole.made, self)())
                kept[company] = products_of(k.kept, x[None])[0]
        along_rays = (rays[:, 1], rays[:, 2]) if rays.shape[1] > 1 else None
        radial = shares_on_rays(k.region.dim, rays[:, 0], along_rays) if k.radial else rays[:, 0]
        return Recorded(kept.reshape(*shape, -1), radial.reshape(shape), *later)
