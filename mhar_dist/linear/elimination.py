"""Solve equalities for some variables in terms of the others.

Gauss-Jordan elimination rather than QR: it keeps the basis sparse, a fixed variable comes out
exactly constant, and whether an entry has cancelled does not depend on any scaling.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..runtime.compiled import kernel, routine
from ..runtime.memory import require_memory
from .matrices import CANCELLED

# Each entry carries a simulated relative error, in last digits: every operation adds a random one.
# It is complex, so that it is almost never small by chance. An entry that it swamps is zero.
_JITTER = np.exp(2j * np.pi * np.random.default_rng(0).random(4096))
# A pivot is at least this share of the largest entry in its row.
_PIVOT_SHARE = 0.25
# Where there is another way, the dense table gets no more entries than this.
MOST_ENTRIES = 10**8


@dataclass(frozen=True)
class Elimination:
    """The null space is ``basis @ z``, where z holds the `free` variables.

    Equality ``rows[i]`` was solved for variable ``solved[i]``; the other rows are dependent.
    """

    basis: sparse.csr_array
    free: np.ndarray
    rows: np.ndarray
    solved: np.ndarray


def eliminate(equalities: sparse.csr_array) -> Elimination:
    """Among the entries of a row, large ones become pivots: scale columns to steer the choice."""
    n = equalities.shape[1]
    # A row with one entry fixes its variable, and needs no place in the dense table.
    singles = np.flatnonzero(np.diff(equalities.indptr) == 1)
    fixed, first = np.unique(equalities.indices[equalities.indptr[singles]], return_index=True)
    columns = np.setdiff1d(np.unique(equalities.indices), fixed)
    rest = equalities[:, columns]
    rows = np.flatnonzero(np.diff(rest.indptr))
    require_memory(17 * len(rows) * len(columns), f"Solving {len(rows):,} equalities")
    pivots, reduced = np.zeros(0, int), sparse.coo_array((0, 0))
    if len(rows):
        pivots, reduced = _reduce(rest[rows])
    used = pivots >= 0
    solved = columns[pivots[used]]
    free = np.setdiff1d(np.arange(n), np.r_[fixed, solved])
    off_pivot = reduced.col != pivots[reduced.row]
    variable = np.r_[free, columns[pivots[reduced.row[off_pivot]]]]
    source = np.searchsorted(free, np.r_[free, columns[reduced.col[off_pivot]]])
    entries = np.r_[np.ones(len(free)), -reduced.data[off_pivot]]
    basis = sparse.csr_array((entries, (variable, source)), shape=(n, len(free)))
    return Elimination(basis, free, np.r_[singles[first], rows[used]], np.r_[fixed, solved])


def _reduce(rows: sparse.csr_array) -> tuple[np.ndarray, sparse.coo_array]:
    table = np.ascontiguousarray(rows.toarray())
    row_counts = np.diff(rows.indptr).astype(np.int64)
    column_counts = np.bincount(rows.indices, minlength=rows.shape[1])
    pivots, support = np.full(rows.shape[0], -1), np.zeros(rows.shape[1], np.int64)
    errors = np.zeros(table.shape, np.complex64)
    errors[rows.tocoo().coords] = np.random.default_rng(1).choice(_JITTER, rows.nnz)
    _gauss_jordan(table, errors, row_counts, column_counts, pivots, support)
    return pivots, sparse.coo_array(table)


@routine
def _pivot_column(row: np.ndarray, support: np.ndarray, column_counts: np.ndarray) -> int:
    largest = 0.0
    for j in support:
        largest = max(largest, abs(row[j]))
    best = -1
    for j in support:
        if abs(row[j]) >= _PIVOT_SHARE * largest and (
            best < 0 or column_counts[j] / abs(row[j]) < column_counts[best] / abs(row[best])
        ):
            best = j
    return best


@kernel
def _gauss_jordan(
    table: np.ndarray,
    errors: np.ndarray,
    row_counts: np.ndarray,
    column_counts: np.ndarray,
    pivots: np.ndarray,
    support: np.ndarray,
) -> None:
    """Reduce `table` in place, shortest row first, so that little fills in."""
    (rows, columns), operations = table.shape, 0
    while True:
        p = -1
        for i in range(rows):
            if pivots[i] < 0 and row_counts[i] > 0 and (p < 0 or row_counts[i] < row_counts[p]):
                p = i
        if p < 0:
            return
        length = 0
        for j in range(columns):
            if table[p, j] != 0:
                support[length] = j
                length += 1
        q = pivots[p] = _pivot_column(table[p], support[:length], column_counts)
        pivot, pivot_error = table[p, q], errors[p, q]
        for j in support[:length]:
            table[p, j] /= pivot
            errors[p, j] -= pivot_error
        for i in range(rows):
            factor, factor_error = table[i, q], errors[i, q]
            if i == p or factor == 0:
                continue
            for j in support[:length]:
                old, taken = table[i, j], factor * table[p, j]
                operations += 1
                jitter = _JITTER[operations % len(_JITTER)]
                error = old * errors[i, j] - taken * (factor_error + errors[p, j] + jitter)
                new = old - taken
                if abs(new) <= CANCELLED * max(abs(old), abs(error.real), abs(error.imag)):
                    new = 0.0
                table[i, j], errors[i, j] = new, error * (1 / new) if new else 0j
                change = (new != 0) - (old != 0)
                row_counts[i] += change
                column_counts[j] += change
