"""The dense algebra of rounding, by cuBLAS and cuSOLVER."""

from typing import Any

import numpy as np
from scipy import sparse

from ...linear.dense import PANEL, Algebra
from ...runtime.stopping import check_stop
from .device import Streams
from .program import import_cupy


class CudaAlgebra(Streams, Algebra):
    """Each operation uploads its matrices: that grows with their size, and its work faster."""

    def __init__(self) -> None:
        super().__init__()
        self._linalg = import_cupy("cupyx.scipy.linalg")

    def run(self, name: str, *arguments: Any) -> Any:
        """One of the operations, on the stream that all of cuBLAS's work shares."""
        with self._stream:
            return getattr(self, name)(*arguments)

    def gram_factor(self, rows: np.ndarray, scale: np.ndarray) -> np.ndarray | None:
        scaled = self._cupy.asarray(rows * scale[:, None])
        lower = self._cupy.asnumpy(self._cupy.linalg.cholesky(self._times(scaled.T, scaled)))
        # CuPy reports no breakdown; cuSOLVER leaves the pivot at which it stopped.
        return lower.T if (lower.diagonal() > 0).all() and np.isfinite(lower).all() else None

    def divided(self, rows: np.ndarray, factor: np.ndarray) -> np.ndarray:
        triangle, columns = self._cupy.asarray(factor), self._cupy.asarray(rows).T
        return self._cupy.asnumpy(self._linalg.solve_triangular(triangle, columns, trans="T").T)

    def inverse(self, factor: np.ndarray) -> np.ndarray:
        return self.divided(np.eye(len(factor)), factor)

    def product(self, rows: sparse.csr_array, dense: np.ndarray) -> np.ndarray:
        out, held = np.empty((rows.shape[0], dense.shape[1])), self._cupy.asarray(dense)
        for start in range(0, len(out), PANEL):
            panel = self._cupy.asarray(rows[start : start + PANEL].toarray())
            out[start : start + PANEL] = self._cupy.asnumpy(self._times(panel, held))
            check_stop()
        return out

    def log_determinant(self, square: np.ndarray) -> float:
        return float(self._cupy.asnumpy(self._cupy.linalg.slogdet(self._cupy.asarray(square))[1]))

    def release(self) -> None:
        """A worker is about to want this memory."""
        self._cupy.get_default_memory_pool().free_all_blocks()

    def _times(self, a: Any, b: Any) -> Any:
        self._cupy.matmul(a, b, out=(out := self._cupy.empty((a.shape[0], b.shape[1]))))
        return out
