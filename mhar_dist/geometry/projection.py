"""Projections onto the null space of the equalities."""

from typing import Any

import numpy as np
from scipy import linalg, sparse

from ..errors import InputError
from ..memory import require_memory
from ..polytope import as_matrix
from .elimination import MOST_ENTRIES, eliminate
from .matrices import unit_rows
from .newton import factor_symmetric
from .region import Projector

# Pivots of the Gram matrix of unit rows: below the first a row is dependent, above the second
# it is independent, and in between normal equations cannot tell.
_DEPENDENT, _INDEPENDENT = 1e-9, 1e-7


def projection_matrix(A_eq: Any) -> np.ndarray:
    """``I - A'(AA')^-1 A``, the orthogonal projection onto the null space of `A_eq`.

    Dependent rows are allowed. The result is a dense n by n array.
    """
    matrix = as_matrix(A_eq, "A_eq")
    if matrix is None:
        raise InputError("A_eq has no columns, so the size of the projection is unknown")
    n = matrix.shape[1]
    require_memory(24 * n * n, f"A {n:,} by {n:,} projection matrix")
    basis = orthonormal(eliminate(sparse.csr_array(matrix)).basis)
    return basis @ basis.T.copy()


def orthonormal(basis: sparse.csr_array) -> np.ndarray:
    """An orthonormal basis of the same span, in which a zero row stays exactly zero."""
    if not basis.shape[1]:
        return basis.toarray()
    factor = linalg.qr(basis.toarray(), mode="r")[0][: basis.shape[1]]
    return np.ascontiguousarray(basis @ linalg.solve_triangular(factor, np.eye(len(factor))))


def null_support(rows: sparse.csr_array) -> np.ndarray:
    """Which variables can change while ``rows @ x`` stays the same."""
    long_rows = int((np.diff(rows.indptr) > 1).sum())
    if long_rows * rows.shape[1] > MOST_ENTRIES and (built := build_projector(rows)):
        probe = np.random.default_rng(0).standard_normal((rows.shape[1], 2))
        return np.abs(built[0](built[0](probe))).max(axis=1) > 1e-10
    return np.diff(eliminate(rows).basis.indptr) > 0


def build_projector(equalities: sparse.csr_array) -> tuple[Projector, np.ndarray] | None:
    """The implicit projector and the rows that it uses; None if they are ill-conditioned."""
    size = equalities.shape[1]
    rows = np.flatnonzero(np.diff(equalities.indptr))
    if not len(rows):
        return Projector.identity(size), rows
    unit = unit_rows(equalities)
    factors = factor_symmetric(unit[rows] @ unit[rows].T + 1e-14 * sparse.eye_array(len(rows)))
    pivots = factors.U.diagonal()[factors.perm_c]
    if ((pivots > _DEPENDENT) & (pivots < _INDEPENDENT)).any():
        return None
    rows = rows[pivots > _DEPENDENT]
    factors = factor_symmetric(unit[rows] @ unit[rows].T)
    rows = rows[np.argsort(factors.perm_c)]
    cholesky = sparse.csr_array(factors.L @ sparse.diags_array(np.sqrt(factors.U.diagonal())))
    projector = Projector(unit[rows].sorted_indices(), cholesky.sorted_indices())
    # The rows left out must really follow from the others.
    probe = projector(projector(np.random.default_rng(0).standard_normal((size, 2))))
    allowed = 1e-13 * np.sqrt(np.maximum(np.diff(unit.indptr), 1))
    return (projector, rows) if (np.abs(unit @ probe).max(axis=1) < allowed).all() else None
