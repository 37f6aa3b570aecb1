"""Annealed importance sampling on the CPU."""

from collections.abc import Callable

import numpy as np

from ...geometry.prepared.region import Region
from ...runtime.compiled import kernel, routine
from ...steps.batch import Batch
from ..contract import TALLIES, Schedule, Table
from .flights import fly, launch, take_if_inside
from .simd import LANES, Pointer, address, fma, load, select, splat, store
from .tiles import Rows, Steps, TiledKernel, keep, refresh
from .walls import Scratch, Walls, new_scratch, pack_walls


@routine
def _weigh(rows: Rows, state: Pointer, tallies: Pointer, drop: float) -> None:
    square = splat(0.0)
    for row in range(rows.size):
        square = fma(load(state, row), load(state, row), square)
    store(tallies, 1, fma(drop / 2, square, load(tallies, 1)))


@kernel
def _anneal(
    rows: Rows, walls: Walls, states: np.ndarray, steps: Steps, scratch: Scratch, schedule: Schedule
) -> None:
    stride, group, key = states.shape[1] * LANES, len(scratch.velocity), address(steps.key, 0)
    tallies, precisions = stride - TALLIES * LANES, schedule.precisions
    for first in range(0, len(states), group):
        state, tiles = address(states, first * stride), min(group, len(states) - first)
        walks = address(steps.walks, first * LANES)
        refresh(rows, state, tiles, stride, address(scratch.work, 0))
        for step in range(steps.step, steps.step + steps.thin):
            stage = step - schedule.tries
            if stage < 0:
                launch(rows, rows.matrix, scratch, tiles, key, walks, step)
            for offset in range(0, tiles * stride, stride):
                tile, tally = address(state, offset), address(state, offset + tallies)
                if step == 0:
                    store(tally, 0, splat(0.0))
                    store(tally, 1, splat(0.0))
                if stage < 0:
                    hit = take_if_inside(
                        rows, tile, address(scratch.velocity, offset), precisions[0] ** -0.5
                    )
                    store(tally, 0, select(hit, load(tally, 0) + 1.0, load(tally, 0)))
                else:
                    _weigh(rows, tile, tally, precisions[stage] - precisions[stage + 1])
            if stage >= 0:
                precision, time = precisions[stage + 1], schedule.times[stage]
                fly(rows, walls, scratch, state, tiles, key, walks, step, precision, time)
        for index in range(tiles):
            keep(steps.out, 0, address(state, index * stride), first + index)


class AnnealingKernel(TiledKernel):
    """The tallies are the last rows of a tile."""

    def __init__(self, region: Region, table: Table, schedule: Schedule) -> None:
        super().__init__(region)
        self._walls, self._schedule = pack_walls(region, self._rows, table), schedule
        self._height += TALLIES

    def place(self, points: np.ndarray) -> np.ndarray:
        gap = np.zeros((len(points), self._height - points.shape[1]))
        return super().place(np.hstack([points[:, :-TALLIES], gap, points[:, -TALLIES:]]))

    def advance(self, state: np.ndarray, batch: Batch) -> Callable[[], np.ndarray]:
        positions = super().advance(state, batch)()
        tallies = state[:, -TALLIES:].transpose(0, 2, 1).reshape(-1, 1, TALLIES)[: len(positions)]
        out = np.concatenate([positions, tallies], axis=2)
        return lambda: out

    def _run(self, state: np.ndarray, steps: Steps, work: np.ndarray) -> None:
        scratch = new_scratch(self._walls, self._scratch(state), work)
        _anneal(self._rows, self._walls, state, steps, scratch, self._schedule)
