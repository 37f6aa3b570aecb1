"""Least squares on sparse equalities by products alone, for those whose factor would fill in."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import LinearOperator, minres

from ..runtime.stopping import check_stop
from ..runtime.threads import on_all_cores, own_cores
from .matrices import rescale, row_norms

_TOLERANCE = 1e-13
MOST_ITERATIONS = 20_000
# What is left of a random vector shows a dependence among the rows above the first, and only the
# solver's error below the second.
_SEEN, _UNSEEN = 1e-3, 1e-6
_CORE_ENTRIES = 200_000  # the least of a product that is worth a thread
_SPARE_PROBES, _MOST_DEPENDENT = 2, 1000


def iteration_work(E: sparse.csr_array) -> float:
    """Of conjugate gradients in one lane of eight, in nanoseconds of a nominal core."""
    return 0.3 * E.nnz + 0.6 * sum(E.shape)


class IterativeEqualities:
    """``E z = target`` with these variances of z. Rows may be dependent.

    A solve that needs over `most` iterations raises LinAlgError. `watch` hears of each iteration.
    """

    def __init__(
        self,
        E: sparse.csr_array,
        variances: np.ndarray,
        most: int = MOST_ITERATIONS,
        tolerance: float = _TOLERANCE,
        watch: Callable[[int], None] | None = None,
    ) -> None:
        self.E, self.diagonal, self._most, self._tolerance = E, variances, most, tolerance
        scaled = rescale(E, None, np.sqrt(variances))
        self._scales = 1 / row_norms(scaled)  # unit rows are the Jacobi preconditioner
        rows = rescale(scaled, self._scales, None)
        self._rows, self._columns = _shared_out(rows), _shared_out(sparse.csr_array(rows.T))
        self.iterations, self._watch = 0, watch  # the first is the most that a solve has taken

    def hold(self, z: np.ndarray, target: np.ndarray | float = 0.0) -> np.ndarray:
        """The nearest point to z, by the variances, that meets the equalities."""
        return z - self.diagonal * (self.solve(self.E @ z - target) @ self.E)

    def solve(self, sides: np.ndarray) -> np.ndarray:
        """The multipliers v with ``E D E' v = sides``."""
        return self._scales * self._solve(self._scales * sides)

    def rank(self) -> int:
        """By the dependences, which are what a solve leaves of random combinations of the rows."""
        count, random = self.E.shape[0], np.random.default_rng(0)
        found, misses = np.zeros((0, count)), 0
        while misses < _SPARE_PROBES:
            left = random.standard_normal(count)
            for _ in range(2):
                left -= (found @ left) @ found
                left -= self._solve(self._product(left))
                if (length := np.linalg.norm(left)) < _UNSEEN:
                    break
            if length < _UNSEEN:
                misses += 1
            elif length > _SEEN and len(found) < _MOST_DEPENDENT:
                found, misses = np.vstack([found, left / length]), 0
            else:
                raise linalg.LinAlgError("the rank is in doubt")
        return count - len(found)

    def _product(self, multipliers: np.ndarray) -> np.ndarray:
        return _times(self._rows, _times(self._columns, multipliers))

    def _solve(self, sides: np.ndarray) -> np.ndarray:
        """MINRES, since rounding makes dependent rows a little inconsistent."""
        taken = 0

        def count(_: np.ndarray) -> None:
            nonlocal taken
            taken += 1
            if self._watch:
                self._watch(taken)
            check_stop()

        if not (size := np.linalg.norm(sides)):
            return sides
        gram = LinearOperator((len(sides),) * 2, self._product, dtype=float)
        with np.errstate(all="ignore"):
            solution, failed = minres(
                gram, sides / size, rtol=self._tolerance, maxiter=self._most, callback=count
            )
        if failed or not np.isfinite(solution).all():
            raise linalg.LinAlgError("the iterations did not converge")
        self.iterations = max(self.iterations, taken)
        return size * solution


def _shared_out(matrix: sparse.csr_array) -> list[sparse.csr_array]:
    """Runs of its rows, one for each core. A row's sum is the same in any of them."""
    if (parts := min(own_cores(), matrix.nnz // _CORE_ENTRIES)) < 2:
        return [matrix]
    cuts = np.searchsorted(matrix.indptr, np.arange(1, parts) * matrix.nnz // parts)
    return [matrix[first:stop] for first, stop in pairwise([0, *cuts, matrix.shape[0]])]


def _times(parts: list[sparse.csr_array], vector: np.ndarray) -> np.ndarray:
    return np.concatenate(on_all_cores(lambda part: part @ vector, parts))
