"""Where the Cholesky factor of ``E D E'`` has entries, whatever the positive diagonal D is."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..runtime.compiled import kernel
from .matrices import compressed

# Exact degrees give a somewhat smaller factor, but for a larger one than this they take minutes.
_QUICK_ENTRIES = 8e6
_COUNTED_ENTRIES = 1e8


class Pattern(NamedTuple):
    """Column j of the factor has the ascending `rows` from ``starts[j]``, the first being j."""

    rows: np.ndarray
    starts: np.ndarray


def factor_work(counts: np.ndarray) -> float:
    """The multiplications that factorising takes, for columns with these numbers of entries."""
    return float((counts.astype(float) ** 2).sum() / 2)


def fill_reducing_order(E: sparse.csr_array, most_entries: float) -> np.ndarray | None:
    """An order of E's rows; None if the factor would still have more entries than this.

    It is minimum degree, then rearranged so that columns with the same rows are neighbours.
    """
    if factor_work(np.bincount(E.indices)) > 16 * most_entries:
        return None
    rest, last = _without_crowded(links := _links(E))
    for exact in (False, True) if len(rest) ** 2 > 2 * _QUICK_ENTRIES else (True,):
        found = _by_degree(links[rest][:, rest]) if exact else _by_rough_degree(E[rest])
        order = np.r_[rest[found], last]
        parents, counts = _tree(links[order][:, order], max(most_entries, _QUICK_ENTRIES))
        if counts.sum() > _QUICK_ENTRIES:
            break
    if counts.sum() > most_entries:
        return None
    places = np.ones(len(order) + 1, np.int64)
    _postorder(parents, places, np.zeros(len(places), np.int64))
    return order[np.argsort(places[:-1])]


def rough_factor_work(E: sparse.csr_array) -> float:
    """`factor_work` in an order that is quick to find. It is infinite if the factor is huge."""
    if factor_work(np.bincount(E.indices)) > 4 * _COUNTED_ENTRIES:
        return np.inf
    rest, last = _without_crowded(links := _links(E))
    order = np.r_[rest[_by_rough_degree(E[rest])], last]
    counts = _tree(links[order][:, order], _COUNTED_ENTRIES)[1]
    return factor_work(counts) if counts.sum() <= _COUNTED_ENTRIES else np.inf


def _without_crowded(links: sparse.csr_array) -> tuple[np.ndarray, np.ndarray]:
    """Rows that meet very many others come last anyway, and would make the search quadratic."""
    crowded = np.diff(links.indptr) > max(64, 10 * np.sqrt(links.shape[0]))
    return np.flatnonzero(~crowded), np.flatnonzero(crowded)


def _by_degree(links: sparse.csr_array) -> np.ndarray:
    """The order of an LU factorisation with this pattern, whose pivots stay on the diagonal."""
    if not links.shape[0]:
        return np.arange(0)
    dominant = sparse.csc_array(links + sparse.diags_array(1e3 * links.sum(axis=0)))
    options = {"SymmetricMode": True}
    return np.argsort(splu(dominant, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options).perm_c)


def _by_rough_degree(E: sparse.csr_array) -> np.ndarray:
    """COLAMD orders for M'M, which with this square M is E E' once the other columns are gone.

    M's own factors have no fill in any order, so this is quick however large that of E E' is.
    """
    count, size = E.shape
    blocks = [[sparse.eye_array(count), None], [_ones(E).T, sparse.eye_array(size)]]
    M = sparse.block_array(blocks, format="csc")
    return np.argsort(splu(M, "COLAMD", diag_pivot_thresh=0, relax=1, panel_size=1).perm_c[:count])


def find_pattern(E: sparse.csr_array) -> Pattern:
    """For the rows in the order given."""
    links = _links(E)
    parents, counts = _tree(links, np.inf)
    starts = np.r_[0, np.cumsum(counts)]
    rows, ends, seen = np.zeros(starts[-1], np.int32), starts[:-1].copy(), np.full(len(counts), -1)
    _climb(*compressed(links)[1:], parents, seen, ends, rows, np.inf)
    return Pattern(rows, starts)


def _ones(E: sparse.csr_array) -> sparse.csr_array:
    return sparse.csr_array((np.ones(E.nnz), E.indices, E.indptr), E.shape)


def _links(E: sparse.csr_array) -> sparse.csr_array:
    ones = _ones(E)
    return sparse.csr_array(ones @ ones.T + sparse.eye_array(E.shape[0]))


def _tree(links: sparse.csr_array, most_entries: float) -> tuple[np.ndarray, np.ndarray]:
    """Each column's parent in the elimination tree, and its number of entries."""
    size = links.shape[0]
    parents, counts, seen = np.full(size, size), np.zeros(size, np.int64), np.full(size, -1)
    _climb(*compressed(links)[1:], parents, seen, counts, np.zeros(0, np.int32), most_entries)
    return parents, counts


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
