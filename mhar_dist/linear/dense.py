"""The dense algebra of rounding, in a few large operations that a GPU can take over."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np
from scipy import sparse
from scipy.linalg import blas, lapack

from ..runtime.stopping import check_stop

_GRAM_PANEL, PANEL = 2048, 1024


class Algebra:
    """On the host. A factor is an upper triangle."""

    def gram_factor(self, rows: np.ndarray, scale: np.ndarray) -> np.ndarray | None:
        """The Cholesky factor of the scaled rows' Gram matrix, or None if that breaks down."""
        gram = np.zeros((rows.shape[1],) * 2, order="F")
        for start in range(0, len(rows), _GRAM_PANEL):  # one huge product has crashed OpenBLAS
            panel = rows[start : start + _GRAM_PANEL] * scale[start : start + _GRAM_PANEL, None]
            gram = blas.dsyrk(1.0, panel.T, beta=1.0, c=gram, overwrite_c=1)
            check_stop()
        factor, failed = lapack.dpotrf(gram, overwrite_a=1, clean=1)
        return None if failed else factor

    def divided(self, rows: np.ndarray, factor: np.ndarray) -> np.ndarray:
        """The rows times the factor's inverse. It may overwrite them."""
        return blas.dtrsm(1.0, factor, rows.T, trans_a=1, overwrite_b=1).T

    def inverse(self, factor: np.ndarray) -> np.ndarray:
        """It may overwrite the factor."""
        return np.ascontiguousarray(lapack.dtrtri(factor, overwrite_c=1)[0])

    def product(self, rows: sparse.csr_array, dense: np.ndarray) -> np.ndarray:
        """In panels, each by BLAS unless it is very sparse: that is 30 times quicker an entry."""
        out = np.empty((rows.shape[0], dense.shape[1]))
        for start in range(0, len(out), PANEL):
            panel = rows[start : start + PANEL]
            out[start : start + PANEL] = (panel.toarray() if is_filled(panel) else panel) @ dense
            check_stop()
        return out

    def log_determinant(self, square: np.ndarray) -> float:
        return float(np.linalg.slogdet(square)[1])


def is_filled(rows: sparse.csr_array) -> bool:
    return 30 * rows.nnz > rows.shape[0] * rows.shape[1]


_chosen: ContextVar[Algebra | None] = ContextVar("algebra", default=None)


def algebra() -> Algebra:
    return _chosen.get() or Algebra()


@contextmanager
def using(chosen: Algebra) -> Iterator[None]:
    token = _chosen.set(chosen)
    try:
        yield
    finally:
        _chosen.reset(token)
