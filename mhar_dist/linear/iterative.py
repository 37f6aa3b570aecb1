"""Least squares on sparse equalities by products alone, for those whose factor would fill in."""

from collections.abc import Callable
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import LinearOperator, minres

from ..runtime.stopping import check_stop
from ..runtime.threads import on_all_cores, own_cores
from .matrices import rescale, unit_scales
from .weighted import NeedsFactor, RowEquations, RowFactor

_TOLERANCE, _ROUGH_TOLERANCE = 1e-13, 1e-9  # the second is for counting iterations
MOST_ITERATIONS = 20_000
# What is left of a random vector shows a dependence among the rows above the first, and only the
# solver's error below the second.
_SEEN, _UNSEEN = 1e-3, 1e-6
_CORE_ENTRIES = 200_000  # the least of a product that is worth a thread
_SPARE_PROBES, _MOST_DEPENDENT = 2, 1000


def iteration_work(E: sparse.csr_array) -> float:
    """Of conjugate gradients in one lane of eight, in nanoseconds of a nominal core."""
    return 0.3 * E.nnz + 0.6 * sum(E.shape)


class IterativeEquations(RowEquations):
    """Rows may be dependent. The arguments are `IterativeFactor`'s."""

    def __init__(self, E: sparse.csr_array, most: int, watch: Callable[[float], None]) -> None:
        super().__init__(E)
        self._most, self._watch = most, watch

    def factor(self, variances: np.ndarray) -> "IterativeFactor":
        return IterativeFactor(self.E, variances, self._most, watch=self._watch)


class IterativeFactor(RowFactor):
    """A solve that needs over `most` iterations raises NeedsFactor. `watch` hears of its work.

    `rough` is a factor of a similar matrix, to precondition with in place of the diagonal.
    """

    def __init__(
        self,
        E: sparse.csr_array,
        variances: np.ndarray,
        most: int = MOST_ITERATIONS,
        tolerance: float = _TOLERANCE,
        watch: Callable[[float], None] | None = None,
        rough: RowFactor | None = None,
    ) -> None:
        self.E, self.variances, self._most, self._tolerance = E, variances, most, tolerance
        scaled = rescale(E, None, np.sqrt(variances))
        self.scales = unit_scales(scaled)  # unit rows are the Jacobi preconditioner
        self.unit_rows = rows = rescale(scaled, self.scales, None)
        self._rows, self._columns = _shared_out(rows), _shared_out(sparse.csr_array(rows.T))
        self.iterations, self._watch = 0, watch  # the first is the most that a solve has taken
        self._rough = rough

    def hold(self, z: np.ndarray, target: np.ndarray | float = 0.0) -> np.ndarray:
        return z - self.variances * (self.solve(self.E @ z - target) @ self.E)

    def solve(self, sides: np.ndarray) -> np.ndarray:
        return self.scales * self._solve(self.scales * sides)

    def independent(self) -> np.ndarray:
        null = self.dependences
        return np.sort(linalg.qr(null, mode="r", pivoting=True)[1][len(null) :])

    @cached_property
    def dependences(self) -> np.ndarray:
        """Orthonormal sums of the `unit_rows` that cancel: what solves leave of random ones."""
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
                left -= (found @ left) @ found
                found, misses = np.vstack([found, left / np.linalg.norm(left)]), 0
            else:
                raise NeedsFactor("iterations left the rank in doubt")
        return found

    def _product(self, multipliers: np.ndarray) -> np.ndarray:
        return _times(self._rows, _times(self._columns, multipliers))

    def _roughly_solved(self, sides: np.ndarray) -> np.ndarray:
        assert self._rough
        return self._rough.solve(sides / self.scales) / self.scales

    def _solve(self, sides: np.ndarray) -> np.ndarray:
        """MINRES, since rounding makes dependent rows a little inconsistent."""
        taken = 0

        def count(_: np.ndarray) -> None:
            nonlocal taken
            taken += 1
            if self._watch:
                self._watch(taken * iteration_work(self.E))
            check_stop()

        if not (size := np.linalg.norm(sides)):
            return sides
        gram = LinearOperator((len(sides),) * 2, self._product, dtype=float)
        M = self._rough and LinearOperator(gram.shape, self._roughly_solved, dtype=float)
        with np.errstate(all="ignore"):
            solution, failed = minres(
                gram, sides / size, rtol=self._tolerance, maxiter=self._most, M=M, callback=count
            )
        if failed or not np.isfinite(solution).all():
            raise NeedsFactor("iterative solves did not converge")
        self.iterations = max(self.iterations, taken)
        return size * solution


def typical_iterations(
    E: sparse.csr_array,
    precision: np.ndarray,
    most: int,
    rough: Callable[[np.ndarray], RowFactor] | None = None,
) -> int | None:
    """Of a solve at slacks that scatter about the centre's as a draw's do. None if over `most`."""
    random = np.random.default_rng(0)
    variances = random.exponential(size=E.shape[1]) ** 2 / precision
    try:
        factor = IterativeFactor(
            E, variances, most, _ROUGH_TOLERANCE, rough=rough(variances) if rough else None
        )
        factor.draw(random.standard_normal(E.shape[1]))
    except NeedsFactor:
        return None
    return max(1, factor.iterations)


def _shared_out(matrix: sparse.csr_array) -> list[sparse.csr_array]:
    """Runs of its rows, one for each core. A row's sum is the same in any of them."""
    if (parts := min(own_cores(), matrix.nnz // _CORE_ENTRIES)) < 2:
        return [matrix]
    cuts = np.searchsorted(matrix.indptr, np.arange(1, parts) * matrix.nnz // parts)
    return [matrix[first:stop] for first, stop in pairwise([0, *cuts, matrix.shape[0]])]


def _times(parts: list[sparse.csr_array], vector: np.ndarray) -> np.ndarray:
    return np.concatenate(on_all_cores(lambda part: part @ vector, parts))
