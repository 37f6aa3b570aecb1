"""Sparse Cholesky factors of eight matrices with one pattern, one to each lane."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from ...linear.cholesky import LOST_PIVOT
from ...linear.panels import WIDEST_PANEL, Panels
from ...runtime.compiled import inline, routine
from .products import HAS_WIDE_VECTORS, Packed
from .simd import (
    AHEAD,
    LANES,
    Lanes,
    Pointer,
    address,
    build_call,
    build_prefetch,
    convert,
    fma,
    intrinsic,
    load,
    prefetch,
    select,
    splat,
    sqrt,
    store,
)

# The rows and columns of a block whose sums all stay in registers, for so many lanes at a time.
_HIGH, _WIDE, _PART = (4, 4, LANES) if HAS_WIDE_VECTORS else (4, 3, LANES // 2)
_NARROW = 3  # a panel with no more columns gains nothing by blocks
# A block may reach past the last panel, and has its own scratch after the least pivots.
SPARE_ENTRIES, SCRATCH_ROWS = _HIGH * WIDEST_PANEL, WIDEST_PANEL + _HIGH * _WIDE


@intrinsic
def _multiply_block(
    _: Any, rows: Any, columns: Any, width: Any, depth: Any, out: Any, ahead: Any
) -> Any:
    """The products of two runs of a panel's rows, over its first `depth` columns.

    The row `ahead` is fetched meanwhile, since a large factor is in no cache.
    """

    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        left, right, stride, count, target, later = values
        whole, vector = count.type, ir.VectorType(ir.DoubleType(), _PART)

        def at(base: Any, place: Any, lane: int) -> Any:
            offset = builder.add(builder.mul(place, whole(LANES)), whole(lane))
            return builder.bitcast(builder.gep(base, [offset]), vector.as_pointer())

        def entry(base: Any, row: int, k: Any, lane: int) -> Any:
            place = builder.add(builder.mul(stride, whole(row)), k)
            return builder.load(at(base, place, lane), align=8)

        for lane in range(0, LANES, _PART):
            zero = vector([0.0] * _PART)
            sums = [cgutils.alloca_once_value(builder, zero) for _ in range(_HIGH * _WIDE)]
            with cgutils.for_range(builder, count) as loop:
                others = [entry(right, j, loop.index, lane) for j in range(_WIDE)]
                for i in range(_HIGH):
                    own = entry(left, i, loop.index, lane)
                    for other, total in zip(others, sums[i * _WIDE :], strict=False):
                        terms = own, other, builder.load(total)
                        builder.store(build_call(builder, "llvm.fmuladd", *terms), total)
                if not lane:
                    build_prefetch(builder, at(later, loop.index, 0))
            for place, total in enumerate(sums):
                builder.store(builder.load(total), at(target, whole(place), lane), align=8)

    return types.none(rows, columns, types.intp, types.intp, out, ahead), build


@inline
def _subtract(panel: Pointer, place: int, amount: Pointer) -> None:
    store(panel, place, load(panel, place) - amount)


@inline
def _assemble(
    panels: Panels, columns: Packed, system: tuple, out: Pointer, offsets: Pointer, p: int
) -> None:
    variances, amounts, x = system
    weights, rows = address(columns.data, 0), address(columns.indices, 0)
    starts, loads = address(columns.indptr, 0), address(panels.loads, 0)
    for index in range(loads[p], loads[p + 1]):
        term = address(panels.terms, 2 * index)
        variable, entry = term[0], term[1]
        column = address(out, rows[entry] * LANES)
        force = load(variances, variable) * weights[entry]
        store(x, rows[entry], fma(load(amounts, variable), weights[entry], load(x, rows[entry])))
        for i in range(entry, starts[variable + 1]):
            place = offsets[rows[i]]
            store(column, place, fma(force, weights[i], load(column, place)))


@inline
def _scatter(
    block: Pointer,
    out: Pointer,
    offsets: Pointer,
    rows: Pointer,
    high: int,
    columns: Pointer,
    wide: int,
) -> None:
    for a in range(high):
        row = address(out, offsets[rows[a]] * LANES)
        for b in range(wide):
            _subtract(row, columns[b], load(block, a * _WIDE + b))


@inline
def _less(total: Lanes, row: Pointer, solved: Pointer, count: int) -> Lanes:
    for k in range(count):
        total = fma(load(row, k), 0.0 - load(solved, k), total)
    return total


@inline
def _update_by_columns(
    base: Pointer, width: int, out: Pointer, offsets: Pointer, rows: Pointer, span: tuple
) -> None:
    x, solved = span[3], span[4]
    for j in range(span[0], span[1]):
        column, own = address(out, rows[j] * LANES), address(base, j * width * LANES)
        a, b, c = load(own, 0), load(own, min(1, width - 1)), load(own, min(2, width - 1))
        store(x, rows[j], _less(load(x, rows[j]), own, solved, width))
        for i in range(j, span[2]):
            row = address(base, i * width * LANES)
            total = load(row, 0) * a
            total = fma(load(row, 1), b, total) if width > 1 else total
            total = fma(load(row, 2), c, total) if width > 2 else total
            for k in range(_NARROW, width):
                total = fma(load(row, k), load(own, k), total)
            _subtract(column, offsets[rows[i]], total)


@inline
def _update(
    panels: Panels,
    values: Pointer,
    offsets: Pointer,
    block: Pointer,
    x: Pointer,
    target: int,
    update: int,
) -> None:
    """Take one panel's products from a later one. What lands above its diagonal is never read."""
    firsts, tops, bases = (
        address(panels.firsts, 0),
        address(panels.tops, 0),
        address(panels.bases, 0),
    )
    rows, entry = address(panels.rows, 0), address(panels.updates, 3 * update)
    source, start, stop = entry[0], entry[1], entry[2]
    width, end, first = firsts[source + 1] - firsts[source], tops[source + 1], firsts[target]
    base = address(values, (bases[source] - tops[source] * width) * LANES)
    out = address(values, (bases[target] - first) * LANES)
    solved = address(x, firsts[source] * LANES)
    if width <= _NARROW or stop - start == 1:
        span = start, stop, end, x, solved
        if width == 1:  # with a constant width, the columns' own entries stay in registers
            _update_by_columns(base, 1, out, offsets, rows, span)
        elif width == 2:
            _update_by_columns(base, 2, out, offsets, rows, span)
        elif width == _NARROW:
            _update_by_columns(base, _NARROW, out, offsets, rows, span)
        else:
            _update_by_columns(base, width, out, offsets, rows, span)
        return
    for j in range(start, stop):
        store(x, rows[j], _less(load(x, rows[j]), address(base, j * width * LANES), solved, width))
    for i in range(start, end, _HIGH):
        left = address(base, i * width * LANES)
        for j in range(start, min(stop, i + _HIGH), _WIDE):
            ahead = address(left, (_HIGH + (j - start) // _WIDE) * width * LANES)
            _multiply_block(left, address(base, j * width * LANES), width, width, block, ahead)
            if i + _HIGH <= end and j + _WIDE <= stop:  # with constant counts, loops are unrolled
                _scatter(block, out, offsets, address(rows, i), _HIGH, address(rows, j), _WIDE)
            else:
                high, wide = min(_HIGH, end - i), min(_WIDE, stop - j)
                _scatter(block, out, offsets, address(rows, i), high, address(rows, j), wide)


@inline
def _factorise_panel(panel: Pointer, height: int, width: int, least: Pointer) -> None:
    """Row after row, so that each is read once."""
    block = address(least, WIDEST_PANEL * LANES)
    for top in range(0, height, _HIGH):
        left, count = address(panel, top * width * LANES), min(_HIGH, height - top)
        for first in range(0, min(width, top + _HIGH), _WIDE):
            _multiply_block(left, address(panel, first * width * LANES), width, first, block, left)
            for j in range(first, min(width, first + _WIDE)):
                pivots = address(panel, j * width * LANES)
                for a in range(max(0, j - top), count):
                    row = address(left, a * width * LANES)
                    total = load(row, j) - load(block, a * _WIDE + j - first)
                    for k in range(first, j):
                        total -= load(row, k) * load(pivots, k)
                    if top + a == j:
                        store(row, j, select(total > load(least, j), 1.0 / sqrt(total), 0.0))
                    else:
                        store(row, j, total * load(pivots, j))


@inline
def all_of(panels: Panels) -> tuple:
    return np.int64(0), len(panels.firsts) - 1


@routine
def factorise(
    panels: Panels,
    columns: Packed,
    system: tuple,
    values: Pointer,
    offsets: Pointer,
    least: Pointer,
    run: tuple[int, int],
) -> None:
    """A `run` of panels, from E's `columns`, with reciprocals on the diagonal.

    The `system` is the variances, some amounts and x. While a panel is in the cache, its rows of x
    gain ``E @ amounts`` and go through the first half of a solve. A panel changes nothing but its
    own, so cores can share the work in any way. `offsets` and `least` are scratch.
    """
    firsts, tops, bases = (
        address(panels.firsts, 0),
        address(panels.tops, 0),
        address(panels.bases, 0),
    )
    rows, feeds = address(panels.rows, 0), address(panels.feeds, 0)
    block, x = address(least, WIDEST_PANEL * LANES), system[2]
    for p in range(run[0], run[1]):
        width, height = firsts[p + 1] - firsts[p], tops[p + 1] - tops[p]
        panel = address(values, bases[p] * LANES)
        for i in range(height):
            offsets[rows[tops[p] + i]] = i * width
        for place in range(height * width):
            store(panel, place, splat(0.0))
            prefetch(panel, place + AHEAD)
        _assemble(panels, columns, system, address(panel, -firsts[p] * LANES), offsets, p)
        for j in range(width):
            store(least, j, load(panel, j * width + j) * LOST_PIVOT)
        for update in range(feeds[p], feeds[p + 1]):
            _update(panels, values, offsets, block, x, p, update)
        if width > 1:
            _factorise_panel(panel, height, width, least)
        else:
            scale = select(load(panel, 0) > load(least, 0), 1.0 / sqrt(load(panel, 0)), 0.0)
            store(panel, 0, scale)
            for i in range(1, height):
                store(panel, i, load(panel, i) * scale)
        _solve_panel(panel, address(rows, tops[p]), width, width, x)


@inline
def _entry(row: Pointer, k: int) -> Lanes:
    """Of a factor in either precision."""
    return convert(load(row, k), np.float64)


@inline
def _solve_panel(panel: Pointer, rows: Pointer, height: int, width: int, x: Pointer) -> None:
    own = address(x, rows[0] * LANES)
    for i in range(height):
        row, total = address(panel, i * width * LANES), load(x, rows[i])
        for k in range(min(i, width)):
            total = fma(_entry(row, k), 0.0 - load(own, k), total)
            prefetch(row, k + AHEAD)
        store(x, rows[i], total * _entry(row, i) if i < width else total)


@routine
def solve_forward(panels: Panels, values: Pointer, x: Pointer) -> None:
    firsts, tops = address(panels.firsts, 0), address(panels.tops, 0)
    for p in range(len(panels.firsts) - 1):
        panel, rows = address(values, panels.bases[p] * LANES), address(panels.rows, tops[p])
        _solve_panel(panel, rows, tops[p + 1] - tops[p], firsts[p + 1] - firsts[p], x)


@routine
def solve_backward(panels: Panels, values: Pointer, x: Pointer, run: tuple[int, int]) -> None:
    firsts, tops, bases = (
        address(panels.firsts, 0),
        address(panels.tops, 0),
        address(panels.bases, 0),
    )
    for p in range(run[1] - 1, run[0] - 1, -1):
        width, own = firsts[p + 1] - firsts[p], address(x, firsts[p] * LANES)
        rows = address(panels.rows, tops[p])
        for i in range(tops[p + 1] - tops[p] - 1, -1, -1):
            row, solved = address(values, (bases[p] + i * width) * LANES), load(x, rows[i])
            if i < width:
                solved *= _entry(row, i)
                store(own, i, solved)
            solved = 0.0 - solved
            for k in range(min(i, width) - 1, -1, -1):
                store(own, k, fma(_entry(row, k), solved, load(own, k)))
                prefetch(row, k - AHEAD)
