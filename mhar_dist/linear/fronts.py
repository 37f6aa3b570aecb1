"""The trunk of a sparse factor, where it is nearly dense, in blocks that BLAS multiplies.

A block holds a row for each of some columns of the factor.
"""

import numpy as np
from scipy.linalg import blas

from ..runtime.compiled import kernel
from ..runtime.threads import on_all_cores
from .dense import slices
from .pattern import Pattern, place_of

_BLOCK = 192  # columns that one core takes at a time
_NEAR = 12  # rows, beyond which a search is quicker than a scan


def factor_front(
    pattern: Pattern, values: np.ndarray, least: np.ndarray, columns: np.ndarray
) -> None:
    """Finish these columns, and take their products from all later ones.

    A pivot that is not above its `least` becomes infinite.
    """
    width, below = len(columns), _below(pattern, columns)
    own, rest = (_taken(pattern, values, columns, rows) for rows in (columns, below))
    _factor_square(own, least[columns])
    scaled = blas.dtrsm(1.0, own.T, rest.T, side=1, lower=1, trans_a=1, diag=1, overwrite_b=1).T
    rest = scaled / np.diagonal(own)[:width, None]
    _exchange(pattern, values, columns, columns, own, _PUT)
    _exchange(pattern, values, columns, below, rest, _PUT)

    def update(run: slice) -> None:
        products = scaled[:, run].T @ rest[:, run.start :]
        _exchange(pattern, values, below[run], below[run.start :], products, _SUBTRACT)

    on_all_cores(update, slices(len(below), _BLOCK))


def invert_front(
    pattern: Pattern, values: np.ndarray, inverse: np.ndarray, columns: np.ndarray
) -> None:
    """The inverse's entries in these columns, from those in all later ones."""
    below = _below(pattern, columns)
    own, rest = (_taken(pattern, values, columns, rows) for rows in (columns, below))

    def times_later(run: slice) -> np.ndarray:
        first, count = run.start, run.stop - run.start
        after = _taken(pattern, inverse, below[run], below[first:])
        after[:, :count] += np.triu(after[:, :count], 1).T
        before = _taken(pattern, inverse, below[:first], below[run])
        return rest[:, first:] @ after.T + rest[:, :first] @ before

    def divided(block: np.ndarray) -> np.ndarray:
        return blas.dtrsm(1.0, own.T, block.T, side=1, lower=1, diag=1).T

    parts = on_all_cores(times_later, slices(len(below), _BLOCK))
    side = divided(-np.hstack([rest[:, :0], *parts]))
    square = divided(divided(np.diag(1 / np.diagonal(own))).T - rest @ side.T)
    _exchange(pattern, inverse, columns, columns, np.ascontiguousarray(square), _PUT)
    _exchange(pattern, inverse, columns, below, np.ascontiguousarray(side), _PUT)


def _below(pattern: Pattern, columns: np.ndarray) -> np.ndarray:
    rows, starts = pattern
    return rows[starts[columns[-1]] + 1 : starts[columns[-1] + 1]].astype(np.int64)


def _taken(
    pattern: Pattern, values: np.ndarray, columns: np.ndarray, rows: np.ndarray
) -> np.ndarray:
    block = np.zeros((len(columns), len(rows)))
    _exchange(pattern, values, columns, rows, block, _TAKE)
    return block


_TAKE, _PUT, _SUBTRACT = range(3)


@kernel
def _exchange(
    pattern: Pattern,
    values: np.ndarray,
    columns: np.ndarray,
    rows: np.ndarray,
    block: np.ndarray,
    way: int,
) -> None:
    """Between the block and those of its entries that the pattern has. The `rows` ascend."""
    own, count = pattern.rows, len(rows)
    for c in range(len(columns) if count else 0):
        place, stop, line = pattern.starts[columns[c]], pattern.starts[columns[c] + 1], block[c]
        i = 0
        while i < count and place < stop:
            if own[place] == rows[i]:
                if way == _TAKE:
                    line[i] = values[place]
                else:
                    values[place] = line[i] if way == _PUT else values[place] - line[i]
                i, place = i + 1, place + 1
            elif own[place] < rows[i]:
                is_near = rows[i] - own[place] < _NEAR
                place = place + 1 if is_near else place_of(own, place, stop, rows[i])
            else:
                i += 1


@kernel
def _factor_square(block: np.ndarray, least: np.ndarray) -> None:
    for j in range(len(block)):
        pivot = block[j, j] if block[j, j] > least[j] else np.inf
        for k in range(j + 1, len(block)):
            source, target, share = block[j, k:], block[k, k:], block[j, k] / pivot
            for i in range(len(target)):
                target[i] -= share * source[i]
            block[j, k] = share
        block[j, j] = pivot
