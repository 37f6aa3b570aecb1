"""Launches of annealing.cu."""

from typing import Any

import numpy as np

from ...geometry.prepared.region import Region
from ...steps.batch import Batch
from ..contract import TALLIES, Schedule, Table
from .billiard import FlightKernel
from .device_kernel import State


class AnnealingKernel(FlightKernel):
    def __init__(self, region: Region, table: Table, schedule: Schedule) -> None:
        super().__init__(region, table, "anneal")
        self._tries = schedule.tries
        self._schedule = np.int64(self._tries), *map(self._upload, schedule[1:])

    def _allocate(self, state: State, extras: np.ndarray) -> None:
        super()._allocate(state, extras)
        state.tallies = self._upload(extras)

    def _run(self, state: State, batch: Batch) -> Any:
        self._fly(state, batch, (*self._schedule, state.tallies), straight_to_accept=self._tries)
        kept = self._cupy.empty((state.walks, 1, self._size + TALLIES))
        self._cupy.copyto(kept[:, 0, : self._size], state.points)
        self._cupy.copyto(kept[:, 0, self._size :], state.tallies)
        return kept
