"""The coordinate walk on the CPU. A step costs the non-zeros of one move."""

import numpy as np
from scipy import sparse

from ...geometry.prepared.region import Region
from ...runtime.compiled import kernel
from ...steps.streams import DISTANCE
from ..contract import REFRESH_SWEEPS
from ..touches import Touches, touches_of
from .chords import leap, point_on_chord
from .curves import begin_move, end_move, sum_curves
from .ends import Ends, are_halfway, cut, ends_of
from .philox import chi_square, to_uniform, words
from .products import Packed, pack
from .simd import LANES, address, every, fma, load, splat, sqrt, store
from .tiles import Rows, Steps, TiledKernel, aligned_zeros, keep, refresh

# Regions mostly count in standard deviations, so no walk comes near a limit beyond this.
_FAR = 100.0


@kernel
def _scan(
    rows: Rows,
    moves: Packed,
    ends: Ends,
    leaps: bool,
    states: np.ndarray,
    steps: Steps,
    spare: np.ndarray,
    touches: Touches | None,
    carried: np.ndarray,
) -> bool:
    """False if a limit that `ends` leaves out may have mattered."""
    key, is_clear = address(steps.key, 0), splat(0.0) == 0.0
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
                chord = begin_move(touches, move, state, sums, cut(ends, move, state, chord))
                is_clear &= chord[1] - chord[0] < address(ends.longest, 0)[move]
                fraction = to_uniform(high, low)
                distance = leap(chord, fraction) if leaps else point_on_chord(chord, fraction)
                for entry in range(starts[move], starts[move + 1]):
                    row = touched[entry]
                    store(state, row, fma(distance, rates[entry], load(state, row)))
                end_move(touches, move, state, sums)
                step, move = step + 1, move + 1 if move + 1 < moves.rows else 0
            keep(steps.out, draw, state, tile)
            is_clear &= are_halfway(ends, state)
    return every(is_clear)


class CoordinateKernel(TiledKernel):
    def __init__(self, region: Region, moves: sparse.csr_array, leaps: bool) -> None:
        super().__init__(region)
        self._moves, self._leaps = pack(moves), leaps
        self._touches = touches_of(region.curves, moves) if region.curves else None
        self._sums = len(region.curves.kinds) + len(region.curves) if region.curves else 0
        self._ends = ends_of(self._moves, self._rows, _FAR)

    def _run(self, state: np.ndarray, steps: Steps, work: np.ndarray) -> None:
        ends, curves = self._ends, (self._touches, aligned_zeros(self._sums, LANES))
        before = state.copy() if len(ends.far_rows) else None
        is_clear = _scan(self._rows, self._moves, ends, self._leaps, state, steps, work, *curves)
        if before is not None and not is_clear:  # the draws are the same either way
            state[:], self._ends = before, ends_of(self._moves, self._rows, np.inf)
            self._run(state, steps, work)
