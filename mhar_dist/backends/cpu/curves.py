"""Curves for eight walks at once. Each function does nothing, at no cost, where there are none."""

from ...curved.curves import NORM, SQUARES
from ...curved.exits import FAR, LEAST_SQUARE, MOST_TANGENTS, SETTLED, leak_of
from ...runtime.compiled import inline, routine
from ..touches import Touches
from .simd import Lanes, Pointer, every, fma, load, maximum, minimum, select, splat, sqrt, store


@inline
def _part_sum(touches: Touches, part: int, state: Pointer, scale: float) -> Lanes:
    """Without the root of a norm."""
    kind, total = touches.kinds[part], splat(0.0)
    for i in range(touches.parts[part], touches.parts[part + 1]):
        value = fma(load(state, touches.rows[i]), scale, touches.offsets[i])
        weight = value if kind >= SQUARES else select(value > 0.0, splat(1.0), leak_of(kind))
        total = fma(weight, value, total)
    return total


@inline
def _exit(
    touches: Touches,
    piece: int,
    state: Pointer,
    other: Pointer,
    is_whole: bool,
    sign: float,
    end: Lanes,
) -> Lanes:
    """As `exit_along`. `other` holds a whole direction, or else what a move leaves of the sums."""
    time, zero = minimum(end, FAR), splat(0.0)
    for _ in range(MOST_TANGENTS):
        square, slope, is_exact = zero, zero, True
        height = zero if is_whole else load(other, touches.curves[piece])
        for part in range(touches.pieces[piece], touches.pieces[piece + 1]):
            kind, a, b, c = touches.kinds[part], zero, zero, zero
            leak = leak_of(kind)
            is_exact &= leak == 1 or kind == SQUARES
            for i in range(touches.parts[part], touches.parts[part + 1]):
                value = load(state, touches.rows[i]) + touches.offsets[i]
                rate = (
                    load(other, touches.rows[i]) if is_whole else splat(touches.rates[i])
                ) * sign
                if kind < SQUARES:
                    weight = select(fma(time, rate, value) > 0.0, splat(1.0), leak)
                    slope, height = fma(weight, rate, slope), fma(weight, value, height)
                else:
                    a, b, c = fma(rate, rate, a), fma(rate, value, b), fma(value, value, c)
            if kind == SQUARES:
                square, slope, height = square + a, fma(b, 2.0, slope), height + c
            elif kind == NORM:
                c = c if is_whole else c + maximum(load(other, touches.groups[part]), 0.0)
                whole = fma(a * time, time, c)
                norm = sqrt(maximum(fma(b * 2.0, time, whole), whole * LEAST_SQUARE))
                share = select(norm > 0.0, 1.0 / norm, 0.0)
                slope = fma(fma(a, time, b), share, slope)
                height = fma(fma(b, time, c), share, height)
        room = maximum(zero - height, 0.0)
        spread, rises = sqrt(fma(slope, slope, square * room * 4.0)), slope > 0.0
        root = select(rises, room * 2.0, spread - slope) / select(
            rises, slope + spread, square * 2.0
        )
        last, time = time, minimum(root, time)
        if is_exact or every(last * SETTLED <= time):
            break
    return select(time < FAR, time, end)


@inline
def _cut(
    touches: Touches, piece: int, state: Pointer, other: Pointer, is_whole: bool, chord: tuple
) -> tuple:
    back = _exit(touches, piece, state, other, is_whole, -1.0, 0.0 - chord[0])
    return 0.0 - back, _exit(touches, piece, state, other, is_whole, 1.0, chord[1])


@inline
def cut_by_curves(whole: Touches | None, state: Pointer, direction: Pointer, chord: tuple) -> tuple:
    if whole is None:
        return chord
    for piece in range(len(whole.curves)):
        chord = _cut(whole, piece, state, direction, True, chord)
    return chord


@inline
def _add(touches: Touches, piece: int, state: Pointer, sums: Pointer, sign: float) -> None:
    """Put a piece's terms into the sums, or take them out. A norm leaves its curve as a whole."""
    value = load(sums, touches.curves[piece])
    for part in range(touches.pieces[piece], touches.pieces[piece + 1]):
        own = _part_sum(touches, part, state, 1.0)
        if touches.kinds[part] == NORM:
            old = load(sums, touches.groups[part])
            new = fma(own, sign, old)
            store(sums, touches.groups[part], new)
            own = sqrt(maximum(new if sign > 0 else old, 0.0))
        value = fma(own, sign, value)
    store(sums, touches.curves[piece], value)


@routine
def sum_curves(whole: Touches | None, state: Pointer, sums: Pointer) -> None:
    if whole is None:
        return
    for place in range(len(whole.groups) + len(whole.curves)):
        store(sums, place, splat(0.0))
    for piece in range(len(whole.curves)):
        _add(whole, piece, state, sums, 1.0)


@inline
def begin_move(
    touches: Touches | None, move: int, state: Pointer, sums: Pointer, chord: tuple
) -> tuple:
    """Gives its chord. Its terms stay out of the sums until `end_move`."""
    if touches is None:
        return chord
    for piece in range(touches.moves[move], touches.moves[move + 1]):
        _add(touches, piece, state, sums, -1.0)
        chord = _cut(touches, piece, state, sums, False, chord)
    return chord


@inline
def end_move(touches: Touches | None, move: int, state: Pointer, sums: Pointer) -> None:
    if touches is None:
        return
    for piece in range(touches.moves[move], touches.moves[move + 1]):
        _add(touches, piece, state, sums, 1.0)


@inline
def meets_curves(whole: Touches | None, proposal: Pointer, scale: float, inside: Lanes) -> Lanes:
    if whole is None:
        return inside
    for piece in range(len(whole.curves)):
        value = splat(0.0)
        for part in range(whole.pieces[piece], whole.pieces[piece + 1]):
            own = _part_sum(whole, part, proposal, scale)
            value += sqrt(own) if whole.kinds[part] == NORM else own
        inside &= value <= 0.0
    return inside
