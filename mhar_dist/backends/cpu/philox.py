"""The streams of `mhar_dist.steps.streams`, for eight walks at once."""

from functools import lru_cache

import numpy as np
from numba import float32, float64, int32, uint64

from ...runtime.compiled import inline, routine
from ...steps.streams import (
    DISTANCE,
    PHILOX_KEY_STEPS,
    PHILOX_MULTIPLIERS,
    PHILOX_ROUNDS,
)
from .simd import Lanes, Pointer, cast_address, convert, fma, load, select, splat, sqrt, store, view

Key = Pointer  # to `round_keys`
WORD = 0xFFFFFFFF


@lru_cache(64)
def round_keys(key: tuple[int, int]) -> np.ndarray:
    """The key of every round. From memory they reach all lanes for free; from registers not."""
    steps = np.outer(range(PHILOX_ROUNDS), PHILOX_KEY_STEPS)
    return ((steps + key) & WORD).astype(np.uint64).ravel()


@inline
def _round(key: Key, at: int, counter: tuple) -> tuple:
    a, b, c, d = counter
    first, second = (a & WORD) * PHILOX_MULTIPLIERS[0], (c & WORD) * PHILOX_MULTIPLIERS[1]
    return (second >> 32) ^ (b ^ key[at]), second, (first >> 32) ^ (d ^ key[at + 1]), first


@inline
def philox(key: Key, a: Lanes, b: Lanes, c: Lanes, d: Lanes) -> tuple:
    """Words ride in 64-bit lanes, where one instruction gives both halves of a product.

    Only the low 32 bits of each lane mean anything, going in or coming out. The ten rounds are
    written out because LLVM leaves a loop of them rolled.
    """
    counter = _round(key, 2, _round(key, 0, (a, b, c, d)))
    counter = _round(key, 6, _round(key, 4, counter))
    counter = _round(key, 10, _round(key, 8, counter))
    counter = _round(key, 14, _round(key, 12, counter))
    return _round(key, 18, _round(key, 16, counter))


@inline
def words(key: Key, walks: Lanes, step: int, purpose: int, index: int) -> tuple:
    late = (step >> 32) + (purpose << 24)
    return philox(key, splat(uint64(index)), walks, splat(uint64(step)), splat(uint64(late)))


@inline
def to_uniform(high: Lanes, low: Lanes) -> Lanes:
    """52 random bits as the midpoint of their cell of (0, 1): never 0 or 1, and symmetric."""
    mantissa = ((high << 32) | (low & WORD)) >> 12
    return view(mantissa | 0x3FF0000000000000, float64) - (1.0 - 2.0**-53)


@inline
def uniform(key: Key, walks: Lanes, step: int) -> Lanes:
    a, b, _, _ = words(key, walks, step, DISTANCE, 0)
    return to_uniform(a, b)


@inline
def _squared_radius(word: Lanes) -> Lanes:
    """-2 log u for u = (31 bits + 1/2) / 2^31, in float32."""
    u = fma(convert(word >> 1, float32), 2.0**-31, 2.0**-32)
    # u = 2^e m with m between sqrt(1/2) and sqrt(2); log m = 2 atanh((m - 1) / (m + 1)).
    bits = view(u, int32) + (0x3F800000 - 0x3F3504F3)
    exponent = convert((bits >> 23) - 127, float32)
    m = view((bits & 0x007FFFFF) + 0x3F3504F3, float32)
    s = (m - 1.0) / (m + 1.0)
    square = s * s
    series = fma(fma(fma(square, -4 / 7, -4 / 5), square, -4 / 3), square, -4.0)
    # The last term keeps the radius above zero where u rounds to 1.
    return fma(s, series, fma(exponent, -1.3862943611198906, 2.0**-32))


@inline
def _normal_pair(squared_radius: Lanes, bits: Lanes) -> tuple:
    """Box-Muller. The angle lies within 45 degrees of an axis, which two spare bits choose."""
    radius = view(view(sqrt(squared_radius), int32) ^ (bits << 31), float32)
    angle = convert((bits & -4) | 2, float32) * (0.7853981633974483 * 2.0**-31)
    square = angle * angle
    sine = fma(fma(fma(square, 1 / 362880, -1 / 5040), square, 1 / 120), square, -1 / 6)
    sine = fma(sine * square, angle, angle)
    cosine = fma(fma(fma(square, 1 / 40320, -1 / 720), square, 1 / 24), square, -0.5)
    cosine = fma(cosine, square, 1.0)
    swap = (bits << 30) < 0
    first, second = select(swap, sine, cosine) * radius, select(swap, cosine, sine) * radius
    return convert(first, float64), convert(second, float64)


@routine
def fill_normals(out: Pointer, rows: int, key: Key, walks: Lanes, step: int, purpose: int) -> None:
    """Standard normals in `rows` rows, rounded up to a multiple of four."""
    # Short loops overlap their iterations in the processor, and one long loop does not. They
    # pass their words on in the rows that those will become.
    bits, reals = cast_address(out, int32), cast_address(out, float32)
    for start in range(0, rows, 64):
        stop = min(rows, start + 64)
        for row in range(start, stop, 4):
            a, b, c, d = words(key, walks, step, purpose, row >> 2)
            store(bits, 2 * row, convert(a, int32))
            store(bits, 2 * row + 1, convert(b, int32))
            store(bits, 2 * row + 4, convert(c, int32))
            store(bits, 2 * row + 5, convert(d, int32))
        for row in range(start, stop, 2):
            store(reals, 2 * row, _squared_radius(load(bits, 2 * row)))
        for row in range(start, stop, 2):
            first, second = _normal_pair(load(reals, 2 * row), load(bits, 2 * row + 1))
            store(out, row, first)
            store(out, row + 1, second)


@inline
def short_uniform(word: Lanes) -> Lanes:
    return to_uniform(word, splat(uint64(1 << 31)))


@inline
def chi_square(word: Lanes) -> Lanes:
    """With two degrees of freedom."""
    return convert(_squared_radius(convert(word, int32)), float64)


@inline
def normals_of(radial: Lanes, angular: Lanes) -> tuple:
    """The two standard normals of a pair of words."""
    return _normal_pair(_squared_radius(convert(radial, int32)), convert(angular, int32))
