"""The body in the coordinates that walks move in: all that a kernel needs to know."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ...curved.curves import Curves
from ...curved.exits import gauges as curve_gauges
from ...linear.dense import slices
from ...linear.matrices import Matrix, matrix_bytes, row_norms
from ...linear.projection import Projector
from ...runtime.stopping import check_stop

_PANEL_ENTRIES, _CACHED_NUMBERS = 2**23, 2**17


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
    curves : what else its points meet. Their terms are the last rows of `matrix`, without limits,
        so that walks carry them as they do any row.
    """

    matrix: Matrix
    lower: np.ndarray
    upper: np.ndarray
    boxed: bool
    projector: Projector
    dim: int
    curves: Curves | None = None

    @classmethod
    def dense(cls, matrix: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> Region:
        """In coordinates of its own hull."""
        rows, dim = np.ascontiguousarray(matrix), matrix.shape[1]
        return cls(rows, lower, upper, boxed=False, projector=Projector.identity(dim), dim=dim)

    def with_curves(self, curves: Curves | None) -> Region:
        if not curves:
            return self
        open_ends, parts = np.full(len(curves.offsets), np.inf), [self.matrix, curves.matrix]
        if isinstance(curves.matrix, np.ndarray):
            matrix = np.vstack([p if isinstance(p, np.ndarray) else p.toarray() for p in parts])
            curves = replace(curves, matrix=matrix[self.matrix.shape[0] :])
        else:
            matrix = sparse.vstack(list(map(sparse.csr_array, parts)), format="csr")
            matrix.sort_indices()
        lower, upper = np.r_[self.lower, -open_ends], np.r_[self.upper, open_ends]
        return replace(self, matrix=matrix, lower=lower, upper=upper, curves=curves)

    def without_curves(self) -> Region:
        if not (terms := self.terms):
            return self
        parts = {name: getattr(self, name)[:-terms] for name in ("matrix", "lower", "upper")}
        return replace(self, **parts, curves=None)

    @property
    def terms(self) -> int:
        """Of its curves."""
        return len(self.curves.offsets) if self.curves else 0

    @property
    def size(self) -> int:
        return int(self.matrix.shape[1])

    @cached_property
    def nonzeros(self) -> int:
        """Of its matrix. A dense one is mostly zeros where variables are nearly independent."""
        matrix = self.matrix
        return int(np.count_nonzero(matrix) if isinstance(matrix, np.ndarray) else matrix.nnz)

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
        gauges, paces = np.empty(len(points)), (1 / self.upper, 1 / self.lower)
        # Few at a time, since threads wait for each other when they ask the system for memory.
        is_by_blas = isinstance(self.matrix, np.ndarray) and self.matrix.size > _CACHED_NUMBERS
        length = len(points) if is_by_blas else _CACHED_NUMBERS // max(1, len(self.lower))
        for run in slices(len(points), max(1, length)):
            values = self.values(points[run])
            shares = values * paces[0]
            gauges[run] = np.maximum(shares, values * paces[1], out=shares).max(axis=1, initial=0.0)
            if self.curves:
                rates = values[:, -self.terms :]
                gauges[run] = curve_gauges(self.curves, rates, gauges[run]).max(axis=1)
        return gauges


def hull_norms(region: Region) -> np.ndarray:
    """The length of each row, once projected into the hull."""
    squares = np.r_[np.ones(region.box_rows), row_norms(region.matrix) ** 2]
    E = region.projector.equalities
    if region.projector.rank:
        rows, width = region.all_rows(), max(1, _PANEL_ENTRIES // region.projector.rank)
        for start in range(0, len(squares), width):
            across = region.projector.divided((E @ rows[start : start + width].T).toarray())
            squares[start : start + width] -= (across**2).sum(axis=0)
            check_stop()
    return np.sqrt(np.maximum(squares, 0.0))
