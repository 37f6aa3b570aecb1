"""One walk's path between walls, vectorised over the walls.

Each pass does three things at once: move every wall's value y and rate w to the last bounce,
reflect there, and find the next wall. Along an arc of the Gaussian with precision p, progress is
counted as u = tan(t sqrt(p) / 2) / sqrt(p), which needs no trigonometry for a wall.
"""

from typing import NamedTuple

import numpy as np
from numba import int32

from ...runtime.compiled import inline
from .simd import (
    Lanes,
    Pointer,
    argmin,
    fma,
    is_negative,
    lane,
    load_line,
    maximum,
    minimum,
    select,
    splat_like,
    sqrt,
    store,
)


class Track(NamedTuple):
    """One entry for each wall, padded to whole lines of the cache with walls that are never hit."""

    lines: int
    each: int  # walls in a line
    values: Pointer
    rates: Pointer
    lower: Pointer
    upper: Pointer
    forces: Pointer


@inline
def turn(precision: float, progress: float) -> tuple[float, float]:
    """c and k in ``y' = c y + k w`` and ``w' = c w - precision k y``.

    A force f adds ``f k^2 / (1 + c)`` to y and ``f k`` to w.
    """
    bend = precision * progress * progress
    return (1 - bend) / (1 + bend), 2 * progress / (1 + bend)


@inline
def _nearer(progress: Lanes, first_wall: int, best: tuple) -> tuple:
    return minimum(progress, best[0]), select(progress < best[0], int32(first_wall), best[1])


@inline
def _nothing_yet(track: Track) -> tuple:
    never = maximum(load_line(track.upper, 0), np.inf)  # in the right type
    return never, splat_like(int32(0), never)


@inline
def _nearest(best: tuple) -> tuple[float, int]:
    """A wall that rounding has put just behind the walk is met at once."""
    index = argmin(best[0])
    return max(0.0, lane(best[0], index)), lane(best[1], index) + index


@inline
def line_pass(track: Track, time: float, kick: float, image: Pointer) -> tuple[float, int]:
    best = _nothing_yet(track)
    for i in range(track.lines):
        rate = load_line(track.rates, i)
        y, w = fma(time, rate, load_line(track.values, i)), fma(-kick, load_line(image, i), rate)
        store(track.values, i, y)
        store(track.rates, i, w)
        ahead = select(is_negative(w), load_line(track.lower, i), load_line(track.upper, i))
        best = _nearer((ahead - y) / w, i * track.each, best)
    return _nearest(best)


@inline
def _swing(
    track: Track, i: int, p: float, c: float, k: float, kick: float, image: Pointer
) -> tuple:
    value, rate = load_line(track.values, i), load_line(track.rates, i)
    y, w = fma(k, rate, c * value), fma(-kick, load_line(image, i), fma(-p * k, value, c * rate))
    return y, w


@inline
def arc_pass(track: Track, p: float, c: float, k: float, kick: float, image: Pointer) -> tuple:
    """With the mean inside, only the side ahead can be met within a quarter period."""
    best = _nothing_yet(track)
    for i in range(track.lines):
        y, w = _swing(track, i, p, c, k, kick, image)
        store(track.values, i, y)
        store(track.rates, i, w)
        falling = is_negative(w)
        ahead = select(falling, load_line(track.lower, i), load_line(track.upper, i))
        gap = ahead - y
        root = sqrt(fma(w, w, gap * (ahead + y) * -p))  # NaN if the arc falls short
        best = _nearer(gap / select(falling, w - root, w + root), i * track.each, best)
    return _nearest(best)


@inline
def _progress_to(limit: Lanes, y: Lanes, w: Lanes, push: Lanes, p: float) -> Lanes:
    """To an upper limit. Of the two forms of the root, each is used where it does not cancel."""
    gap, pull = maximum(limit - y, 0.0), (limit + y) * -p + push
    root, rising = sqrt(fma(w, w, gap * pull)), w > 0.0
    progress = select(rising, gap, root - w) / select(rising, w + root, pull)
    return select(rising | (pull > 0.0), progress, np.inf)


@inline
def outer_arc_pass(
    track: Track, p: float, c: float, k: float, kick: float, image: Pointer
) -> tuple:
    """With the mean outside or a force, a walk can fall back onto the wall that it is leaving."""
    best, fall = _nothing_yet(track), k * k / (1 + c)
    for i in range(track.lines):
        (y, w), f = _swing(track, i, p, c, k, kick, image), load_line(track.forces, i)
        y, w = fma(fall, f, y), fma(k, f, w)
        store(track.values, i, y)
        store(track.rates, i, w)
        best = _nearer(
            _progress_to(load_line(track.upper, i), y, w, f + f, p), i * track.each, best
        )
        below = _progress_to(0.0 - load_line(track.lower, i), 0.0 - y, 0.0 - w, f * -2.0, p)
        best = _nearer(below, i * track.each, best)
    return _nearest(best)
