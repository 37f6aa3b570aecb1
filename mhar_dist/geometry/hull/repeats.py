"""One constraint that stands twice, and is rounded otherwise the second time.

Taken literally, two such equalities cost the set a dimension or leave it empty, and two such
inequalities that oppose each other leave a wedge where a plane is meant.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...linear.digits import printing_errors
from ...linear.elimination import dependent_rows
from ...linear.matrices import CANCELLED, NOISE, ParallelRows, find_parallel_rows, rescale
from ...linear.suspicions import MOST_BLUR

_PLAIN_ROUNDING = 4 * NOISE  # a difference that needs no warning
_REWRITING = 16 * NOISE  # what a change of units may do to a row, and a file with 15 digits


class Merged(NamedTuple):
    """The `kept` rows have these (2, kept) `limits`, from the `sources` ``2 * row + side``.

    `repeats` are the sources of limits that were taken as one, though they differ by more than
    their last digits.
    """

    kept: np.ndarray
    limits: np.ndarray
    sources: np.ndarray
    repeats: np.ndarray
    empty: np.ndarray  # a mask of the given rows
    blur: np.ndarray  # for each kept row, the share by which those merged into it may differ


def merged_rows(matrix: sparse.csr_array, given: np.ndarray) -> Merged:
    """Limits that are taken as one meet, or cross by what separated them."""
    parallel = near = find_parallel_rows(matrix, MOST_BLUR)
    if near.blur.max() > NOISE:
        parallel = _with_repeats(find_parallel_rows(matrix), near, matrix, given)
    limits, sources = parallel.tightest(*given)
    pairs = np.flatnonzero(np.isfinite(limits).all(axis=0) & (sources[0] // 2 != sources[1] // 2))
    gaps, blur, allowed = _differences(parallel, matrix, given, sources[:, pairs])
    is_one = gaps <= allowed
    crossing = pairs[is_one & (limits[0, pairs] < limits[1, pairs])]
    limits[:, crossing], sources[:, crossing] = limits[::-1, crossing], sources[::-1, crossing]
    is_told = is_one & (np.maximum(np.abs(gaps), blur) > _PLAIN_ROUNDING)
    # An equality's own limits may be the tightest, and hide that its repeat is blurred.
    hidden = np.flatnonzero(parallel.blur > _PLAIN_ROUNDING)
    hidden = 2 * np.array([parallel.kept[parallel.group[hidden]], hidden]) + 1
    repeats = np.union1d(sources[:, pairs[is_told]], hidden)
    widest, filled = np.zeros(len(parallel.kept)), parallel.group >= 0
    np.maximum.at(widest, parallel.group[filled], parallel.blur[filled])
    return Merged(parallel.kept, limits, sources, repeats, ~filled, widest)


def printed_sums(rows: sparse.csr_array, sides: np.ndarray, units: np.ndarray) -> np.ndarray:
    """The equalities that follow from others, but only to the digits that they were printed with.

    Rows are solved in the variables' `units`.
    """
    none = np.zeros(0, int)
    if rows.shape[0] < 3 or printing_errors(rows.data).max() < CANCELLED / 4:
        return none

    def dependent(matrix: sparse.csr_array, scale: np.ndarray, is_printed: bool) -> np.ndarray:
        errors = printing_errors(matrix.data) * is_printed
        return dependent_rows(rescale(matrix, None, scale), errors)

    if len(found := dependent(rows, units, True)) <= len(dependent(rows, units, False)):
        return none
    # The sides must follow too. As the smallest column they are the last to become a pivot.
    whole = sparse.hstack([rows, sparse.csr_array(sides[:, None])], format="csr")
    with_sides = dependent(whole, np.r_[units, 2.0**-60], True)
    return with_sides if len(with_sides) == len(found) else none


def _with_repeats(
    exact: ParallelRows, near: ParallelRows, matrix: sparse.csr_array, given: np.ndarray
) -> ParallelRows:
    """Rows that are only nearly parallel join where their limits make them one equality."""
    limits, sources = near.tightest(*given)
    closed = np.flatnonzero(np.isfinite(limits).all(axis=0))
    gaps, blur, allowed = _differences(near, matrix, given, sources[:, closed])
    has_equality = np.isin(closed, near.group[given[0] == given[1]])
    is_one = (gaps >= -MOST_BLUR) & (has_equality | (np.maximum(gaps, blur) <= allowed))
    joins = np.isin(near.group, closed[is_one])
    first = np.where(joins, near.kept[near.group], exact.kept[exact.group])
    kept = np.unique(first[exact.group >= 0])
    group = np.where(exact.group >= 0, np.searchsorted(kept, first), -1)
    factor, blurs = np.where(joins, (near.factor, near.blur), (exact.factor, exact.blur))
    return ParallelRows(kept, group, factor, blurs)


def _differences(
    parallel: ParallelRows, matrix: sparse.csr_array, given: np.ndarray, sources: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For (2, count) opposing limits: the room between them and how far their rows differ, both as
    shares, and how much of either rounding can explain."""
    rows, sides = np.divmod(sources, 2)
    stated, blur = given[sides, rows], parallel.blur[rows].max(axis=0)
    low, high = stated / parallel.factor[rows]
    gaps = (high - low) / np.maximum(np.abs([low, high]).max(axis=0), np.finfo(float).tiny)
    allowed, close = np.zeros(len(gaps)), np.flatnonzero(np.abs(gaps) <= 4 * MOST_BLUR)
    if len(close):
        rows, factors = rows[:, close], np.abs(parallel.factor[rows[:, close]])
        entries = matrix[rows.ravel()]
        errors = np.maximum.reduceat(printing_errors(entries.data), entries.indptr[:-1])
        # Who writes the same coefficients twice means what their limits say.
        is_rewritten = (factors[0] != factors[1]) | (blur[close] > 0)
        of_rows = 2 * errors.reshape(2, -1).sum(axis=0) + _REWRITING
        of_limits = printing_errors(stated[:, close].ravel()).reshape(2, -1).sum(axis=0)
        allowed[close] = np.minimum(is_rewritten * (of_rows + of_limits) + NOISE / 4, MOST_BLUR)
    return gaps, blur, allowed
