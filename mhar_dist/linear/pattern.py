"""Where the Cholesky factor of ``E D E'`` has entries, whatever the positive diagonal D is."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..runtime.compiled import inline, kernel
from .dense import gram
from .matrices import compressed

_BLAS_SPEEDUP, _LEAST_PAIRS = 50, 1e6  # over a sparse product, for each multiplication


class Pattern(NamedTuple):
    """Column j of the factor has the ascending `rows` from ``starts[j]``, the first being j."""

    rows: np.ndarray
    starts: np.ndarray


def factor_work(counts: np.ndarray) -> float:
    """The multiplications that factorising takes, for columns with these numbers of entries."""
    return float((counts.astype(float) ** 2).sum() / 2)


def suits_blas(E: sparse.csr_array) -> bool:
    """Whether its columns are so full that ``E D E'`` is quicker as a dense product."""
    pairs = factor_work(np.bincount(E.indices))
    return pairs > max(_LEAST_PAIRS, E.shape[0] ** 2 * E.shape[1] / 2 / _BLAS_SPEEDUP)


def find_pattern(E: sparse.csr_array) -> Pattern:
    """For the rows in the order given."""
    links = row_links(E)
    parents, counts = elimination_tree(links, np.inf)
    starts = np.r_[0, np.cumsum(counts)]
    rows, ends, seen = np.zeros(starts[-1], np.int32), starts[:-1].copy(), np.full(len(counts), -1)
    _climb(*compressed(links)[1:], parents, seen, ends, rows, np.inf)
    return Pattern(rows, starts)


@inline
def place_of(rows: np.ndarray, low: int, stop: int, row: int) -> int:
    """The first from `low` with at least this row. A nearly full column needs no search."""
    if rows[low] >= row or rows[stop - 1] < row:
        return low if rows[low] >= row else stop
    high, low = min(stop - 1, low + row - rows[low]), max(low, stop - 1 - (rows[stop - 1] - row))
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if rows[middle] < row else (low, middle)
    return low


def ones_of(E: sparse.csr_array) -> sparse.csr_array:
    return sparse.csr_array((np.ones(E.nnz), E.indices, E.indptr), E.shape)


def row_links(E: sparse.csr_array) -> sparse.csr_array:
    """The pattern of E E', with its whole diagonal."""
    if suits_blas(E):
        meetings = gram(ones_of(E).T.toarray(order="C"), np.ones(E.shape[1]))
        return sparse.csr_array(meetings + meetings.T + np.eye(E.shape[0]))
    ones = ones_of(E)
    return sparse.csr_array(ones @ ones.T + sparse.eye_array(E.shape[0]))


def elimination_tree(links: sparse.csr_array, most_entries: float) -> tuple[np.ndarray, np.ndarray]:
    """Each column's parent in the elimination tree, and its number of entries."""
    size = links.shape[0]
    parents, counts, seen = np.full(size, size), np.zeros(size, np.int64), np.full(size, -1)
    _climb(*compressed(links)[1:], parents, seen, counts, np.zeros(0, np.int32), most_entries)
    return parents, counts


def postorder(parents: np.ndarray) -> np.ndarray:
    """The order in which each subtree is one run, that ends with its root."""
    places = np.ones(len(parents) + 1, np.int64)
    _postorder(parents, places, np.zeros(len(places), np.int64))
    return np.argsort(places[:-1])


@kernel
def _climb(
    linked: np.ndarray,
    starts: np.ndarray,
    parents: np.ndarray,
    seen: np.ndarray,
    ends: np.ndarray,
    rows: np.ndarray,
    most_entries: float,
) -> None:
    """Row i of the factor is the paths up the tree from its links. Without `rows`, only count."""
    total = 0
    for i in range(len(parents)):
        for j in linked[starts[i] : starts[i + 1]]:
            while j <= i and seen[j] != i:
                if len(rows):
                    rows[ends[j]] = i
                seen[j], ends[j], total = i, ends[j] + 1, total + 1
                if j < i:
                    parents[j] = min(parents[j], i)
                    j = parents[j]
        if total > most_entries:
            return


@kernel
def _postorder(parents: np.ndarray, places: np.ndarray, ends: np.ndarray) -> None:
    """`places` comes as ones, and first holds the size of each subtree."""
    for j in range(len(parents)):
        places[parents[j]] += places[j]
    ends[-1] = len(parents)
    for j in range(len(parents) - 1, -1, -1):
        size, places[j] = places[j], ends[parents[j]] - 1
        ends[j], ends[parents[j]] = places[j], ends[parents[j]] - size
