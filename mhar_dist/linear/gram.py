"""Least squares on a few thousand equalities, through their Gram matrix as a dense one."""

import numpy as np
from scipy import linalg, sparse

from ..runtime.stopping import check_stop
from .dense import gram
from .matrices import rescale, unit_scales
from .pattern import suits_blas
from .weighted import DEPENDENT_PIVOT, INDEPENDENT_PIVOT, RowEquations, RowFactor

MOST_ROWS = 4000
# With the inverse at the origin for a preconditioner: typical iterations, and work for each entry.
SHARED_ITERATIONS, INVERSE_WORK = 50, 0.06


class GramEquations(RowEquations):
    """Rows may be dependent."""

    def factor(self, variances: np.ndarray) -> "GramFactor":
        return GramFactor(self.E, variances)


class GramFactor(RowFactor):
    """By LAPACK's pivoted Cholesky factor, which is that of the `kept` rows."""

    def __init__(self, E: sparse.csr_array, variances: np.ndarray) -> None:
        self.E, self.variances = E, variances
        scales = unit_scales(rows := rescale(E, None, np.sqrt(variances)))
        rows = rescale(rows, scales, None)
        if suits_blas(E):
            products = gram(rows.T.toarray(order="C"), np.ones(len(variances)))
        else:
            products = (rows @ rows.T).toarray(order="F")
        factor, order, rank, _ = linalg.lapack.dpstrf(products, DEPENDENT_PIVOT, overwrite_a=True)
        check_stop()
        self.kept = order[:rank] - 1
        self._factor, self._scales = np.asfortranarray(factor[:rank, :rank]), scales[self.kept]

    def solve(self, sides: np.ndarray) -> np.ndarray:
        multipliers, scaled = np.zeros(len(sides)), self._scales * sides[self.kept]
        solved = linalg.cho_solve((self._factor, False), scaled, check_finite=False)
        multipliers[self.kept] = self._scales * solved
        return multipliers

    def independent(self) -> np.ndarray:
        if self._factor.diagonal().min(initial=1.0) ** 2 < INDEPENDENT_PIVOT:
            raise linalg.LinAlgError("the rank is in doubt")
        return np.sort(self.kept)

    def inverse(self) -> np.ndarray:
        """Of the Gram matrix of the `kept` rows, in their order."""
        if not len(self._factor):
            return np.zeros((0, 0))
        upper = np.triu(linalg.lapack.dpotri(self._factor)[0])
        return (upper + np.triu(upper, 1).T) * np.outer(self._scales, self._scales)
