"""A preconditioner for ``E D E'``: the exact factor of its strongest columns (after Vaidya).

Rows that share one very wide variable look parallel, which a diagonal cannot mend. About as many
such columns as there are rows hardly fill in. All others count only toward the diagonal.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from .cholesky import NormalEquations
from .iterative import iteration_work, typical_iterations
from .matrices import rescale, row_maxima, unit_rows
from .ordering import TooMuchFill, fill_reducing_order

# For each row: the strong columns to try, and the most entries of their factor.
_SPARING, _GENEROUS = ((0.7, 0.35, 0.1), 3), ((1.1, 0.9, 0.7), 50)
_ENTRY_WORK = 1.5  # nominal nanoseconds in one lane of eight
_RIDGE = 1e-10  # keeps the factor regular where rows are dependent


class Support(NamedTuple):
    """The preconditioner is ``columns @ diag(mixing @ d) @ columns.T``, for D's diagonal d."""

    columns: sparse.csr_array
    mixing: sparse.csr_array


def support(E: sparse.csr_array, strong: np.ndarray) -> Support:
    """Where no column is `strong`, it is the diagonal."""
    chosen = sparse.eye_array(len(strong), format="csr")[strong]
    diagonal = rescale(E**2, None, np.where(strong, _RIDGE, 1.0))
    columns = sparse.hstack([E[:, strong], sparse.eye_array(E.shape[0])], format="csr")
    return Support(columns, sparse.vstack([chosen, diagonal], format="csr"))


class Supported(NamedTuple):
    """`work` is that of a typical solve, with the rows in this `order`."""

    strong: np.ndarray
    order: np.ndarray
    work: float


def supported(
    E: sparse.csr_array, precision: np.ndarray, most_work: float, has_unit_widths: bool = False
) -> Supported | None:
    """None if a solve would take over `most_work`.

    The strongest columns most dominate a row. Where all widths are one, they have the farthest
    walls instead, since the equalities are then what holds them. Those may fill in further.
    """
    if has_unit_widths:
        strong, order = _strongest(E, 1 / precision, *_GENEROUS)
    else:
        columns = sparse.csr_array(unit_rows(rescale(E, None, np.sqrt(1 / precision))).T)
        strong, order = _strongest(E, row_maxima(columns), *_SPARING)
    columns, mixing = support(E := E[order], strong)
    equations = NormalEquations(columns)
    each = iteration_work(E) + _ENTRY_WORK * len(equations.pattern.rows)
    most = int(most_work / each) * bool(strong.any())
    count = most and typical_iterations(E, precision, most, lambda v: equations.factor(mixing @ v))
    return Supported(strong, order, count * each + equations.work) if count else None


def _strongest(
    E: sparse.csr_array, strengths: np.ndarray, shares: tuple[float, ...], most_entries: float
) -> tuple[np.ndarray, np.ndarray]:
    """Marks them, and gives an order of the rows for them."""
    count, size = E.shape
    links = np.bincount(E.indices, minlength=size) > 1
    ranks = np.argsort(np.argsort(-strengths * links, kind="stable"))
    for share in shares:
        strong = links & (ranks < share * count)
        try:
            return strong, fill_reducing_order(E[:, strong], most_entries * count)
        except TooMuchFill:
            continue
    return np.zeros(size, bool), np.arange(count)
