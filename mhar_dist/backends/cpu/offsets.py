"""The walls' offsets in the Dikin walk: drawn anew, and turned to their images."""

from typing import NamedTuple

from numba import float64, int64, uint64

from ...runtime.compiled import inline, routine
from ...steps.streams import OFFSET, TURN
from ..contract import ENVELOPE, LEAST_OFFSET, Pulls
from .philox import Key, normals_of, short_uniform, words
from .simd import (
    LANES,
    Lanes,
    Pointer,
    address,
    cast_address,
    convert,
    every,
    fma,
    load,
    maximum,
    prefetch,
    select,
    splat,
    sqrt,
    store,
    view,
)

_MOST_ATTEMPTS = 64


class Stream(NamedTuple):
    """What one step's random numbers come from, and its spread."""

    key: Key
    walks: Lanes
    step: int
    spread: Lanes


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
def _log(x: Lanes) -> Lanes:
    """x = 2^e m with m between sqrt(1/2) and sqrt(2); log m = 2 atanh((m - 1) / (m + 1))."""
    bits = view(x, int64) + (0x3FF0000000000000 - 0x3FE6A09E667F3BCD)
    m = view((bits & 0x000FFFFFFFFFFFFF) + 0x3FE6A09E667F3BCD, float64)
    s, series = (m - 1.0) / (m + 1.0), splat(0.0)
    for odd in range(19, 0, -2):
        series = fma(series, s * s, 2 / odd)
    return fma(convert((bits >> 52) - 1023, float64), 0.6931471805599453, s * series)


@inline
def _unless_rejected(offset: Lanes, word: Lanes, power: float, otherwise: Lanes) -> Lanes:
    gain = offset * fma(-ENVELOPE, offset, 1.0)
    if power == 0:
        taken = short_uniform(word) * (offset + 1.0) < _exp(gain)
    else:
        taken = _log(short_uniform(word)) < (gain - _log(offset + 1.0)) * (1 + power)
    return select(taken & (offset > LEAST_OFFSET), offset, otherwise)


@routine
def draw_offsets(
    offsets: Pointer, pulls: Pulls, stream: Stream, run: tuple[int, int], spare: Pointer
) -> None:
    """For a `run` of the walls. Each set of words gives two tries.

    All walls that still wait make an attempt together, since short loops without a branch overlap
    their iterations. `spare` has four rows for each wall, and then one number.
    """
    (key, walks, step, spread), count = stream, run[1] - run[0]
    bits, waiting = (
        cast_address(spare, uint64),
        cast_address(address(spare, 4 * count * LANES), int64),
    )
    weight, power, variance, width = 0.0, 0.0, spread, spread
    for k in range(count):
        waiting[k] = run[0] + k
        store(offsets, run[0] + k, splat(-1.0))
    for attempt in range(_MOST_ATTEMPTS):
        for k in range(count):
            a, b, c, d = words(key, walks, step, OFFSET + attempt, waiting[k])
            store(bits, 4 * k, a)
            store(bits, 4 * k + 1, b)
            store(bits, 4 * k + 2, c)
            store(bits, 4 * k + 3, d)
        for k in range(count):
            first, second = normals_of(load(bits, 4 * k), load(bits, 4 * k + 1))
            store(spare, 4 * k, first)
            store(spare, 4 * k + 1, second)
        left = 0
        for k in range(count):
            wall = waiting[k]
            if pulls.weights[wall] != weight or pulls.powers[wall] != power:
                weight, power = pulls.weights[wall], pulls.powers[wall]
                variance = 1.0 / (weight / (spread * spread) - 2 * ENVELOPE * (1 + power))
                width = sqrt(variance)
            first, second = load(spare, 4 * k), load(spare, 4 * k + 1)
            tried = _unless_rejected(
                second * width - variance, load(bits, 4 * k + 3), power, splat(-1.0)
            )
            tried = _unless_rejected(first * width - variance, load(bits, 4 * k + 2), power, tried)
            offset = select(load(offsets, wall) > -1.0, load(offsets, wall), tried)
            store(offsets, wall, offset)
            waiting[left], left = wall, left + (not every(offset > -1.0))
        if not (count := left):
            break


@inline
def _mirror(variance: Lanes, power: float) -> tuple:
    """c and b of a wall's image, and the curvature of its offsets' log density."""
    skew = variance * (1 + power)
    bend = skew * fma(skew, -4.0, -2 / 3)
    return variance * (bend - fma(skew, 5 / 3, 1.0)), bend, 0.5 / variance


@routine
def _turned_with_power(old: Lanes, word: Lanes, variance: Lanes, power: float) -> Lanes:
    centre, bend, curvature = _mirror(variance, power)
    squeeze = fma(bend, old - centre, 1.0)
    new = centre - (old - centre) / squeeze
    gain = (old - new) * fma(old + new, curvature, -power)
    gain = fma(_log((old + 1.0) / (new + 1.0)), 1 + power, gain)
    taken = _log(short_uniform(word) * squeeze * squeeze) < gain
    return select(taken & (new > LEAST_OFFSET), new, old)


@inline
def _turn(
    offsets: Pointer, pulls: Pulls, wall: int, word: Lanes, variance: Lanes, usual: tuple
) -> None:
    old, weight, power = load(offsets, wall), pulls.weights[wall], pulls.powers[wall]
    if weight != 1 or power != 0:
        store(offsets, wall, _turned_with_power(old, word, variance * (1 / weight), power))
        return
    centre, bend, curvature = usual
    squeeze = fma(bend, old - centre, 1.0)
    new = centre - (old - centre) / squeeze
    gain = (old + 1.0) * _exp((old - new) * (old + new) * curvature)
    taken = (short_uniform(word) * squeeze * squeeze * (new + 1.0) < gain) & (new > LEAST_OFFSET)
    store(offsets, wall, select(taken, new, old))


@routine
def turn_offsets(
    offsets: Pointer,
    pulls: Pulls,
    stream: Stream,
    run: tuple[int, int],
    reflection: int,
    spare: Pointer,
) -> None:
    """`spare` takes the run's words, since short loops overlap their iterations better."""
    (key, walks, step, spread), (first, stop) = stream, run
    variance, groups = spread * spread, (len(pulls.weights) + 3) // 4
    usual, bits = _mirror(variance, 0.0), cast_address(spare, uint64)
    bits = address(bits, -(first >> 2) * 4 * LANES)
    for group in range(first >> 2, (stop + 3) >> 2):
        a, b, c, d = words(key, walks, step, TURN, reflection * groups + group)
        store(bits, 4 * group, a)
        store(bits, 4 * group + 1, b)
        store(bits, 4 * group + 2, c)
        store(bits, 4 * group + 3, d)
    for wall in range(first, stop):
        _turn(offsets, pulls, wall, load(bits, wall), variance, usual)
        prefetch(offsets, wall + stop - first)
