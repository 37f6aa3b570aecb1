"""A Cholesky factor's pattern as dense panels, the form in which kernels factorise it."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from .pattern import find_pattern

WIDEST_PANEL = 16


class Panels(NamedTuple):
    """Panel p is columns ``firsts[p]`` to ``firsts[p + 1]``, which have the same rows below.

    Its rows are ``rows[tops[p]:tops[p + 1]]``, its own columns first, and its entries stand row
    after row from ``bases[p]``. It is changed by the earlier panels in
    ``updates[feeds[p]:feeds[p + 1]]``, each with the start and stop of its rows that are p's
    columns, as places in `rows`.
    """

    firsts: np.ndarray
    tops: np.ndarray
    bases: np.ndarray
    feeds: np.ndarray
    rows: np.ndarray
    updates: np.ndarray


def find_panels(E: sparse.csr_array) -> tuple[Panels, sparse.csr_array]:
    """The panels for ``E D E'``, and the matrix that takes D's diagonal to their first entries."""
    (rows, starts), size = find_pattern(E), E.shape[0]
    counts, columns = np.diff(starts), np.arange(size)
    joins = np.zeros(size, bool)
    joins[1:] = (counts[:-1] == counts[1:] + 1) & (rows[starts[:-2] + 1] == columns[1:])
    joins &= (columns - np.maximum.accumulate(columns * ~joins)) % WIDEST_PANEL > 0
    firsts, panel_of = np.r_[np.flatnonzero(~joins), size], np.cumsum(~joins) - 1
    heights, widths = counts[~joins], np.diff(firsts)
    rows, owners = rows[np.repeat(~joins, counts)], np.repeat(np.arange(len(widths)), heights)
    tops, bases = np.r_[0, heights.cumsum()], np.r_[0, (heights * widths).cumsum()]

    targets = panel_of[rows]
    cuts = np.flatnonzero(np.diff(owners * size + targets, prepend=-1))
    groups = np.c_[owners[cuts], cuts, np.r_[cuts, len(rows)][1:]][targets[cuts] != owners[cuts]]
    updates = groups[np.argsort(targets[groups[:, 1]], kind="stable")]
    feeds = np.searchsorted(targets[updates[:, 1]], np.arange(len(firsts)))

    variable, i, j, products = _pairs(sparse.csc_array(E).sorted_indices())
    panel = panel_of[j]
    row = np.searchsorted(owners * size + rows, panel * size + i) - tops[panel]
    places = bases[panel] + row * widths[panel] + j - firsts[panel]
    assembly = sparse.csr_array((products, (places, variable)), (bases[-1], E.shape[1]))
    return Panels(firsts, tops, bases, feeds, rows, np.ascontiguousarray(updates)), assembly


def _pairs(E: sparse.csc_array) -> tuple[np.ndarray, ...]:
    """For every two entries of one column: that column, their rows i >= j, and their product."""
    column = np.repeat(np.arange(E.shape[1]), np.diff(E.indptr))
    partners = np.arange(E.nnz) - E.indptr[column] + 1
    lower = np.repeat(np.arange(E.nnz), partners)
    upper = lower - (np.arange(len(lower)) - (partners.cumsum() - partners)[lower])
    return column[lower], E.indices[lower], E.indices[upper], E.data[lower] * E.data[upper]
