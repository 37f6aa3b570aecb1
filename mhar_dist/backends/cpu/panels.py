"""Sparse Cholesky factors of eight matrices with one pattern, one to each lane."""

from ...linear.cholesky import LOST_PIVOT
from ...linear.panels import Panels
from ...runtime.compiled import inline, routine
from .simd import LANES, Pointer, address, fma, load, select, splat, sqrt, store


@inline
def _subtract(panel: Pointer, place: int, amount: Pointer) -> None:
    store(panel, place, load(panel, place) - amount)


@inline
def _update(panels: Panels, values: Pointer, offsets: Pointer, target: int, update: int) -> None:
    """Take one panel's products from a later one, two rows by two columns at a time."""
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
    if width == 1:
        for i in range(start, end):
            weight, row = load(base, i), offsets[rows[i]]
            for j in range(start, min(stop, i + 1)):
                _subtract(out, row + rows[j], weight * load(base, j))
        return
    for i in range(start, end, 2):
        below = min(i + 1, end - 1)
        upper, lower = address(base, i * width * LANES), address(base, below * width * LANES)
        for j in range(start, min(stop, i + 2), 2):
            beside = min(j + 1, stop - 1)
            left, right = address(base, j * width * LANES), address(base, beside * width * LANES)
            a = b = c = d = splat(0.0)
            for k in range(width):
                a, b = fma(load(upper, k), load(left, k), a), fma(load(upper, k), load(right, k), b)
                c, d = fma(load(lower, k), load(left, k), c), fma(load(lower, k), load(right, k), d)
            _subtract(out, offsets[rows[i]] + rows[j], a)
            if beside > j:
                _subtract(out, offsets[rows[i]] + rows[beside], b)
            if below > i:
                _subtract(out, offsets[rows[below]] + rows[j], c)
                if beside > j:
                    _subtract(out, offsets[rows[below]] + rows[beside], d)


@routine
def factorise(panels: Panels, values: Pointer, offsets: Pointer, least: Pointer) -> None:
    """In place, with reciprocals on the diagonal. `offsets` and `least` are scratch."""
    firsts, tops, bases = (
        address(panels.firsts, 0),
        address(panels.tops, 0),
        address(panels.bases, 0),
    )
    rows, feeds = address(panels.rows, 0), address(panels.feeds, 0)
    for p in range(len(panels.firsts) - 1):
        width, height = firsts[p + 1] - firsts[p], tops[p + 1] - tops[p]
        panel = address(values, bases[p] * LANES)
        for i in range(height):
            offsets[rows[tops[p] + i]] = i * width
        for j in range(width):
            store(least, j, load(panel, j * width + j) * LOST_PIVOT)
        for update in range(feeds[p], feeds[p + 1]):
            _update(panels, values, offsets, p, update)
        for j in range(width):
            pivots = address(panel, j * width * LANES)
            scale = splat(0.0)
            for i in range(j, height):
                row = address(panel, i * width * LANES)
                total = splat(0.0)
                for k in range(j):
                    total = fma(load(row, k), load(pivots, k), total)
                total = load(row, j) - total
                if i == j:
                    scale = select(total > load(least, j), 1.0 / sqrt(total), 0.0)
                store(row, j, scale if i == j else total * scale)


@routine
def solve(panels: Panels, values: Pointer, x: Pointer) -> None:
    firsts, tops, bases = (
        address(panels.firsts, 0),
        address(panels.tops, 0),
        address(panels.bases, 0),
    )
    rows, count = address(panels.rows, 0), len(panels.firsts) - 1
    for p in range(count):
        width, own = firsts[p + 1] - firsts[p], address(x, firsts[p] * LANES)
        for i in range(tops[p + 1] - tops[p]):
            row, place = address(values, (bases[p] + i * width) * LANES), rows[tops[p] + i]
            total = load(x, place)
            for k in range(min(i, width)):
                total -= load(row, k) * load(own, k)
            store(x, place, total * load(row, i) if i < width else total)
    for p in range(count - 1, -1, -1):
        width, own = firsts[p + 1] - firsts[p], address(x, firsts[p] * LANES)
        for i in range(tops[p + 1] - tops[p] - 1, -1, -1):
            row, solved = (
                address(values, (bases[p] + i * width) * LANES),
                load(x, rows[tops[p] + i]),
            )
            if i < width:
                solved *= load(row, i)
                store(own, i, solved)
            for k in range(min(i, width)):
                _subtract(own, k, load(row, k) * solved)
