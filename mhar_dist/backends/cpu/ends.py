"""The limits that can end the chords of a fixed list of moves.

Far limits are left out. They cut no chord for as long as each row stays within half of the way to
them, and no chord is long enough to cover the other half.
"""

from typing import NamedTuple

import numpy as np

from ...runtime.compiled import inline
from .products import Packed
from .simd import Lanes, Pointer, address, load, maximum, minimum, splat
from .tiles import Rows

_LEAST_FAR_SHARE = 0.1  # fewer are not worth their checks


class Ends(NamedTuple):
    """Move m has limits behind from ``starts[2 m]``, and ahead from ``starts[2 m + 1]``."""

    starts: np.ndarray
    rows: np.ndarray
    reaches: np.ndarray  # (limits, 2): each one's place, and 1 / rate
    longest: np.ndarray  # of each move's chords
    far_rows: np.ndarray
    far_paces: np.ndarray  # 2 / limit


def ends_of(moves: Packed, rows: Rows, far: float) -> Ends:
    rates, both = moves.data, np.array([rows.lower, rows.upper])
    limits = np.where(rates > 0, both[:, moves.indices], both[::-1, moves.indices])
    owners = np.repeat(np.arange(moves.rows), np.diff(moves.indptr))
    is_met = np.isfinite(limits) & (rates != 0)
    if (is_met & (np.abs(limits) > far)).sum() < _LEAST_FAR_SHARE * is_met.sum():
        far = np.inf
    is_far, longest = is_met & (np.abs(limits) > far), np.full(moves.rows, np.inf)
    entry = np.nonzero(is_far)[1]
    np.minimum.at(longest, owners[entry], np.abs(limits[is_far] / rates[entry]) / 2)
    side, entry = np.nonzero(is_met & ~is_far)
    order = np.argsort(groups := 2 * owners[entry] + side, kind="stable")
    starts, side, entry = np.bincount(groups, minlength=2 * moves.rows), side[order], entry[order]
    reaches = np.column_stack([limits[side, entry], 1 / rates[entry]])
    side, far_rows = np.nonzero(np.isfinite(both) & (np.abs(both) > far))
    halfway = far_rows.copy(), 2 / both[side, far_rows]
    return Ends(np.r_[0, starts.cumsum()], moves.indices[entry], reaches, longest, *halfway)


@inline
def _step_to(ends: Ends, end: int, state: Pointer) -> Lanes:
    own = address(ends.reaches, 2 * end)
    return (own[0] - load(state, address(ends.rows, 0)[end])) * own[1]


@inline
def cut(ends: Ends, move: int, state: Pointer, chord: tuple) -> tuple:
    (back, forth), starts = chord, address(ends.starts, 2 * move)
    other = back  # two chains, so that a comparison does not wait for the last
    for end in range(starts[0], starts[1]):
        back, other = other, maximum(_step_to(ends, end, state), back)
    back, other = maximum(other, back), forth
    for end in range(starts[1], starts[2]):
        forth, other = other, minimum(_step_to(ends, end, state), forth)
    return back, minimum(other, forth)


@inline
def are_halfway(ends: Ends, state: Pointer) -> Lanes:
    """The walks that are at most half of the way to every far limit."""
    share = splat(0.0)
    for k in range(len(ends.far_rows)):
        share = maximum(load(state, ends.far_rows[k]) * ends.far_paces[k], share)
    return share < 1.0
