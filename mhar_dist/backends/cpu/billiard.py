"""The billiard walk on the CPU."""

import numpy as np

from ...geometry.prepared.region import Region
from ...runtime.compiled import kernel
from ..contract import Table
from .flights import Scratch, Walls, fly, new_scratch, pack_walls
from .simd import LANES, address
from .tiles import Rows, Steps, TiledKernel, keep, refresh


@kernel
def _play(
    rows: Rows,
    walls: Walls,
    states: np.ndarray,
    steps: Steps,
    scratch: Scratch,
    precision: float,
    time: float,
) -> None:
    stride, group, key = states.shape[1] * LANES, len(scratch.velocity), address(steps.key, 0)
    for first in range(0, len(states), group):
        state, tiles = address(states, first * stride), min(group, len(states) - first)
        walks = address(steps.walks, first * LANES)
        refresh(rows, state, tiles, stride, address(scratch.work, 0))
        for draw in range(steps.out.shape[1]):
            start = steps.step + draw * steps.thin
            for step in range(start, start + steps.thin):
                fly(rows, walls, scratch, state, tiles, key, walks, step, precision, time)
            for tile in range(tiles):
                keep(steps.out, draw, address(state, tile * stride), first + tile)


class BilliardKernel(TiledKernel):
    def __init__(self, region: Region, table: Table, time: float, precision: float) -> None:
        super().__init__(region)
        self._walls = pack_walls(region, self._rows, table)
        self._flight = float(precision), float(time)
        self.hits = np.zeros(len(table.walls), np.int64)  # over all legs so far, for the pilot

    def _run(self, state: np.ndarray, steps: Steps, work: np.ndarray) -> None:
        scratch = new_scratch(self._walls, self._scratch(state), work)
        _play(self._rows, self._walls, state, steps, scratch, *self._flight)
        self.hits += scratch.hits
