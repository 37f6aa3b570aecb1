"""The billiard walk on the CPU."""

import threading

import numpy as np

from ...geometry.prepared.region import Region
from ...runtime.compiled import kernel
from ..contract import Table
from .flights import draw_forces, fly
from .simd import LANES, address
from .tiles import Rows, Steps, TiledKernel, keep, refresh
from .walls import Scratch, Walls, new_scratch, pack_walls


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
                if walls.forces.size:
                    draw_forces(rows, walls, scratch, state, tiles, steps, first, step)
                fly(rows, walls, scratch, state, tiles, key, walks, step, precision, time)
            for tile in range(tiles):
                keep(steps.out, draw, address(state, tile * stride), first + tile)


class BilliardKernel(TiledKernel):
    def __init__(self, region: Region, table: Table, time: float, precision: float) -> None:
        super().__init__(region)
        self._walls = pack_walls(region, self._rows, table)
        self._precision, self._time = float(precision), float(time)
        self._threads = threading.local()

    def take_hits(self, state: np.ndarray) -> np.ndarray:
        counted = vars(self._threads)[str(len(state))].hits
        hits, counted[:] = counted.copy(), 0
        return hits

    def _run(self, state: np.ndarray, steps: Steps, work: np.ndarray) -> None:
        # Kept, since a batch of a wrapped walk is one short step.
        scratches = vars(self._threads)
        if (tiles := str(len(state))) not in scratches:
            scratches[tiles] = new_scratch(self._walls, self._scratch(state), work)
        scratch = scratches[tiles]
        precision = self._precision * steps.heat + steps.precision
        _play(self._rows, self._walls, state, steps, scratch, precision, self._time * steps.stride)
