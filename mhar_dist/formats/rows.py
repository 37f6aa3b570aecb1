"""Rows with a lower and an upper limit, as solvers and tables give them."""

from typing import Any

import numpy as np
from scipy import sparse

from ..polytope import Polytope


def from_ranges(
    matrix: sparse.csr_array,
    limits: np.ndarray,
    bounds: Any,
    names: list[str] | None,
    labels: list[str],
) -> Polytope:
    """``limits[0] <= matrix @ x <= limits[1]`` and ``bounds[0] <= x <= bounds[1]``."""
    lower, upper = limits
    equal = np.flatnonzero(lower == upper)
    # An inequality for each finite side, in the order of the rows. NaN stays, to be refused.
    row, is_lower = np.nonzero(np.c_[upper != np.inf, lower != -np.inf] & (lower != upper)[:, None])
    A_ub = sparse.diags_array(1.0 - 2 * is_lower) @ matrix[row]
    b_ub = np.where(is_lower, 0.0 - lower[row], upper[row])
    polytope = Polytope(A_ub, b_ub, matrix[equal], lower[equal], bounds[0], bounds[1], names)
    polytope._ub_labels = [labels[i] for i in row]
    polytope._eq_labels = [labels[i] for i in equal]
    return polytope
