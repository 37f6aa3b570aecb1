"""Launches of billiard.cu."""

from typing import Any

import numpy as np

from ...geometry.prepared.region import Region
from ...steps.batch import Batch
from ..contract import CAP_MARGIN, LEAST_CAP, Table
from . import sizing
from .device import device_errors
from .device_kernel import DeviceKernel, State, stretches
from .pace import of_flights

LAUNCH, BOUNCE, PROPOSE, ACCEPT, WHOLE = 1, 2, 4, 8, 15
_VELOCITY, _IMPULSE, _PROPOSAL, _FORCE = range(4)
_MOST_COUNTED = 64  # walks whose bounces are counted, which only a pilot asks for


class FlightKernel(DeviceKernel):
    """Drives one of the kernels that take FLIGHT_PARAMETERS."""

    @device_errors()
    def __init__(self, region: Region, table: Table, name: str) -> None:
        super().__init__(region, sparse_rows=not table.stored_gram)
        self._real, self._count = table.limits.dtype, len(table.walls)
        self._pushed = table.forces.size > 0
        bounces = max(0, table.cap - LEAST_CAP) / CAP_MARGIN
        self._pace = of_flights(region, self._count, bounces, table.stored_gram)
        self._kernel = self._function(name)
        places = self._upload(table.walls + region.size - region.box_rows, np.int32)
        transposes = not self._dense or (region.curves and not table.stored_gram)
        self._walls = (
            *map(np.int32, (self._count, table.cap, table.stored_gram)),
            places,
            self._upload(table.limits, self._real),
            self._gram(region, table.walls[: self._count * table.stored_gram], places),
            self._upload(table.mirrors, self._real),
            *map(self._upload, (table.mean, table.mean_values)),
            np.int32(self._pushed),
            self._upload(table.forces),
            *self._upload_sparse(region.matrix.T if transposes else np.zeros((0, 0))),
        )

    def _function(self, name: str) -> Any:
        return self._load(f"{name}_{'float' if self._real == np.float32 else 'double'}")

    def _gram(self, region: Region, walls: np.ndarray, places: Any) -> Any:
        """A wall's row of it is what a walk that stood at its normal would carry."""
        rows = region.all_rows() if region.boxed else region.matrix
        height = max(1, sizing.BATCH_BYTES // (8 * max(1, self._size + self._rows + self._rank)))
        with self._stream:
            gram = self._cupy.empty((len(walls), len(walls)), self._real)
            for first, count in stretches(0, len(walls), height):
                panel = rows[walls[first : first + count]]
                state = self._positions(panel if isinstance(panel, np.ndarray) else panel.toarray())
                self._refresh(state)
                shape = map(np.int32, (self._size, self._rows, first, len(walls)))
                arguments = (*shape, places, state.points, state.products, gram)
                self._function("fill_gram")((count,), (self._team,), arguments)
        return gram

    def _allocate(self, state: State, extras: np.ndarray) -> None:
        state.heads, state.tails = (
            self._cupy.empty((3 + self._pushed, state.walks, n)) for n in (self._size, self._rows)
        )
        state.ends = self._cupy.empty((state.walks, 2))
        counted = state.walks * (state.walks <= _MOST_COUNTED)
        state.hits = self._cupy.zeros((counted, self._count), np.int32)
        length = (2 + self._pushed + bool(self._curves)) * self._count
        state.workspace = self._workspace(self._kernel, state.walks, length, self._real)

    def _fly(self, state: State, batch: Batch, own: tuple, straight_to_accept: int = 0) -> None:
        """Queue a batch. Steps numbered below `straight_to_accept` skip the flight itself."""
        scratch, use_shared, shared_bytes = state.workspace
        arrays: tuple = (
            state.points,
            state.products,
            state.heads,
            state.tails,
            state.ends,
            state.work,
        )
        heads, tails = state.heads, state.tails
        arrays += scratch, use_shared, np.int32(state.hits.shape[0]), state.hits

        def run(phases: int, first: int, count: int) -> None:
            steps = (*self._steps(state, batch, first, count), np.int32(phases))
            arguments = (*self._region, *steps, *self._walls, *arrays, *own)
            self._kernel((state.walks,), (self._team,), arguments, shared_mem=shared_bytes)

        self._refresh(state)
        if not self._dense:
            for first, count in self._launches(state, self._pace, 0, batch.draws * batch.thin):
                run(WHOLE, first, count)
            return
        for taken in range(batch.draws * batch.thin):
            run(LAUNCH, taken, 1)
            self._multiply(heads[_VELOCITY], tails[_VELOCITY])
            if self._pushed:
                self._multiply(heads[_FORCE], tails[_FORCE])
            if batch.step + taken >= straight_to_accept:
                run(BOUNCE, taken, 1)
                self._multiply(tails[_IMPULSE], heads[_PROPOSAL], transposed=True)
                run(PROPOSE, taken, 1)
                self._multiply(heads[_PROPOSAL], tails[_PROPOSAL])
            run(ACCEPT, taken, 1)


class BilliardKernel(FlightKernel):
    def __init__(self, region: Region, table: Table, time: float, precision: float) -> None:
        super().__init__(region, table, "play")
        self._precision, self._time = precision, time

    @device_errors()
    def take_hits(self, state: State) -> np.ndarray:
        return self._download(state.hits, self._stream.record())().sum(axis=0, dtype=np.int64)

    def _run(self, state: State, batch: Batch) -> Any:
        kept = self._cupy.empty((state.walks, batch.draws, self._size))
        flight = (
            self._precision * batch.heat + batch.precision,
            self._time * batch.stride,
            batch.heat,
        )
        self._fly(state, batch, (*map(np.float64, flight), kept))
        return kept
