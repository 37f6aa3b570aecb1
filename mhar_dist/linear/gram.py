"""Least squares on a few thousand equalities, through their Gram matrix as a dense one."""

import numpy as np
from scipy import linalg, sparse

from ..runtime.stopping import check_stop
from .matrices import rescale, row_norms

MOST_ROWS = 4000
# Pivots for unit rows: below the first a row is dependent, and above the second it is not.
_DEPENDENT, _INDEPENDENT = 1e-11, 1e-8


class DenseEqualities:
    """As `IterativeEqualities`, by LAPACK's pivoted Cholesky factor."""

    def __init__(self, E: sparse.csr_array, variances: np.ndarray) -> None:
        self.E, self.diagonal = E, variances
        scaled = rescale(E, None, np.sqrt(variances))
        scales = 1 / row_norms(scaled)
        rows = rescale(scaled, scales, None)
        gram = (rows @ rows.T).toarray(order="F")
        factor, order, rank, _ = linalg.lapack.dpstrf(gram, tol=_DEPENDENT, overwrite_a=True)
        check_stop()
        self.independent = order[:rank] - 1
        self._factor, self._scales = (
            np.asfortranarray(factor[:rank, :rank]),
            scales[order[:rank] - 1],
        )

    def hold(self, z: np.ndarray, target: np.ndarray | float = 0.0) -> np.ndarray:
        for _ in range(2):
            z = z - self.diagonal * (self.solve(self.E @ z - target) @ self.E)
        return z

    def solve(self, sides: np.ndarray) -> np.ndarray:
        multipliers, scaled = np.zeros(len(sides)), self._scales * sides[self.independent]
        solved = linalg.cho_solve((self._factor, False), scaled, check_finite=False)
        multipliers[self.independent] = self._scales * solved
        return multipliers

    def rank(self) -> int:
        if self._factor.diagonal().min() ** 2 < _INDEPENDENT:
            raise linalg.LinAlgError("the rank is in doubt")
        return len(self.independent)

    def inverse(self) -> np.ndarray:
        """Of the Gram matrix of the `independent` rows, in their order."""
        if not len(self._factor):
            return np.zeros((0, 0))
        upper = np.triu(linalg.lapack.dpotri(self._factor)[0])
        return (upper + np.triu(upper, 1).T) * np.outer(self._scales, self._scales)
