"""``E D E' = L P L'`` for many diagonals D, with L unit lower triangular on one sparse pattern."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import sparse

from ..runtime.compiled import kernel
from ..runtime.stopping import check_stop
from .matrices import Compressed, compressed
from .pattern import Pattern, factor_work, find_pattern

# A pivot this far below its diagonal entry is rounding error: the row is dropped as dependent.
LOST_PIVOT = 1e-15
_SPAN_WORK = 5e8


class NormalEquations:
    """The rows of E should be in a `fill_reducing_order`."""

    def __init__(self, E: sparse.csr_array) -> None:
        self.E = E = E.sorted_indices()
        self.pattern = find_pattern(E)
        self._rows, self._columns = compressed(E), compressed(E.T.tocsr())
        places, size = np.arange(len(self.pattern.rows)), E.shape[0]
        self._across = compressed(sparse.csc_array((places, *self.pattern), (size, size)).tocsr())
        # Runs of columns, between which a long factorisation can be stopped.
        rests = self.pattern.starts[self._across[1] + 1] - self._across[0]
        done = np.r_[0, np.cumsum(rests)][self._across[2]] // _SPAN_WORK
        self.spans = list(pairwise([0, *np.flatnonzero(np.diff(done)).tolist(), size]))

    @property
    def work(self) -> float:
        """Of a factorisation and a solve in one lane of eight, in nanoseconds of a nominal core."""
        products = factor_work(np.diff(self.pattern.starts))
        pairs = factor_work(np.bincount(self.E.indices))
        return (
            0.12 * products + 0.5 * pairs + 2.0 * len(self.pattern.rows) + 4.0 * sum(self.E.shape)
        )

    def factor(self, diagonal: np.ndarray) -> Factor:
        values, work = np.zeros(len(self.pattern.rows)), np.zeros(self.E.shape[0])
        for span in self.spans:
            _factor(
                self._rows, self._columns, diagonal, self.pattern, self._across, values, work, span
            )
            check_stop()
        return Factor(self, diagonal, values)


@dataclass(frozen=True, eq=False)
class Factor:
    """The Gaussian with variances `diagonal`, held to ``E z = 0``. L's diagonal holds P."""

    equations: NormalEquations
    diagonal: np.ndarray
    values: np.ndarray

    @property
    def pivots(self) -> np.ndarray:
        return self.values[self.equations.pattern.starts[:-1]]

    def loss(self) -> float:
        """About how many times rounding errors grow in a solve, whatever the rows' scales."""
        if np.isinf(self.pivots).any():
            return 1 / LOST_PIVOT
        lengths = np.sqrt(self.equations.E**2 @ self.diagonal)
        probe = lengths * np.random.default_rng(0).standard_normal(len(lengths))
        _solve(self.equations.pattern, self.values, probe)
        return float(np.abs(probe * lengths).max(initial=1.0))

    def hold(self, z: np.ndarray, target: np.ndarray | float = 0.0) -> np.ndarray:
        """The nearest point to z, by the variances, that meets the equalities."""
        E = self.equations.E
        for _ in range(2):
            _solve(self.equations.pattern, self.values, multipliers := E @ z - target)
            z = z - self.diagonal * (multipliers @ E)
        return z

    def lower(self) -> sparse.csr_array:
        """The Cholesky factor itself."""
        (rows, starts), values = self.equations.pattern, self.values.copy()
        values[starts[:-1]] = 1.0
        values *= np.repeat(np.sqrt(self.pivots), np.diff(starts))
        return sparse.csc_array((values, rows, starts), (len(starts) - 1,) * 2).tocsr()

    def freedoms(self) -> np.ndarray:
        """The share of each variance that the equalities leave: one less the leverage."""
        equations, inverse = self.equations, np.zeros(len(self.values))
        work, forms = np.zeros((2, equations.E.shape[0])), np.zeros(len(self.diagonal))
        for span in reversed(equations.spans):
            _invert(equations.pattern, self.values, inverse, work, span)
            check_stop()
        _quadratic_forms(
            equations._rows, equations._columns, equations.pattern, inverse, work[0], forms
        )
        return 1 - self.diagonal * forms


@kernel
def _factor(
    E: Compressed,
    columns: Compressed,
    diagonal: np.ndarray,
    pattern: Pattern,
    across: Compressed,
    values: np.ndarray,
    work: np.ndarray,
    span: tuple[int, int],
) -> None:
    """Column by column. `across` lists each row of L: its entries' places, and their columns."""
    rows, starts = pattern
    for j in range(span[0], span[1]):
        for entry in range(E[2][j], E[2][j + 1]):
            k = E[1][entry]
            for other in range(columns[2][k], columns[2][k + 1]):
                if columns[1][other] >= j:
                    work[columns[1][other]] += E[0][entry] * diagonal[k] * columns[0][other]
        whole = work[j]
        for entry in range(across[2][j], across[2][j + 1] - 1):
            first, k = across[0][entry], across[1][entry]
            if values[first]:  # a dropped row has an infinite pivot
                weight = values[first] * values[starts[k]]
                for place in range(np.uint64(first), np.uint64(starts[k + 1])):
                    work[np.uint32(rows[place])] -= weight * values[place]
        pivot = work[j] if work[j] > LOST_PIVOT * whole else np.inf
        for place in range(starts[j], starts[j + 1]):
            values[place], work[rows[place]] = work[rows[place]] / pivot, 0.0
        values[starts[j]] = pivot


@kernel
def _solve(pattern: Pattern, values: np.ndarray, x: np.ndarray) -> None:
    rows, starts = pattern
    for j in range(len(x)):
        for place in range(starts[j] + 1, starts[j + 1]):
            x[rows[place]] -= values[place] * x[j]
    for j in range(len(x) - 1, -1, -1):
        total = x[j] / values[starts[j]]
        for place in range(starts[j] + 1, starts[j + 1]):
            total -= values[place] * x[rows[place]]
        x[j] = total


@kernel
def _invert(
    pattern: Pattern,
    values: np.ndarray,
    inverse: np.ndarray,
    work: np.ndarray,
    span: tuple[int, int],
) -> None:
    """The inverse's entries on the pattern, which need no others (Takahashi and others 1973)."""
    (rows, starts), column, image = pattern, work[0], work[1]
    for j in range(span[1] - 1, span[0] - 1, -1):
        first, stop = starts[j] + 1, starts[j + 1]
        for place in range(first, stop):
            column[rows[place]], image[rows[place]] = values[place], 0.0
        for place in range(first, stop):
            k, weight = rows[place], values[place]
            total = inverse[starts[k]] * weight
            for other in range(np.uint64(starts[k] + 1), np.uint64(starts[k + 1])):
                i = np.uint32(rows[other])
                total += inverse[other] * column[i]
                image[i] += inverse[other] * weight
            image[k] += total
        inverse[first - 1] = 1 / values[first - 1]
        for place in range(first, stop):
            inverse[place], column[rows[place]] = -image[rows[place]], 0.0
            inverse[first - 1] -= values[place] * inverse[place]


@kernel
def _quadratic_forms(
    E: Compressed,
    columns: Compressed,
    pattern: Pattern,
    inverse: np.ndarray,
    work: np.ndarray,
    forms: np.ndarray,
) -> None:
    """``a' (E D E')^-1 a`` for each column a of E."""
    rows, starts = pattern
    for j in range(len(work)):
        for place in range(starts[j], starts[j + 1]):
            work[rows[place]] = inverse[place] * (1 + (rows[place] > j))
        for entry in range(E[2][j], E[2][j + 1]):
            k = E[1][entry]
            for other in range(columns[2][k], columns[2][k + 1]):
                if columns[1][other] >= j:
                    forms[k] += E[0][entry] * work[columns[1][other]] * columns[0][other]
