"""Where a line leaves a curve.

Along a line a curve's value is convex. With its squares kept and its other groups replaced by their
tangents at some time, it is nowhere larger, so that parabola's root is at or beyond the exit.
Taking the tangents there in turn is Newton's method from outside. It ends exactly for sums of
squares and of sizes. A tangent is known by its value at time 0, so a far start loses no digits.
"""

import math
from typing import Any

import numpy as np

from ..runtime.compiled import inline, kernel, routine
from .curves import ABSOLUTE, LINEAR, NORM, SQUARES, Curves, Shape

FAR = 1e100  # in place of an infinite time
MOST_TANGENTS, SETTLED = 64, 1 - 1e-14
# A squared norm is not taken below this share of its terms, where only rounding error is left.
LEAST_SQUARE = 1e-15


@inline
def leak_of(kind: int) -> float:
    """The slope of a group without squares in a term that is negative."""
    return 1.0 if kind == LINEAR else -1.0 if kind == ABSOLUTE else 0.0


@routine
def exit_along(shape: Shape, curve: int, values: Any, rates: Any, bend: float, end: float) -> float:
    """The time at which its value plus ``bend t^2`` rises to zero, or `end` if that is sooner."""
    time = min(end, FAR)
    for _ in range(MOST_TANGENTS):
        square, slope, height, is_exact = bend, 0.0, 0.0, True
        for group in range(shape.firsts[curve], shape.firsts[curve + 1]):
            kind, a, b, c = shape.kinds[group], 0.0, 0.0, 0.0
            is_exact &= leak_of(kind) == 1 or kind == SQUARES
            if kind < SQUARES:
                for i in range(shape.starts[group], shape.starts[group + 1]):
                    weight = 1.0 if values[i] + time * rates[i] > 0 else leak_of(kind)
                    slope, height = slope + weight * rates[i], height + weight * values[i]
                continue
            for i in range(shape.starts[group], shape.starts[group + 1]):
                a, b, c = a + rates[i] ** 2, b + rates[i] * values[i], c + values[i] ** 2
            whole = c + a * time * time
            if kind != NORM:
                square, slope, height = square + a, slope + 2 * b, height + c
            elif whole > 0:
                norm = math.sqrt(max(whole + 2 * b * time, LEAST_SQUARE * whole))
                slope, height = slope + (b + a * time) / norm, height + (c + b * time) / norm
        room = max(-height, 0.0)
        spread = math.sqrt(slope * slope + 4 * square * room)
        root = 2 * room / (slope + spread) if slope > 0 else (spread - slope) / (2 * square)
        if not root < time:
            break
        is_settled, time = is_exact or root >= SETTLED * time, root
        if is_settled:
            break
    return time if time < FAR else end


@kernel
def _exits(shape: Shape, rates: np.ndarray, ends: np.ndarray, out: np.ndarray) -> None:
    for point in range(len(rates)):
        for curve in range(out.shape[1]):
            out[point, curve] = exit_along(
                shape, curve, shape.offsets, rates[point], 0.0, ends[point]
            )


def gauges(curves: Curves, rates: np.ndarray, least: np.ndarray) -> np.ndarray:
    """(count, curves): how far out each point is, from 0 at the origin to 1 on the curve.

    `rates` are the points' products with the matrix. No gauge is below `least`, which spares the
    work for those that would be.
    """
    rates, out = np.ascontiguousarray(rates), np.empty((len(rates), len(curves)))
    with np.errstate(divide="ignore"):
        _exits(curves.shape, rates, 1 / np.abs(least), out)
        return np.where(np.isfinite(rates).all(axis=1, keepdims=True), 1 / out, np.nan)
