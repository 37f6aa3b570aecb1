"""A polytope read as a network: its balances, exchanges and bounds, however they were written."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..linear.matrices import NOISE, find_parallel_rows, large_entries, rescale
from ..linear.scaling import natural_units
from ..polytope import Polytope

# Rows or limits that agree to this share are one and the same, written with fewer digits.
_SAME = 1e-9


class Rows(NamedTuple):
    """``limits[0] <= matrix @ x <= limits[1]``."""

    matrix: sparse.csr_array
    limits: np.ndarray

    def only(self, rows: np.ndarray) -> "Rows":
        return Rows(self.matrix[rows], self.limits[:, rows])


class Network(NamedTuple):
    """Each of the `balances` stands once. The (2, n) `bounds` include those written as rows."""

    balances: Rows
    is_exchange: np.ndarray
    bounds: np.ndarray


def rows_of(polytope: Polytope) -> Rows:
    """The inequalities, and then the equalities."""
    matrix, limits, _ = polytope._linear_part()._as_program()
    matrix = sparse.csr_array(matrix, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return Rows(matrix, limits)


def network_of(polytope: Polytope) -> Network:
    """An exchange is a variable that its model calls so, or that is in at most one balance."""
    rows, count = rows_of(polytope), len(polytope.b_ub)
    is_stated = np.arange(rows.matrix.shape[0]) >= count
    is_stated[[count + row for row in polytope._further]] = False
    is_stated[list(polytope._loose)] = True
    # A model says which rows are its balances. Elsewhere two inequalities may make one.
    wanted = (np.diff(rows.matrix.indptr) > 0) & (is_stated | (polytope._genes is None))
    balances, species = _distinct(rows.only(wanted), is_stated[wanted])
    is_exchange = (balances.matrix != 0).T @ species <= 1
    is_exchange[polytope._exchange_positions()] = True
    return Network(balances, is_exchange, _bounds(polytope, rows, balances.matrix))


def _bounds(polytope: Polytope, rows: Rows, balances: sparse.csr_array) -> np.ndarray:
    """A row of one variable is a bound. An inequality may have rounding residue beside that."""
    matrix, single = large_entries(rows.matrix, NOISE), np.diff(rows.matrix.indptr) == 1
    doubtful = np.flatnonzero((~single & (np.diff(matrix.indptr) == 1))[: len(polytope.b_ub)])
    if len(doubtful):  # a tiny entry may also be that of a reaction in other units
        scaled = rescale(rows.matrix[doubtful], None, natural_units(balances)[1])
        own = abs(scaled.multiply(matrix[doubtful] != 0)).sum(axis=1)
        single[doubtful] = abs(scaled).sum(axis=1) - own <= _SAME * own
    matrix, (lower, upper) = matrix[single], np.array([polytope.lb, polytope.ub])
    with np.errstate(over="ignore"):
        limits = np.sort(rows.limits[:, single] / matrix.data, axis=0)
    np.maximum.at(lower, matrix.indices, limits[0])
    np.minimum.at(upper, matrix.indices, limits[1])
    return np.array([lower, upper])


def is_closed(limits: np.ndarray) -> np.ndarray:
    """Which of these (2, count) limits leave only one value."""
    lower, upper = limits
    return np.isclose(lower / 2, upper / 2, rtol=_SAME, atol=0)  # halves cannot overflow


def _distinct(rows: Rows, is_stated: np.ndarray) -> tuple[Rows, np.ndarray]:
    """One of each set of multiples that is a balance, and how many species it stands for.

    A multiple with the other sign is another species, as ADP's balance is to ATP's.
    """
    lead = rows.matrix.data[rows.matrix.indptr[:-1]]
    parallel = find_parallel_rows(rows.matrix, _SAME)
    first, group = parallel.kept, parallel.group
    with np.errstate(over="ignore"):
        own = np.sort(rows.limits / parallel.factor, axis=0)
    limits = np.tile([[-np.inf], [np.inf]], len(first))
    np.maximum.at(limits[0], group, own[0])
    np.minimum.at(limits[1], group, own[1])
    stated = sum(np.bincount(group, is_stated & side, len(first)) > 0 for side in _sides(lead))
    pairs = np.min([np.bincount(group, side, len(first)) for side in _sides(lead)], axis=0)
    species = np.where(stated, stated, pairs * is_closed(limits))
    kept = species > 0
    return Rows(rows.matrix[first[kept]], np.sort(limits[:, kept], axis=0)), species[kept]


def _sides(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return values < 0, values > 0
