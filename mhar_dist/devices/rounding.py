"""Hand the dense algebra of rounding to this process's GPU, once there is enough of it."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
from scipy import sparse

from ..backends.cuda.algebra import CudaAlgebra
from ..errors import DeviceError, InputError
from ..linear.dense import Algebra, is_filled, using
from ..text.progress import logger
from .discovery import may_share_gpu, read_device

# Flops: of all operations so far, which repay opening a GPU; and of one, which repay its copies.
_OPENING_WORK, _COPYING_WORK = 1e11, 1e9
_TOLERANCE = 1e-9


@contextmanager
def rounding_on(device: str) -> Iterator[None]:
    chosen = _Chooser(may_open=read_device(device) != "cpu")
    try:
        with using(chosen):
            yield
    finally:
        chosen.close()


class _Chooser(Algebra):
    def __init__(self, may_open: bool) -> None:
        self._may_open, self._work = may_open, 0.0
        self._gpu: CudaAlgebra | None = None

    def gram_factor(self, rows: np.ndarray, scale: np.ndarray) -> np.ndarray | None:
        return self._run("gram_factor", rows.size * rows.shape[1], rows, scale)

    def divided(self, rows: np.ndarray, factor: np.ndarray) -> np.ndarray:
        return self._run("divided", rows.size * len(factor), rows, factor)

    def inverse(self, factor: np.ndarray) -> np.ndarray:
        return self._run("inverse", len(factor) ** 3 / 3, factor)

    def product(self, rows: sparse.csr_array, dense: np.ndarray) -> np.ndarray:
        return self._run("product", 2 * rows.shape[0] * dense.size * is_filled(rows), rows, dense)

    def log_determinant(self, square: np.ndarray) -> float:
        return self._run("log_determinant", len(square) ** 3 / 1.5, square)

    def _run(self, name: str, work: float, *arguments: Any) -> Any:
        self._work += work
        try:
            if self._may_open and self._work > _OPENING_WORK and work > _COPYING_WORK:
                self._may_open = False
                self._gpu = _checked(CudaAlgebra()) if may_share_gpu() else None
            if self._gpu and work > _COPYING_WORK:
                return self._gpu.run(name, *arguments)
        except (
            RuntimeError,
            MemoryError,
            ImportError,
            ArithmeticError,
            InputError,
            DeviceError,
        ) as error:
            logger.warning(f"Rounding goes on on the CPU, since the GPU failed: {error}")
            self.close()
        return getattr(Algebra(), name)(*arguments)

    def close(self) -> None:
        if self._gpu:
            with suppress(RuntimeError):
                self._gpu.release()
        self._gpu = None


def _checked(gpu: CudaAlgebra) -> CudaAlgebra:
    def results(algebra: Algebra) -> np.ndarray:
        rows = np.sin(np.arange(1, 41 * 9 + 1) ** 2).reshape(41, 9)
        if (factor := algebra.gram_factor(rows, np.arange(41.0))) is None:
            return np.array(np.nan)
        solved, size = algebra.divided(rows.copy(), factor), algebra.log_determinant(rows[:9])
        return (
            np.r_[solved, algebra.product(sparse.csr_array(rows), algebra.inverse(factor))] + size
        )

    with gpu._stream:
        found = results(gpu)
    if not np.abs(found - results(Algebra())).max() < _TOLERANCE:
        raise ArithmeticError("its dense algebra differs from the CPU's")
    return gpu
