"""The coordinate walk on the CPU. A step costs the non-zeros of one move."""

import numpy as np
from scipy import sparse

from ...geometry.prepared.region import Region
from ...runtime.compiled import kernel
from ...steps.streams import DISTANCE
from ..contract import REFRESH_SWEEPS
from ..touches import Touches, touches_of
from .chords import point_on_chord
from .curves import begin_move, end_move, sum_curves
from .philox import chi_square, to_uniform, words
from .products import Packed, pack
from .simd import LANES, address, fma, load, maximum, minimum, splat, sqrt, store
from .tiles import Rows, Steps, TiledKernel, aligned_zeros, keep, refresh


@kernel
def _scan(
    rows: Rows,
    moves: Packed,
    reaches: np.ndarray,
    states: np.ndarray,
    steps: Steps,
    spare: np.ndarray,
    touches: Touches | None,
    carried: np.ndarray,
) -> None:
    key, reach_of = address(steps.key, 0), address(reaches, 0)
    rates, sums = address(moves.data, 0), address(carried, 0)
    touched = address(moves.indices, 0)
    starts = address(moves.indptr, 0)
    stride, variance = states.shape[1] * LANES, 1 / steps.precision if steps.precision else 0.0
    for tile in range(len(states)):
        state, walks = address(states, tile * stride), load(address(steps.walks, 0), tile)
        step, move, next_refresh = steps.step, steps.step % moves.rows, steps.step
        for draw in range(steps.out.shape[1]):
            for _ in range(steps.thin):
                if step == next_refresh:
                    refresh(rows, state, 1, stride, address(spare, 0))
                    sum_curves(rows.curves, state, sums)
                    next_refresh += REFRESH_SWEEPS * moves.rows
                high, low, height, _ = words(key, walks, step, DISTANCE, 0)
                chord = splat(-np.inf), splat(np.inf)
                if variance:
                    square, slope = 0.0, splat(0.0)
                    for entry in range(starts[move], starts[move + 1]):
                        if touched[entry] >= rows.size:
                            break
                        square += rates[entry] ** 2
                        slope = fma(load(state, touched[entry]), rates[entry], slope)
                    reach = sqrt(fma(slope, slope, chi_square(height) * (square * variance)))
                    chord = (slope + reach) * (-1 / square), (reach - slope) * (1 / square)
                for entry in range(starts[move], starts[move + 1]):
                    value, own = load(state, touched[entry]), address(reach_of, 3 * entry)
                    back, forth = (own[1] - value) * own[0], (own[2] - value) * own[0]
                    chord = maximum(back, chord[0]), minimum(forth, chord[1])
                chord = begin_move(touches, move, state, sums, chord)
                distance = point_on_chord(chord, to_uniform(high, low))
                for entry in range(starts[move], starts[move + 1]):
                    row = touched[entry]
                    store(state, row, fma(distance, rates[entry], load(state, row)))
                end_move(touches, move, state, sums)
                step, move = step + 1, move + 1 if move + 1 < moves.rows else 0
            keep(steps.out, draw, state, tile)


class CoordinateKernel(TiledKernel):
    def __init__(self, region: Region, moves: sparse.csr_array) -> None:
        super().__init__(region)
        self._moves = packed = pack(moves)
        self._touches = touches_of(region.curves, moves) if region.curves else None
        self._sums = len(region.curves.kinds) + len(region.curves) if region.curves else 0
        # For each entry: 1 / rate, and its row's limits behind and ahead.
        with np.errstate(divide="ignore"):
            paces = 1 / packed.data
        limits = np.array([self._rows.lower, self._rows.upper])[:, packed.indices]
        self._reaches = np.column_stack([paces, *np.where(paces > 0, limits, limits[::-1])])

    def _run(self, state: np.ndarray, steps: Steps, work: np.ndarray) -> None:
        curves = self._touches, aligned_zeros(self._sums, LANES)
        _scan(self._rows, self._moves, self._reaches, state, steps, work, *curves)
