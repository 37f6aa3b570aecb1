"""Rounding residue that would decide a set's dimension.

In ``solar <= sin(pi) * capacity`` with ``solar >= 0``, the 1e-16 opens a sliver where none is
meant, and with the other sign it forces the capacity to 0. Elsewhere residue does no harm.
"""

import numpy as np
from scipy import sparse

from ...linear.matrices import CANCELLED, large_entries, rescale, row_maxima
from ...polytope import Polytope
from ...text.wording import listing
from .scaling import RESIDUE, WIDEST

_MOST_ROUNDS = 30
# Coefficients within this factor of 1 are in everyday units.
_EVERYDAY = 1e4


def without_decisive_residue(p: Polytope) -> tuple[Polytope, list[str]]:
    """And notes for the user.

    An entry goes if it is far below its row, the rest of the row can only be 0, and over its
    variable's whole range it moves the others by a negligible share of their own sizes.
    """
    if not any(map(_has_wide_range, (p.A_ub, p.A_eq))):
        return p, []
    given = sparse.vstack([sparse.csr_array(p.A_ub), sparse.csr_array(p.A_eq)], "csr")
    small, count = sparse.coo_array(given - large_entries(given, CANCELLED)), len(p.b_ub)
    notes: list[str] = []
    for _ in range(_MOST_ROUNDS):  # an entry that must stay can widen the ranges of others
        with np.errstate(all="ignore"):
            is_negligible, is_shut, is_undecided = _judged(p, given, small)
        if is_undecided.any() and not notes:
            notes.append(
                f"{_described(p, _only(small, is_undecided))} were assumed to be meant, as their "
                "variables have no evident bounds. If they are rounding residue, set them to zero."
            )
        if is_negligible.all() or not (is_negligible & is_shut).any():
            break
        small = _only(small, is_negligible)
    if not (is_negligible.all() and is_shut.any()):
        return p, notes
    small = _only(small, is_shut)
    cleaned = sparse.csr_array(given - small)
    A_ub, A_eq = (
        new if sparse.issparse(old) else new.toarray()
        for old, new in ((p.A_ub, cleaned[:count]), (p.A_eq, cleaned[count:]))
    )
    notes.append(
        f"{_described(p, small)} were taken for rounding residue, and as 0. If they are meant, "
        "give the variables units in which their coefficients are of similar size."
    )
    return p._frozen(A_ub=A_ub, A_eq=A_eq), notes


def _described(p: Polytope, entries: sparse.coo_array) -> str:
    count, rows = len(p.b_ub), np.unique(entries.row)
    labels = [p._ub_label(i) if i < count else p._eq_label(i - count) for i in rows]
    return f"Entries of at most {np.abs(entries.data).max():.2g} in {listing(labels)}"


def _only(entries: sparse.coo_array, kept: np.ndarray) -> sparse.coo_array:
    return sparse.coo_array(
        (entries.data[kept], (entries.row[kept], entries.col[kept])), entries.shape
    )


def _judged(
    p: Polytope, given: sparse.csr_array, small: sparse.coo_array
) -> tuple[np.ndarray, ...]:
    """In the set without these entries: is each negligible, is the rest of its row 0, and is
    only a bound on its variable missing to tell that it goes?"""
    large, sides = sparse.csr_array(given - small), np.r_[p.b_ub, p.b_eq]
    reach = _reach(p, large)
    sizes = _sizes(p, large.tocoo(), sides, reach)
    room = _row_minima(abs(rescale(large, None, sizes)))[small.row]
    # Where nothing tells the others' sizes, the entry alone must be odd: its row and its column
    # are in everyday units, and the sizes are taken to be 1.
    in_row, in_column = row_maxima(given)[small.row], row_maxima(given.T.tocsr())[small.col]
    is_odd = np.abs(np.log([in_row, in_column])).max(axis=0) < np.log(_EVERYDAY)
    room = np.where(np.isfinite(room), room, in_row * is_odd)
    is_shut = ((sides == 0) & (abs(large) @ reach == 0))[small.row]
    # Entries that matter could make one another look negligible, by holding their variables at 0.
    widest = np.where(reach > 0, np.maximum(reach, _reach(p, given)), np.inf)[small.col]
    is_negligible = np.abs(small.data) * widest < RESIDUE * room
    return is_negligible, is_shut, is_shut & is_odd & np.isinf(reach[small.col])


def _has_wide_range(matrix: np.ndarray | sparse.csr_array) -> bool:
    sizes = np.abs(matrix if isinstance(matrix, np.ndarray) else matrix.data)
    return bool(sizes.min(initial=np.inf, where=sizes > 0) < CANCELLED * sizes.max(initial=0))


def _reach(p: Polytope, matrix: sparse.csr_array) -> np.ndarray:
    """A limit on each variable's size. A row gives one if its other terms are bounded below."""
    rows = sparse.vstack([matrix, -matrix[len(p.b_ub) :]], "coo")
    limits, bounds = np.r_[p.b_ub, p.b_eq, -p.b_eq], np.array([p.lb, p.ub])
    is_upper = rows.data > 0
    for _ in range(_MOST_ROUNDS):
        terms, before = rows.data * bounds[1 - is_upper, rows.col], bounds.copy()
        is_open = ~(np.abs(terms) < WIDEST)
        terms[is_open] = 0.0
        others = np.bincount(rows.row, terms)[rows.row] - terms
        holds = np.bincount(rows.row, is_open)[rows.row] == is_open
        implied = (limits[rows.row] - others) / rows.data
        np.maximum.at(bounds[0], rows.col[holds & ~is_upper], implied[holds & ~is_upper])
        np.minimum.at(bounds[1], rows.col[holds & is_upper], implied[holds & is_upper])
        if np.array_equal(before, bounds):
            break
    return np.abs(bounds).max(axis=0)


def _sizes(p: Polytope, rows: sparse.coo_array, sides: np.ndarray, reach: np.ndarray) -> np.ndarray:
    """The least value at which each variable counts in one of its rows or bounds, or infinity."""
    terms, largest = np.abs(rows.data) * reach[rows.col], np.abs(sides)
    np.maximum.at(largest, rows.row, np.where(np.isfinite(terms), terms, 0.0))
    stated = np.abs([p.lb, p.ub])
    sizes = np.where(stated > 0, stated, np.inf).min(axis=0)
    values = largest[rows.row] / np.abs(rows.data)
    np.minimum.at(sizes, rows.col, np.where(values > 0, values, np.inf))
    return sizes


def _row_minima(matrix: sparse.csr_array) -> np.ndarray:
    entries, minima = matrix.tocoo(), np.full(matrix.shape[0], np.inf)
    np.minimum.at(minima, entries.row, entries.data)
    return minima
