"""The body in the coordinates that walks move in: all that a kernel needs to know."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve_triangular

from ..polytope import Matrix
from .matrices import matrix_bytes


@dataclass(frozen=True, eq=False)
class Projector:
    """``v -> v - E'(EE')^-1 E v``, the projection onto the null space of E, never formed.

    E has independent rows, and ``EE' = LL'`` with L lower triangular. Both are CSR with sorted
    indices, so each row of L ends with its diagonal. With no rows this is the identity.
    """

    equalities: sparse.csr_array
    cholesky: sparse.csr_array

    @classmethod
    def identity(cls, size: int) -> Projector:
        return cls(sparse.csr_array((0, size)), sparse.csr_array((0, 0)))

    @property
    def rank(self) -> int:
        return int(self.equalities.shape[0])

    def __call__(self, columns: np.ndarray) -> np.ndarray:
        if not self.rank:
            return columns
        half = spsolve_triangular(self.cholesky, self.equalities @ columns, lower=True)
        return columns - self.equalities.T @ spsolve_triangular(self.cholesky.T, half, lower=False)


@dataclass(frozen=True, eq=False)
class Region:
    """The points y of the projector's null space with ``lower <= values(y) <= upper``.

    The values are ``matrix @ y``, preceded by y itself if the region is boxed: bounds need no
    product. The origin is strictly inside, so ``lower < 0 < upper``; either may be infinite.

    Attributes
    ----------
    matrix : (rows, size) C-ordered float64 array, or CSR
    dim : the dimension of the polytope. Walks may have more coordinates, `size`, when there is
        a projector or when a projection was folded into the matrix.
    """

    matrix: Matrix
    lower: np.ndarray
    upper: np.ndarray
    boxed: bool
    projector: Projector
    dim: int

    @property
    def size(self) -> int:
        return int(self.matrix.shape[1])

    @property
    def box_rows(self) -> int:
        return self.size if self.boxed else 0

    @property
    def nbytes(self) -> int:
        matrices = (self.matrix, self.projector.equalities, self.projector.cholesky)
        return sum(map(matrix_bytes, matrices)) + 2 * self.lower.nbytes

    def all_rows(self) -> sparse.csr_array:
        """The matrix that gives `values`, the box included."""
        box = sparse.eye_array(self.box_rows, self.size, format="csr")
        return sparse.csr_array(sparse.vstack([box, sparse.csr_array(self.matrix)], format="csr"))

    def values(self, points: np.ndarray) -> np.ndarray:
        """(count, size) points to their (count, len(lower)) row values."""
        if self.boxed and not self.matrix.shape[0]:
            return points
        products = points @ self.matrix.T
        return np.hstack([points, products]) if self.boxed else products

    def gauge(self, points: np.ndarray) -> np.ndarray:
        """How far out each point is: 0 at the origin, 1 on the boundary."""
        values = self.values(points)
        shares = values * (1 / self.upper)
        return np.maximum(shares, values * (1 / self.lower), out=shares).max(axis=1, initial=0.0)
