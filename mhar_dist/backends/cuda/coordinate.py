"""Launches of coordinate.cu."""

from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np
from scipy import sparse

from ...geometry.prepared.region import Region
from ...steps.batch import Batch
from ..contract import REFRESH_SWEEPS
from ..touches import touches_of
from .device_kernel import DeviceKernel, State, stretches
from .levels import move_levels, sweep_tables
from .pace import Moves

_THREADS = 64  # small blocks spread even a few thousand walks over all multiprocessors


class CoordinateKernel(DeviceKernel):
    def __init__(self, region: Region, moves: sparse.csr_array, leaps: bool) -> None:
        super().__init__(region)
        self._leaps = np.int32(leaps)
        self._count, level = moves.shape[0], move_levels(moves, curves := region.curves)
        self._moves = np.int32(self._count), *self._upload_sparse(moves)
        self._each = Moves.of(moves, level, bool(curves))
        tables = sweep_tables(moves, level, self._each.team)
        self._levels = np.int32(len(tables[2])), *(self._upload(t, np.int32) for t in tables)
        self._sum_count, self._touches = (
            len(curves.kinds) + len(curves) if curves else 0,
            tuple[Any, ...](),
        )
        if curves:
            first_term = np.int32(moves.shape[1] - region.terms)
            self._touches = *self._upload_touches(touches_of(curves, moves)), first_term

    def _allocate(self, state: State, extras: np.ndarray) -> None:
        height = self._size + self._rows
        is_teamed = self._each.in_teams(state.walks)
        state.columns = None if is_teamed else self._cupy.empty((height, state.walks))
        state.sums = self._cupy.empty((self._sum_count, state.walks))
        state.terms = (*self._touches, state.sums) if self._curves else ()

    def _run(self, state: State, batch: Batch) -> Any:
        variance = np.float64(1 / batch.precision if batch.precision else 0.0)
        return (self._sweep if state.columns is None else self._scan)(state, batch, variance)

    def _refreshed(self, state: State, batch: Batch) -> Iterator[list[tuple]]:
        """After each refresh, the steps of the launches up to the next."""
        pace = self._each.pace(state.walks)
        for start, length in stretches(0, batch.draws * batch.thin, REFRESH_SWEEPS * self._count):
            self._refresh(state)
            if self._curves:
                arguments = *self._curves, np.int32(self._rows), state.products, state.sums
                self._load("sum_curves")((state.walks,), (self._team,), arguments)
            yield [
                self._steps(state, batch, *cut)
                for cut in self._launches(state, pace, start, length)
            ]

    def _sweep(self, state: State, batch: Batch, variance: np.float64) -> Any:
        kept = self._cupy.empty((state.walks, batch.draws, self._size))
        rest = (
            *self._moves,
            *self._levels,
            variance,
            self._leaps,
            state.points,
            state.products,
            kept,
        )
        for steps in chain.from_iterable(self._refreshed(state, batch)):
            self._load("sweep")(
                (state.walks,), (self._each.team,), (*self._region, *steps, *rest, *state.terms)
            )
        return kept

    def _scan(self, state: State, batch: Batch, variance: np.float64) -> Any:
        cupy, size = self._cupy, self._size
        kept, grid = cupy.empty((batch.draws, size, state.walks)), (-(-state.walks // _THREADS),)
        shape = *map(np.int32, (state.walks, size)), self._lower, self._upper
        rest = *shape, *self._moves, variance, self._leaps, state.columns, kept
        for launches in self._refreshed(state, batch):
            cupy.copyto(state.columns[:size], state.points.T)
            cupy.copyto(state.columns[size:], state.products.T)
            for steps in launches:
                self._load("scan")(grid, (_THREADS,), (*steps, *rest, *state.terms))
            cupy.copyto(state.points, state.columns[:size].T)
        return cupy.ascontiguousarray(kept.transpose(2, 0, 1))
