"""Matrix Hit-and-Run on the CPU."""

import numpy as np

from ...runtime.compiled import inline, kernel
from ...steps.streams import DIRECTION
from ..contract import REFRESH_STEPS
from .chords import narrow, point_on_chord
from .curves import cut_by_curves
from .philox import fill_normals, uniform
from .products import multiply, project
from .simd import LANES, Lanes, Pointer, address, fma, load, splat, store
from .tiles import Rows, Steps, TiledKernel, keep, refresh


@inline
def _move(rows: Rows, state: Pointer, direction: Pointer, fraction: Lanes) -> None:
    lower, upper = address(rows.lower, 0), address(rows.upper, 0)
    chord = splat(-np.inf), splat(np.inf)
    for row in range(rows.first, rows.end):
        value, pace = load(state, row), 1.0 / load(direction, row)
        chord = narrow(chord, (lower[row] - value) * pace, (upper[row] - value) * pace)
    distance = point_on_chord(cut_by_curves(rows.curves, state, direction, chord), fraction)
    for row in range(rows.end):
        store(state, row, fma(distance, load(direction, row), load(state, row)))


@kernel
def _hit_and_run(
    rows: Rows, states: np.ndarray, steps: Steps, directions: np.ndarray, spare: np.ndarray
) -> None:
    stride, group = states.shape[1] * LANES, len(directions)
    walks, work, direction = address(steps.walks, 0), address(spare, 0), address(directions, 0)
    key = address(steps.key, 0)
    for first in range(0, len(states), group):
        state, tiles = address(states, first * stride), min(group, len(states) - first)
        for draw in range(steps.out.shape[1]):
            for taken in range(draw * steps.thin, (draw + 1) * steps.thin):
                step = steps.step + taken
                if taken % REFRESH_STEPS == 0:
                    refresh(rows, state, tiles, stride, work)
                for tile in range(tiles):
                    normals = address(direction, tile * stride)
                    fill_normals(
                        normals, rows.size, key, load(walks, first + tile), step, DIRECTION
                    )
                    if len(spare):
                        project(rows.projection, normals, work)
                if rows.matrix.rows:
                    products = address(direction, rows.size * LANES)
                    multiply(rows.matrix, direction, products, tiles, stride)
                for tile in range(tiles):
                    fraction = uniform(key, load(walks, first + tile), step)
                    offset = tile * stride
                    _move(rows, address(state, offset), address(direction, offset), fraction)
            for tile in range(tiles):
                keep(steps.out, draw, address(state, tile * stride), first + tile)


class MharKernel(TiledKernel):
    def _run(self, state: np.ndarray, steps: Steps, work: np.ndarray) -> None:
        _hit_and_run(self._rows, state, steps, self._scratch(state), work)
