"""Hold the verdict of a linear program to the last digits of the user's numbers.

That a set is empty or flat rests on a weighted sum of rows that cancels. HiGHS accepts nine
digits of cancellation, which a thin wedge or a badly scaled body also has.
"""

import numpy as np
from scipy import sparse

from ...linear.elimination import eliminate
from ...linear.matrices import CANCELLED, exact_product, rescale

# Stricter than elimination, so that it too finds the rows dependent, in whatever order.
_PROVED = CANCELLED / 4


def cancels(matrix: sparse.csr_array, weights: np.ndarray, least: np.ndarray) -> bool:
    """Whether the rows cancel under weights near these, each at least `least` times its own."""
    used = weights != 0
    rows, weights, least = matrix[used], weights[used], least[used]
    left, terms = column_sums(rows, weights)
    if (left <= _PROVED * terms).all():
        return True
    # Solving for the largest weights changes the others least.
    factors = eliminate(rescale(rows.T, None, weights)).null_vector(np.ones(len(weights)))
    left, terms = column_sums(rows, factors * weights)
    return bool((factors >= least).all() and (left <= _PROVED * terms).all())


def column_sums(rows: sparse.csr_array, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """What is left of each column in the weighted sum of the rows, and the size of its terms."""
    return np.abs(exact_product(rows.T, weights)), np.abs(weights) @ abs(rows)
