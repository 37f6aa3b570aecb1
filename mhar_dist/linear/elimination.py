"""Solve equalities for some variables in terms of the others.

Sparse Gaussian elimination rather than QR: it keeps the basis sparse, a fixed variable comes out
exactly constant, and whether an entry has cancelled does not depend on any scaling.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..runtime.compiled import inline, kernel, routine
from ..runtime.memory import require_memory
from ..runtime.stopping import check_stop
from .matrices import CANCELLED
from .ordering import TooMuchFill

# Each entry carries a simulated relative error, in last digits: every operation adds a random one.
# It is complex, so that it is almost never small by chance. An entry that it swamps is zero.
_JITTER = np.exp(2j * np.pi * np.random.default_rng(0).random(4096))
# A pivot is at least this share of the largest entry in its row.
_PIVOT_SHARE = 0.25
_MARGIN = 8.0  # a simulated error may fall short of the true one by this factor
_ENTRY_BYTES = 24
_OPERATIONS_AT_ONCE = 10**8
QUICK_WORK = 4 * _OPERATIONS_AT_ONCE  # a few seconds


class _Rows(NamedTuple):
    """CSR with an error for each entry, each row's pivot column or -1, and that entry as it was."""

    values: np.ndarray
    errors: np.ndarray
    columns: np.ndarray
    starts: np.ndarray
    pivots: np.ndarray
    divisors: np.ndarray


class _Work(NamedTuple):
    """For each column: the row in hand, and the finished row that was solved for it or -1."""

    values: np.ndarray
    errors: np.ndarray
    listed: np.ndarray
    owners: np.ndarray
    counts: np.ndarray
    support: np.ndarray
    heap: np.ndarray


@dataclass(frozen=True)
class Elimination:
    """Equality ``rows[i]`` was solved for variable ``solved[i]``; the other rows are dependent."""

    free: np.ndarray
    rows: np.ndarray
    solved: np.ndarray
    _echelon: _Rows

    @property
    def _size(self) -> int:
        return len(self.free) + len(self.solved)

    @cached_property
    def basis(self) -> sparse.csr_array:
        """The null space is ``basis @ z``, where z holds the `free` variables. It may be dense."""
        return self.basis_within(np.inf)

    def basis_within(self, most_entries: float) -> sparse.csr_array:
        """Raises TooMuchFill soon after it has grown beyond these."""
        order = np.flatnonzero(self._echelon.pivots >= 0)[::-1].copy()
        values, _, columns, starts, pivots, _ = _reduced(
            self._echelon, order, self._size, most_entries=most_entries
        )
        owner = np.repeat(pivots, np.diff(starts))
        kept = columns != owner
        source = np.searchsorted(self.free, np.r_[self.free, columns[kept]])
        entries = np.r_[np.ones(len(self.free)), -values[kept]]
        shape = (self._size, len(self.free))
        return sparse.csr_array((entries, (np.r_[self.free, owner[kept]], source)), shape=shape)

    def null_vector(self, near: np.ndarray) -> np.ndarray:
        """The one that agrees with `near` in the free variables. It needs no basis."""
        vector = near.astype(np.float64)
        _substitute(self._echelon, vector, np.zeros(self._size, np.complex128))
        return vector

    @cached_property
    def probe(self) -> np.ndarray:
        """A random vector of the null space."""
        return self.null_vector(np.random.default_rng(2).uniform(1, 2, self._size))

    @property
    def varying(self) -> np.ndarray:
        """Which variables the equalities leave any freedom."""
        return self.probe != 0

    def reduced_rows(self) -> sparse.csr_array:
        """Each of `rows`, less what the rows before it have in common with it."""
        values, _, columns, starts, pivots, divisors = self._echelon
        entries = values * np.repeat(divisors, np.diff(starts))
        return sparse.csr_array((entries, columns, starts), (len(pivots), self._size))[pivots >= 0]


def eliminate(equalities: sparse.csr_array, most_work: float = np.inf) -> Elimination:
    """Among the entries of a row, large ones become pivots: scale columns to steer the choice.

    Raises TooMuchFill after about `most_work` operations.
    """
    order, echelon = _echelon(equalities, 1.0, most_work)
    if len(echelon.pivots) < len(order):
        raise TooMuchFill("an elimination fills in")
    used = echelon.pivots >= 0
    solved = echelon.pivots[used]
    free = np.setdiff1d(np.arange(equalities.shape[1]), solved)
    return Elimination(free, order[used], solved, echelon)


def dependent_rows(rows: sparse.csr_array, errors: np.ndarray | float) -> np.ndarray:
    """Those that follow from others, if each entry may be off by the share `errors`.

    Where the elimination fills in, it ends early, and the longer rows count as independent.
    """
    order, echelon = _echelon(
        rows, np.maximum(_MARGIN * errors / CANCELLED, 1.0), _OPERATIONS_AT_ONCE
    )
    return np.sort(order[: len(echelon.pivots)][echelon.pivots < 0])


def _echelon(
    rows: sparse.csr_array, errors: np.ndarray | float, most_work: float = np.inf
) -> tuple[np.ndarray, _Rows]:
    count, n = rows.shape
    jitter = (errors * np.random.default_rng(1).choice(_JITTER, rows.nnz)).astype(np.complex64)
    indices = rows.indices.astype(np.int64), rows.indptr.astype(np.int64)
    given = _Rows(
        rows.data.astype(np.float64), jitter, *indices, np.full(count, -1), np.ones(count)
    )
    # Short rows first, so that little fills in. Along a chain each row would take in all before it.
    order = np.lexsort((np.random.default_rng(3).random(count), np.diff(rows.indptr)))
    return order, _reduced(given, order, n, most_work)


def _reduced(
    given: _Rows, order: np.ndarray, n: int, most_work: float = np.inf, most_entries: float = np.inf
) -> _Rows:
    """The rows in this order, each rid of the pivots of those before it and divided by its own."""
    counts = np.bincount(given.columns, minlength=n)
    blank = np.zeros(n), np.zeros(n, np.complex128), np.zeros(n, bool), np.full(n, -1)
    work = _Work(*blank, counts, np.zeros(n, np.int64), np.zeros(n + 1, np.int64))
    entries = given.values[:0], given.errors[:0], given.columns[:0]
    starts, pivots = np.zeros(len(order) + 1, np.int64), np.full(len(order), -1)
    out, done = _Rows(*entries, starts, pivots, np.zeros(len(order))), 0
    while done < len(order) and most_work > 0:
        if out.starts[done] + n >= len(out.values):
            room = max(len(out.values), len(given.values)) + n
            require_memory(4 * _ENTRY_BYTES * room, f"Solving {len(order):,} equalities")
            values, errors, columns = (_lengthened(array, room) for array in out[:3])
            out = _Rows(values, errors, columns, *out[3:])
        done, spent = _reduce(given, order, done, out, work)
        if out.starts[done] > most_entries:
            raise TooMuchFill("a basis fills in")
        most_work -= spent
        check_stop()
    values, errors, columns = (array[: out.starts[done]] for array in out[:3])
    return _Rows(values, errors, columns, starts[: done + 1], pivots[:done], out.divisors[:done])


def _lengthened(array: np.ndarray, room: int) -> np.ndarray:
    """Unlike `np.pad`, it touches no page that may never be used."""
    longer = np.zeros(len(array) + room, array.dtype)
    longer[: len(array)] = array
    return longer


@routine
def _push(heap: np.ndarray, row: int) -> None:
    """A binary heap from index 1; index 0 holds its length."""
    heap[0] = place = heap[0] + 1
    while place > 1 and heap[place // 2] > row:
        heap[place], place = heap[place // 2], place // 2
    heap[place] = row


@routine
def _pop(heap: np.ndarray) -> int:
    least, last, place = heap[1], heap[heap[0]], 1
    heap[0] -= 1
    while 2 * place <= heap[0]:
        child = 2 * place + int(2 * place < heap[0] and heap[2 * place + 1] < heap[2 * place])
        if heap[child] >= last:
            break
        heap[place], place = heap[child], child
    heap[place] = last
    return least


@inline
def _unless_cancelled(value: float, term: float, error: complex) -> float:
    swamped = abs(value) <= CANCELLED * max(abs(term), abs(error.real), abs(error.imag))
    return 0.0 if swamped else value


@routine
def _pivot_column(work: _Work, length: int) -> int:
    largest, best, fewest = 0.0, -1, np.inf
    for j in work.support[:length]:
        largest = max(largest, abs(work.values[j]))
    for j in work.support[:length]:
        size = abs(work.values[j])
        if size > 0 and size >= _PIVOT_SHARE * largest:
            cost = (work.counts[j] + 1) * (largest / size)
            if cost < fewest:
                best, fewest = j, cost
    return best


@kernel
def _reduce(
    given: _Rows, order: np.ndarray, first: int, out: _Rows, work: _Work
) -> tuple[int, int]:
    """Go on from row `first` for a while, or until `out` is full. Errors in `work` are absolute.

    Gives the next row, and the operations spent.
    """
    values, errors, listed, owners, counts, support, heap = work
    spent = 0
    for row in range(first, len(order)):
        end, length = out.starts[row], np.int64(0)  # a literal would compile routines twice
        if end + len(values) > len(out.values) or spent > _OPERATIONS_AT_ONCE:
            return row, spent
        for entry in range(given.starts[order[row]], given.starts[order[row] + 1]):
            j = support[length] = given.columns[entry]
            values[j], errors[j] = given.values[entry], given.values[entry] * given.errors[entry]
            listed[j], counts[j], length = True, counts[j] - 1, length + 1
            if owners[j] >= 0:
                _push(heap, owners[j])
        operations = 997 * row
        while heap[0]:
            other = _pop(heap)
            factor, factor_error = values[out.pivots[other]], errors[out.pivots[other]]
            for entry in range(out.starts[other], out.starts[other + 1] if factor else 0):
                j, weight, operations = out.columns[entry], out.values[entry], operations + 1
                if not listed[j]:
                    support[length], listed[j], length = j, True, length + 1
                    if owners[j] >= 0:
                        _push(heap, owners[j])
                old, taken = values[j], factor * weight
                jitter = _JITTER[operations % len(_JITTER)]
                error = errors[j] - weight * factor_error - taken * (out.errors[entry] + jitter)
                values[j] = _unless_cancelled(old - taken, old, error)
                errors[j] = error if values[j] else 0j
        spent += operations - 997 * row
        q = given.pivots[order[row]]
        q = out.pivots[row] = q if q >= 0 else _pivot_column(work, length)
        pivot, pivot_error = values[q], errors[q] * (1 / values[q])
        for j in support[:length]:
            if values[j]:
                out.values[end], out.columns[end] = values[j] / pivot, j
                out.errors[end] = errors[j] * (1 / values[j]) - pivot_error
                counts[j], end = counts[j] + 1, end + 1
            values[j], errors[j], listed[j] = 0.0, 0j, False
        out.starts[row + 1], out.divisors[row] = end, pivot
        if q >= 0:
            owners[q] = row
    return len(order), spent


@kernel
def _substitute(echelon: _Rows, x: np.ndarray, errors: np.ndarray) -> None:
    """Overwrite the solved variables so that every row comes to zero."""
    for row in range(len(echelon.pivots) - 1, -1, -1):
        q, total, largest, error = echelon.pivots[row], 0.0, 0.0, 0j
        for entry in range(echelon.starts[row], echelon.starts[row + 1]):
            j, weight = echelon.columns[entry], echelon.values[entry]
            if j != q:
                term, jitter = weight * x[j], _JITTER[entry % len(_JITTER)]
                total, largest = total - term, max(largest, abs(term))
                error -= weight * errors[j] + term * (echelon.errors[entry] + jitter)
        if q >= 0:
            x[q] = _unless_cancelled(total, largest, error)
            errors[q] = error if x[q] else 0j
