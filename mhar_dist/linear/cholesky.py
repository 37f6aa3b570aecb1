"""``E D E' = L P L'`` for many diagonals D, with L unit lower triangular on one sparse pattern."""

from __future__ import annotations

from functools import partial

import numpy as np
from scipy import linalg, sparse

from ..runtime.compiled import inline, kernel, routine
from ..runtime.threads import on_all_cores, single_threaded_blas
from .dense import PANEL, gram, slices
from .fronts import factor_front, invert_front
from .matrices import Compressed, compressed
from .pattern import Pattern, factor_work, find_pattern, place_of, suits_blas
from .schedule import Sweep, find_schedule
from .weighted import DEPENDENT_PIVOT, INDEPENDENT_PIVOT, RowEquations, RowFactor

# A pivot this far below its diagonal entry is rounding error: the row is dropped as dependent.
LOST_PIVOT = 1e-15
# In one lane of eight: of a multiplication in a factorisation, and in the sums before it.
PRODUCT_WORK, PAIR_WORK = 0.06, 0.3
_LEAST_TWINS, _SHORT_COLUMN = 3, 20  # below these, vectors gain nothing
_SEARCHED = 6  # a column with so many times the entries that are wanted of it is not read whole


class NormalEquations(RowEquations):
    """The `rows` should be independent, and in a `fill_reducing_order`."""

    def __init__(
        self, E: sparse.csr_array, rows: np.ndarray | None = None, copies: int = 0
    ) -> None:
        super().__init__(E, rows, copies)
        self.E = E = self.E.sorted_indices()
        self.pattern = find_pattern(E)
        self._rows, self._columns = compressed(E), compressed(E.T.tocsr())
        self._dense = E.T.toarray(order="C") if suits_blas(E) else None
        self.schedule = find_schedule(self.pattern)
        self._across = _across(self.pattern, self.schedule.trunk)

    @property
    def work(self) -> float:
        """Of a factorisation and a solve in one lane of eight, in nanoseconds of a nominal core."""
        products = factor_work(np.diff(self.pattern.starts))
        pairs = factor_work(np.bincount(self.E.indices))
        entries = 3.0 * len(self.pattern.rows) + 4.0 * sum(self.E.shape)
        return PRODUCT_WORK * products + PAIR_WORK * pairs + entries

    def factor(self, variances: np.ndarray) -> SparseFactor:
        values, size = np.zeros(len(self.pattern.rows)), self.E.shape[0]
        if self._dense is None:
            _assemble(self._rows, self._columns, variances, self.pattern, values, np.zeros(size))
        else:
            values = gram(self._dense, np.sqrt(variances))[self._places()]
        least = LOST_PIVOT * values[self.pattern.starts[:-1]]
        sweep = Sweep(partial(_factor, self.pattern, self._across, values, least), size)
        sweep.each(self.schedule.branches, True)
        sweep.shared(self.schedule.trunk, False)
        with single_threaded_blas():
            for front in self.schedule.fronts:
                factor_front(self.pattern, values, least, front)
        return SparseFactor(self, variances, values)

    def _places(self) -> tuple[np.ndarray, np.ndarray]:
        """Of the pattern's entries, in an upper triangle."""
        rows, starts = self.pattern
        return np.repeat(np.arange(len(starts) - 1), np.diff(starts)), rows

    def _forms(self, inverse: np.ndarray) -> np.ndarray:
        """``a' (E D E')^-1 a`` for each column a of E, from that inverse on the pattern."""
        count, size = self.E.shape
        if (dense := self._dense) is None:
            work, forms = np.zeros(count), np.zeros(size)
            _quadratic_forms(self._rows, self._columns, self.pattern, inverse, work, forms)
            return forms
        whole, places = np.zeros((count, count)), self._places()
        whole[places] = whole[places[::-1]] = inverse

        def forms_of(run: slice) -> np.ndarray:
            return np.einsum("ij,ij->i", dense[run] @ whole, dense[run])

        return np.concatenate(on_all_cores(forms_of, slices(size, 4 * PANEL)))


class SparseFactor(RowFactor):
    """L's `values`, whose diagonal holds P."""

    def __init__(
        self, equations: NormalEquations, variances: np.ndarray, values: np.ndarray
    ) -> None:
        self.equations, self.E, self.variances, self.values = (
            equations,
            equations.E,
            variances,
            values,
        )

    @property
    def pivots(self) -> np.ndarray:
        return self.values[self.equations.pattern.starts[:-1]]

    def loss(self) -> float:
        """About how many times rounding errors grow in a solve, whatever the rows' scales."""
        if np.isinf(self.pivots).any():
            return 1 / LOST_PIVOT
        lengths = np.sqrt(self.E**2 @ self.variances)
        probe = lengths * np.random.default_rng(0).standard_normal(len(lengths))
        return float(np.abs(self.solve(probe) * lengths).max(initial=1.0))

    def independent(self) -> np.ndarray:
        shares = np.nan_to_num(self.pivots / (self.E**2 @ self.variances), posinf=0.0)
        if ((shares > DEPENDENT_PIVOT) & (shares < INDEPENDENT_PIVOT)).any():
            raise linalg.LinAlgError("the rank is in doubt")
        return np.flatnonzero(shares > DEPENDENT_PIVOT)

    def solve(self, sides: np.ndarray) -> np.ndarray:
        _solve(self.equations.pattern, self.values, multipliers := sides.astype(np.float64))
        return multipliers

    def lower(self) -> sparse.csr_array:
        """The Cholesky factor itself."""
        (rows, starts), values = self.equations.pattern, self.values.copy()
        values[starts[:-1]] = 1.0
        values *= np.repeat(np.sqrt(self.pivots), np.diff(starts))
        return sparse.csc_array((values, rows, starts), (len(starts) - 1,) * 2).tocsr()

    def freedoms(self) -> np.ndarray:
        equations, inverse = self.equations, np.zeros(len(self.values))
        size = equations.E.shape[0]
        with single_threaded_blas():
            for front in reversed(equations.schedule.fronts):
                invert_front(equations.pattern, self.values, inverse, front)
        sweep = Sweep(partial(_invert, equations.pattern, self.values, inverse), size)
        sweep.each(equations.schedule.branches)
        return 1 - self.variances * equations._forms(inverse)


def _across(pattern: Pattern, trunk: np.ndarray) -> Compressed:
    """For each row, the places and columns of its entries in branches, without the diagonal."""
    size = len(pattern.starts) - 1
    lengths = np.diff(pattern.starts) - 1
    lengths[trunk] = 0
    starts = np.r_[0, lengths.cumsum()]
    places = np.arange(starts[-1]) + np.repeat(pattern.starts[:-1] + 1 - starts[:-1], lengths)
    return compressed(
        sparse.csc_array((places, pattern.rows[places], starts), (size, size)).tocsr()
    )


@inline
def _is_twin(pattern: Pattern, across: Compressed, entry: int, last: int, length: int) -> bool:
    """Whether this column is the parent of the one before it, and has the same rows from here."""
    if entry >= last:
        return False
    k, before = across[1][entry], across[1][entry - 1]
    is_parent = pattern.rows[pattern.starts[before] + 1] == k
    return is_parent and pattern.starts[k + 1] - across[0][entry] == length


@inline
def _weight(pattern: Pattern, across: Compressed, values: np.ndarray, entry: int) -> float:
    value = values[across[0][entry]]  # it is zero where a dropped row has an infinite pivot
    return value * values[pattern.starts[across[1][entry]]] if value else 0.0


@routine
def _add_twins(
    pattern: Pattern, across: Compressed, values: np.ndarray, run: tuple[int, int], sums: np.ndarray
) -> None:
    """Columns with the same rows need no indices, so their sum runs in vectors."""
    for i in range(len(sums)):
        sums[i] = 0.0
    for entry in range(run[0], run[1] - 3, 4):
        a, b = values[across[0][entry] :], values[across[0][entry + 1] :]
        c, d = values[across[0][entry + 2] :], values[across[0][entry + 3] :]
        p, q = _weight(pattern, across, values, entry), _weight(pattern, across, values, entry + 1)
        r = _weight(pattern, across, values, entry + 2)
        s = _weight(pattern, across, values, entry + 3)
        for i in range(len(sums)):
            sums[i] += (p * a[i] + q * b[i]) + (r * c[i] + s * d[i])
    for entry in range(run[1] - (run[1] - run[0]) % 4, run[1]):
        a, p = values[across[0][entry] :], _weight(pattern, across, values, entry)
        for i in range(len(sums)):
            sums[i] += p * a[i]


@kernel
def _assemble(
    E: Compressed,
    columns: Compressed,
    diagonal: np.ndarray,
    pattern: Pattern,
    values: np.ndarray,
    work: np.ndarray,
) -> None:
    rows, starts = pattern
    for j in range(len(work)):
        for entry in range(E[2][j], E[2][j + 1]):
            k = E[1][entry]
            for other in range(columns[2][k], columns[2][k + 1]):
                if columns[1][other] >= j:
                    work[columns[1][other]] += E[0][entry] * diagonal[k] * columns[0][other]
        for place in range(starts[j], starts[j + 1]):
            values[place], work[rows[place]] = work[rows[place]], 0.0


@kernel
def _factor(
    pattern: Pattern,
    across: Compressed,
    values: np.ndarray,
    least: np.ndarray,
    columns: np.ndarray,
    scratch: np.ndarray,
    finish: bool,
) -> None:
    """Give `columns` what they take from the branches. In a branch, that is all."""
    (rows, starts), work, sums = pattern, scratch[0], scratch[1]
    for j in columns:
        for place in range(starts[j], starts[j + 1]):
            work[rows[place]] = values[place]
        entry, last = across[2][j], across[2][j + 1]
        while entry < last:
            first, k = across[0][entry], across[1][entry]
            length, twins = starts[k + 1] - first, 1
            while length > _SHORT_COLUMN and _is_twin(pattern, across, entry + twins, last, length):
                twins += 1
            if twins < _LEAST_TWINS:
                twins, weight = 1, _weight(pattern, across, values, entry)
                for place in range(np.uint64(first), np.uint64(first + length)):
                    work[np.uint32(rows[place])] -= weight * values[place]
            else:
                _add_twins(pattern, across, values, (entry, entry + twins), sums[:length])
                for i in range(length):
                    work[np.uint32(rows[first + i])] -= sums[i]
            entry += twins
        pivot = 1.0 if not finish else work[j] if work[j] > least[j] else np.inf
        for place in range(starts[j], starts[j + 1]):
            values[place], work[rows[place]] = work[rows[place]] / pivot, 0.0
        if finish:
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
    columns: np.ndarray,
    scratch: np.ndarray,
) -> None:
    """The inverse's entries on the pattern, which need no others (Takahashi and others 1973)."""
    (rows, starts), column, image = pattern, scratch[0], scratch[1]
    for index in range(len(columns) - 1, -1, -1):
        first, stop = starts[columns[index]] + 1, starts[columns[index] + 1]
        for place in range(first, stop):
            column[rows[place]], image[rows[place]] = values[place], 0.0
        for place in range(first, stop):
            k, weight = rows[place], values[place]
            total, own, end = inverse[starts[k]] * weight, starts[k] + 1, starts[k + 1]
            if end - own > _SEARCHED * (stop - place):
                for later in range(place + 1, stop):
                    own = place_of(rows, own, end, rows[later])
                    total += inverse[own] * values[later]
                    image[rows[later]] += inverse[own] * weight
            else:
                for other in range(np.uint64(own), np.uint64(end)):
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
