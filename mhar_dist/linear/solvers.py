"""Pick the implementation of `weighted.py` that counts as the least work."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

import numpy as np
from scipy import linalg, sparse

from ..runtime.memory import machine_memory
from ..text.progress import logger
from ..text.wording import duration
from .cholesky import PRODUCT_WORK, NormalEquations
from .dense import algebra
from .elimination import QUICK_WORK, Elimination, eliminate
from .gram import INVERSE_WORK, MOST_ROWS, SHARED_ITERATIONS, GramEquations
from .iterative import MOST_ITERATIONS, IterativeEquations, iteration_work
from .lifting import lifted
from .matrices import is_dense
from .ordering import TooMuchFill, fill_reducing_order, rough_factor_work
from .pattern import factor_work
from .span import Span, SparseSpan
from .weighted import Equations, NeedsFactor, RowEquations, RowFactor

# A factor is kept if it counts as less than the first in nominal nanoseconds, or as fewer
# iterations than the second. The third is for free variables, which leave only short steps.
_CHEAP_FACTOR, _TYPICAL_ITERATIONS, _TYPICAL_IF_FREE = 2.5e6, 150, 3000
# Multiplications of a dense factorisation: that cost less than finding a sparse pattern, and that
# are borne where rows far outnumber the variables.
_SLIGHT_WORK, _TALL_WORK = 3e7, 2e10
LARGE = 2000  # variables, from which a central path beats linear programs
_TALL = 4  # rows for each variable
_MEAN_ROW = 24  # products for each entry, up to which the Hessian of the variables is sparse
_BYTES_PER_ENTRY = 600  # of a factor, with eight lanes of it in each of a few threads
# A short run takes about this many solves in all lanes together.
_SHORT_RUN, _LONG_HOURS = 30_000, 3.0
# Of a random move, the equalities leave a fixed variable less than the first. Up to the second it
# is in doubt.
FIXED, _FREE = 1e-11, 1e-7

Found = TypeVar("Found")


def most_entries() -> float:
    return machine_memory() / _BYTES_PER_ENTRY


def affordable_iterations(rows: sparse.csr_array, equal: np.ndarray, has_free: bool) -> int:
    """Those that one factorisation is worth, or 0 if it is the better choice in any case."""
    if is_dense(rows):
        return 0
    each = iteration_work(E := lifted(rows[~equal], rows[equal]).E)
    least = max(_CHEAP_FACTOR, (_TYPICAL_IF_FREE if has_free else _TYPICAL_ITERATIONS) * each)
    if E.shape[0] <= MOST_ROWS:  # their dense inverse may be needed, to make iterations converge
        least = max(least, SHARED_ITERATIONS * INVERSE_WORK * E.shape[0] ** 2)
    if PRODUCT_WORK * E.shape[0] ** 3 / 6 < least:
        return 0
    work = PRODUCT_WORK * rough_factor_work(E)
    return int(min(work / each, MOST_ITERATIONS)) if work > least else 0


class Solvers:
    """For the matrices of one set. With `iterations`, the most in a solve, none gets a sparse
    factor or an elimination, since those would fill in."""

    def __init__(self, iterations: int = 0) -> None:
        self.iterations, self.fills_in, self._has_warned = iterations, bool(iterations), False

    def require_factor(self, why: str) -> None:
        """Before a method that needs one, as linear programs do."""
        if self.iterations:
            raise NeedsFactor(why)

    def suit_path(self, rows: sparse.csr_array) -> bool:
        """Whether following a central path is likely the quickest way to these rows' hull."""
        return bool(self.iterations) or (rows.shape[1] >= LARGE and not is_dense(rows))

    def on_rows(self, rows: sparse.csr_array, equalities: sparse.csr_array) -> RowEquations:
        """For the variables that `lifted` makes. The equalities may be dependent."""
        count, size = rows.shape
        is_dense_work = (count + equalities.shape[0]) ** 3 / 3 < _SLIGHT_WORK
        E = lifted(rows, equalities, cut=not (self.iterations or is_dense_work)).E
        # Of a few thousand rows one dense factor is quicker than iterations, and bears more.
        if E.shape[0] <= MOST_ROWS if self.iterations else is_dense_work:
            return GramEquations(E)
        if self.iterations:
            return IterativeEquations(E, self.iterations, self.warn_if_long)
        equations = _ordered(E, np.arange(E.shape[0]), copies := E.shape[1] - size - count)
        self.warn_if_long(equations.work)
        found = self.by_elimination(equalities, lambda e: count + e.rows, lambda: _kept(equations))
        kept = np.union1d(found, np.r_[:count, count + equalities.shape[0] : E.shape[0]])
        return equations if len(kept) == E.shape[0] else _ordered(E, kept, copies)

    def on_any(
        self, rows: sparse.csr_array, equalities: sparse.csr_array, has_free: bool
    ) -> Equations:
        """Likewise, but by way of the variables if that is less work, or some have no bounds."""
        (count, size), fixed = rows.shape, equalities.shape[0]
        lift = sparse.vstack([sparse.eye_array(size), rows], format="csr")
        work, is_tall = (count + size) * (size - fixed) ** 2, count >= _TALL * size
        is_slight = work < _SLIGHT_WORK and (has_free or work < (count + fixed) ** 3)
        is_filled = (count >= size and is_dense(rows)) or (is_tall and fixed and work < _TALL_WORK)
        if count > fixed and (is_slight or is_filled) and not self.iterations:
            return Span(dense_axes(lift, eliminate(equalities).basis), (rows, equalities))
        if fixed or not (has_free if self.iterations else suits_hessian(rows)):
            return self.on_rows(rows, equalities)
        columns = sparse.csr_array(lift.T)
        if self.iterations:
            return SparseSpan(lift, self.on_rows(columns[:0], columns))
        return SparseSpan(lift, _ordered(columns, np.arange(size), 0))

    def by_elimination(
        self,
        equalities: sparse.csr_array,
        exactly: Callable[[Elimination], Found],
        by_solves: Callable[[], Found],
    ) -> Found:
        """The first way unless elimination fills in, and then the second. If that raises
        LinAlgError, a set that has a factor gets its elimination after all."""
        if not self.fills_in:
            with suppress(TooMuchFill):
                return exactly(eliminate(equalities, QUICK_WORK))
            self.fills_in = True
        try:
            return by_solves()
        except linalg.LinAlgError:
            if self.iterations:
                raise
            return exactly(eliminate(equalities))

    def varying(self, equalities: sparse.csr_array) -> np.ndarray:
        """The variables to which they leave any freedom that can be told from rounding error."""
        return self.by_elimination(
            equalities,
            lambda found: found.varying,
            lambda: (
                _moves(self.on_rows(equalities[:0], equalities), equalities.shape[1])[0][0] != 0
            ),
        )

    def random_moves(self, equalities: sparse.csr_array) -> tuple[np.ndarray, np.ndarray, int]:
        """A few that keep the equalities, with zero for fixed variables; the rows that solves
        should be given; and the rank. Raises LinAlgError if any of that is in doubt.
        """
        (count, size), equations = equalities.shape, self.on_rows(equalities[:0], equalities)
        moves, factor = _moves(equations, size)
        if (moves.any(axis=0) & (np.abs(moves).max(axis=0) < _FREE)).any():
            raise linalg.LinAlgError("the dimension is in doubt")
        rows = equations.rows[factor.independent()]
        rows = np.sort(rows[rows < count])
        # Dependent rows help iterations, and would spoil a factor.
        kept = np.flatnonzero(np.diff(equalities.indptr)) if self.iterations else rows
        return moves, kept, len(rows)

    def warn_if_long(self, work: float) -> None:
        """As soon as the `work` of a solve is known, since preparation alone would take long."""
        if (hours := _SHORT_RUN * work / 3.6e12) > _LONG_HOURS and not self._has_warned:
            self._has_warned = True
            logger.warning(
                "The constraints are so interlinked that even a short run on this body may take "
                f"one core {duration(hours)}."
            )


def suits_hessian(rows: sparse.csr_array) -> bool:
    """Whether the Hessian of the variables is sparser than the normal equations of these rows.

    A long column can be cut, but a long row would fill the Hessian.
    """
    pairs = [factor_work(n) for n in (np.diff(rows.indptr), np.bincount(rows.indices))]
    return rows.shape[0] > rows.shape[1] and pairs[0] < min(pairs[1], _MEAN_ROW * rows.nnz)


def dense_axes(rows: sparse.csr_array, basis: sparse.csr_array) -> np.ndarray:
    if basis.nnz == basis.shape[1] or not is_dense(rows):
        return (rows @ basis).toarray(order="C")
    return algebra().product(rows, basis.toarray())


def _ordered(E: sparse.csr_array, rows: np.ndarray, copies: int) -> NormalEquations:
    return NormalEquations(E, rows[fill_reducing_order(E[rows], most_entries())], copies)


def _moves(equations: RowEquations, size: int) -> tuple[np.ndarray, RowFactor]:
    factor = equations.factor(np.ones(equations.size))
    normals = np.random.default_rng(0).standard_normal((3, equations.size))
    moves = np.array([factor.hold(factor.hold(normal))[:size] for normal in normals])
    return moves * (np.abs(moves).max(axis=0) > FIXED), factor


def _kept(equations: NormalEquations) -> np.ndarray:
    return equations.rows[equations.factor(np.ones(equations.size)).independent()]
