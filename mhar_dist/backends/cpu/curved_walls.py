"""One walk's path to a curve, and the curve's normal there. `contract.Table` has the method."""

import math
from typing import NamedTuple

import numpy as np

from ...curved.curves import NORM, SQUARES, Shape
from ...curved.exits import exit_along, leak_of
from ...runtime.compiled import inline, routine
from ..contract import ARRIVED, MOST_SAFE_STEPS
from .bounces import Track, turn
from .simd import LANES, Pointer, address


class CurvedWalls(NamedTuple):
    """The terms are the walls from `first`. The offsets take in their values at the mean."""

    shape: Shape
    first: int


@inline
def _expand(
    curves: CurvedWalls,
    curve: int,
    track: Track,
    p: float,
    at: float,
    end: float,
    lines: np.ndarray,
) -> float:
    """Put A and B about this progress in `lines`, and give the multiple of u^2 up to `end`."""
    shape, (c, k), bend = curves.shape, turn(p, at), 0.0
    fall = k * k / (1 + c)
    for group in range(shape.firsts[curve], shape.firsts[curve + 1]):
        kind, sizes, with_a, with_b, squares = shape.kinds[group], 0.0, 0.0, 0.0, 0.0
        leak = leak_of(kind)
        for i in range(shape.starts[group], shape.starts[group + 1]):
            wall = curves.first + i
            value, rate, force = track.values[wall], track.rates[wall], track.forces[wall]
            y = c * value + k * rate + fall * force
            lines[0, i] = a = y + shape.offsets[i]
            lines[1, i] = b = 2 * (c * rate + k * (force - p * value))
            last = 2 * force + p * (shape.offsets[i] - y)
            sizes += max(last, leak * last)
            with_a, with_b, squares = with_a + a * last, with_b + b * last, squares + last * last
        if kind == SQUARES:
            bend += 2 * with_a + end * (2 * max(with_b, 0.0) + end * squares)
        else:
            bend += math.sqrt(squares) if kind == NORM else sizes
    return max(bend, 0.0)


@inline
def next_curve(
    curves: CurvedWalls | None, track: Track, p: float, end: float, lines: np.ndarray
) -> tuple[float, int]:
    """The progress to the first that is met before `end`, and which that is, or else -1."""
    if curves is None:
        return end, -1
    met, values, rates = -1, address(lines, 0), address(lines, lines.shape[1])
    for curve in range(len(curves.shape.firsts) - 1):
        at = 0.0
        for _ in range(MOST_SAFE_STEPS):
            left = (end - at) / (1 + p * end * at)
            bend = _expand(curves, curve, track, p, at, left, lines)
            step = exit_along(curves.shape, curve, values, rates, bend, left)
            at = end if step >= left else (at + step) / (1 - p * at * step)
            if at >= end or step <= ARRIVED * at:
                break
        if at < end:
            end, met = at, curve
    return end, met


@routine
def find_slopes(
    curves: CurvedWalls | None,
    curve: int,
    track: Track,
    p: float,
    at: float,
    lines: np.ndarray,
    slopes: Pointer,
) -> tuple[float, int, int]:
    """Into one lane, by wall. Gives the curve's rate there, and the range of its terms' walls."""
    if curves is None:
        return 0.0, 0, 0
    shape, rate = curves.shape, 0.0
    _expand(curves, curve, track, p, at, 0.0, lines)
    for group in range(shape.firsts[curve], shape.firsts[curve + 1]):
        kind, terms, squares = (
            shape.kinds[group],
            range(shape.starts[group], shape.starts[group + 1]),
            0.0,
        )
        for i in terms:
            squares += lines[0, i] ** 2
        factor = 1 / math.sqrt(squares) if kind == NORM and squares > 0 else 2.0
        for i in terms:
            value = lines[0, i]
            slope = factor * value if kind >= SQUARES else 1.0 if value > 0 else leak_of(kind)
            slopes[(curves.first + i) * LANES] = slope
            rate += slope * lines[1, i] / 2
    first, stop = shape.starts[shape.firsts[curve]], shape.starts[shape.firsts[curve + 1]]
    return rate, curves.first + first, curves.first + stop
