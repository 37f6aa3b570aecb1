"""Hold the verdict of a linear program to the last digits of the user's numbers.

That a set is empty or flat rests on a weighted sum of rows that cancels. HiGHS accepts nine
digits of cancellation, which a thin wedge or a badly scaled body also has.
"""

import numpy as np
from scipy import sparse

from .elimination import MOST_ENTRIES, eliminate
from .matrices import CANCELLED, exact_product, rescale


def cancels(matrix: sparse.csr_array, weights: np.ndarray, least: np.ndarray) -> bool:
    """Whether the rows cancel under weights near these, each at least `least` times its own."""
    used = weights != 0
    columns, weights, least = sparse.csr_array(matrix[used].T), weights[used], least[used]
    left, terms = np.abs(exact_product(columns, weights)), abs(columns) @ np.abs(weights)
    if (left <= CANCELLED * terms).all():
        return True
    if np.count_nonzero(terms) * len(weights) > MOST_ENTRIES:  # too large to solve exactly
        return bool(left.max() <= CANCELLED * terms.max())
    # Solving for the largest weights changes the others least.
    basis = eliminate(rescale(columns, None, weights)).basis
    return bool((basis.sum(axis=1) >= least - CANCELLED * abs(basis).sum(axis=1)).all())
