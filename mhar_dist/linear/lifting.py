"""Rows and bounds as bounds alone, on more variables that meet sparse equalities."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

# A column with k entries fills k^2 places of E D E', so a longer one is cut into such parts.
_LONGEST_COLUMN = 48


class Lifted(NamedTuple):
    """``z = lift @ y`` is y, the rows' values, then copies of some y; ``E @ z = 0`` ties them."""

    lift: sparse.csr_array
    E: sparse.csr_array


def lifted(rows: sparse.csr_array, equalities: sparse.csr_array, cut: bool = True) -> Lifted:
    """Long columns are `cut` for a factor's sake, which an iterative solve has no need of."""
    count, size = rows.shape
    stacked = sparse.csc_array(sparse.vstack([rows, equalities], format="csc")).sorted_indices()
    lengths, height = np.diff(stacked.indptr), stacked.shape[0]
    # Cutting pays only where a column's own fill outweighs that of all the short ones together.
    is_long = cut & (lengths > max(8 * _LONGEST_COLUMN, np.sqrt(_LONGEST_COLUMN * stacked.nnz)))
    copies = np.where(is_long, (lengths - 1) // _LONGEST_COLUMN, 0)
    original, first_copy = (
        np.repeat(np.arange(size), copies),
        size + count + copies.cumsum() - copies,
    )
    column = np.repeat(np.arange(size), lengths)
    part = is_long[column] * (np.arange(stacked.nnz) - stacked.indptr[column]) // _LONGEST_COLUMN
    column = np.where(part > 0, first_copy[column] + part - 1, column)
    width = size + count + len(original)
    identity, copy = sparse.eye_array(width, format="csr"), np.arange(size + count, width)
    E = sparse.csr_array((stacked.data, (stacked.indices, column)), (height, width))
    E -= sparse.vstack([identity[size : size + count], sparse.csr_array((height - count, width))])
    links = identity[copy] - identity[np.where(copy == first_copy[original], original, copy - 1)]
    own = sparse.eye_array(size, format="csr")
    lift = sparse.vstack([own, rows, own[original]], format="csr")
    return Lifted(sparse.csr_array(lift), sparse.csr_array(sparse.vstack([E, links], format="csr")))
