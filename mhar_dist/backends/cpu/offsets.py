"""The walls' offsets in the Dikin walk: drawn anew, and turned to their images."""

from ...runtime.compiled import inline, routine
from ...steps.streams import OFFSET, TURN
from ..contract import ENVELOPE, LEAST_OFFSET
from .philox import Key, normals_of, short_uniform, words
from .simd import Lanes, Pointer, every, fma, load, maximum, select, splat, sqrt, store

_MOST_ATTEMPTS = 64


@inline
def _exp(x: Lanes) -> Lanes:
    """To twelve digits within 4 of zero, which is as far as a likely offset takes it."""
    x = maximum(x, -32.0) * (1 / 32)
    series = fma(fma(fma(x, 1 / 40320, 1 / 5040), x, 1 / 720), x, 1 / 120)
    series = fma(fma(fma(fma(fma(series, x, 1 / 24), x, 1 / 6), x, 0.5), x, 1.0), x, 1.0)
    for _ in range(5):
        series *= series
    return series


@inline
def _unless_rejected(offset: Lanes, word: Lanes, otherwise: Lanes) -> Lanes:
    taken = short_uniform(word) * (offset + 1.0) < _exp(offset * fma(-ENVELOPE, offset, 1.0))
    return select(taken & (offset > LEAST_OFFSET), offset, otherwise)


@routine
def draw_offsets(
    offsets: Pointer, count: int, spread: Lanes, key: Key, walks: Lanes, step: int
) -> None:
    """Each set of words gives two tries."""
    variance = 1.0 / (1.0 / (spread * spread) - 2 * ENVELOPE)
    width = sqrt(variance)
    for wall in range(count):
        offset = splat(-1.0)
        for attempt in range(_MOST_ATTEMPTS):
            a, b, c, d = words(key, walks, step, OFFSET + attempt, wall)
            first, second = normals_of(a, b)
            tried = _unless_rejected(second * width - variance, d, splat(-1.0))
            tried = _unless_rejected(first * width - variance, c, tried)
            offset = select(offset > -1.0, offset, tried)
            if every(offset > -1.0):
                break
        store(offsets, wall, offset)


@inline
def _turn(
    offsets: Pointer, wall: int, word: Lanes, centre: Lanes, bend: Lanes, curvature: Lanes
) -> None:
    old = load(offsets, wall)
    squeeze = fma(bend, old - centre, 1.0)
    new = centre - (old - centre) / squeeze
    gain = (old + 1.0) * _exp((old - new) * (old + new) * curvature)
    taken = (short_uniform(word) * squeeze * squeeze * (new + 1.0) < gain) & (new > LEAST_OFFSET)
    store(offsets, wall, select(taken, new, old))


@routine
def turn_offsets(
    offsets: Pointer, count: int, spread: Lanes, key: Key, walks: Lanes, step: int, reflection: int
) -> None:
    """`count` is rounded up to a multiple of four."""
    variance, groups = spread * spread, (count + 3) // 4
    bend = variance * fma(variance, -4.0, -2 / 3)
    centre, curvature = variance * (bend - fma(variance, 5 / 3, 1.0)), 0.5 / variance
    for group in range(groups):
        a, b, c, d = words(key, walks, step, TURN, reflection * groups + group)
        _turn(offsets, 4 * group, a, centre, bend, curvature)
        _turn(offsets, 4 * group + 1, b, centre, bend, curvature)
        _turn(offsets, 4 * group + 2, c, centre, bend, curvature)
        _turn(offsets, 4 * group + 3, d, centre, bend, curvature)
