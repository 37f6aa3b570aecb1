"""Make points meet the user's own constraints, or refuse them."""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from ...errors import RunError
from ...linear.matrices import Compressed, Matrix, compact, compressed, rescale
from ...polytope import Polytope
from ...runtime.compiled import kernel

TOLERANCE = 1e-9


class Feasibility:
    """Bounds must hold exactly, and rows to TOLERANCE of ``|b| + sum |a_j x_j|``.

    A curve must hold once each of its terms is allowed that share of its own sum.
    """

    def __init__(self, polytope: Polytope, origin: np.ndarray) -> None:
        self.polytope, self._origin = polytope, origin
        blocks = [sparse.csr_array(polytope.A_ub), sparse.csr_array(polytope.A_eq)]
        self._sparse = sparse.csr_array(sparse.vstack(blocks, format="csr"))
        self.rows = compact(self._sparse)
        self.sides = np.r_[polytope.b_ub, polytope.b_eq]
        self.inequalities = len(polytope.b_ub)

    @cached_property
    def _compressed(self) -> Compressed:
        return compressed(self._sparse)

    @cached_property
    def _magnitudes(self) -> Matrix:
        return abs(self.rows)

    def enforce(self, x: np.ndarray) -> None:
        """Mend rounding errors in (count, n) points in place; anything larger is an error."""
        low, high, p = x.min(axis=0), x.max(axis=0), self.polytope
        # Rounding errors follow the size that a variable has in the set, not at one point.
        sizes = np.maximum(np.abs(low), np.abs(high)) + np.abs(self._origin)
        excess = np.maximum(p.lb - low, high - p.ub)
        for j in np.flatnonzero(~(excess <= TOLERANCE * sizes)):
            raise _escaped(f"the bounds of {p.names[j]}")
        if (excess > 0).any():
            np.clip(x, p.lb, p.ub, out=x)
        for index in np.flatnonzero(self._broken(x).any(axis=0)):
            self._polish(x[index], sizes)
        if broken := self._broken_curve(x, sizes):
            raise _escaped(broken)

    def first_broken(self, point: np.ndarray) -> str | None:
        """The name of a constraint that one point does not meet."""
        p = self.polytope
        for j in np.flatnonzero((point < p.lb) | (point > p.ub)):
            return f"the bounds of {p.names[j]}"
        return next(map(self._label, np.flatnonzero(self._broken(point[None]))), None) or (
            self._broken_curve(point[None], np.abs(point))
        )

    def _broken_curve(self, x: np.ndarray, sizes: np.ndarray) -> str | None:
        if (curves := self.polytope._curves) is None:
            return None
        worst = curves.excess(x @ self.term_rows.T + curves.offsets).max(axis=0)
        if (worst <= 0).all():
            return None
        is_met = worst <= curves.rounding(sizes[None], TOLERANCE)[0]
        return None if is_met.all() else curves.labels[is_met.argmin()]

    @cached_property
    def term_rows(self) -> Matrix:
        assert self.polytope._curves
        return compact(self.polytope._curves.matrix)

    def _label(self, index: np.integer) -> str:
        return self.polytope._row_label(int(index))

    def _excess(self, columns: np.ndarray) -> np.ndarray:
        excess = self.rows @ columns
        excess -= self.sides[:, None]
        np.abs(excess[self.inequalities :], out=excess[self.inequalities :])
        return excess

    def _broken(self, x: np.ndarray) -> np.ndarray:
        """(rows, count): which point breaks which row."""
        if not isinstance(self.rows, np.ndarray):
            broken, sums = np.empty((len(self.sides), len(x)), bool), np.empty((2, len(x)))
            if len(self.sides):
                rows, columns = self._compressed, np.ascontiguousarray(x.T)
                _find_broken(rows, self.sides, self.inequalities, columns, sums, broken)
            return broken
        columns = x.T
        excess = self._excess(columns)
        allowed = TOLERANCE * np.abs(self.sides[:, None])
        if not (broken := excess > allowed).any():
            return broken
        terms = self._magnitudes @ np.abs(columns)
        terms *= TOLERANCE
        terms += allowed
        return excess > terms

    def _polish(self, point: np.ndarray, sizes: np.ndarray) -> None:
        """For the rare point at which all terms of a row are tiny: change last digits only."""
        excess = self._excess(point[:, None])[:, 0]
        allowed = TOLERANCE * (self._magnitudes @ sizes + abs(self.sides))
        for row in np.flatnonzero(excess > allowed):
            raise _escaped(self._label(row))
        held = (excess > 0) | (np.arange(len(excess)) >= self.inequalities)
        rows, sides = self._sparse[held], self.sides[held]
        terms = abs(rows) @ np.abs(point) + np.abs(sides)
        weights = 1 / np.where(terms > 0, terms, 1.0)
        relative = rescale(rows, weights, np.abs(point))
        residual = (sides - rows @ point) * weights
        change = lsqr(relative, residual, atol=0, btol=1e-12, iter_lim=200)[0]
        np.clip(point + np.abs(point) * change, self.polytope.lb, self.polytope.ub, out=point)
        if (broken := self.first_broken(point)) is not None:
            raise _escaped(broken)


@kernel
def _find_broken(
    rows: Compressed,
    sides: np.ndarray,
    inequalities: int,
    columns: np.ndarray,
    sums: np.ndarray,
    broken: np.ndarray,
) -> None:
    """Each sparse row's value and terms in one pass, since this costs as much as a short walk."""
    (weights, variables, starts), excess, terms = rows, sums[0], sums[1]
    for row in range(len(sides)):
        for point in range(len(excess)):
            excess[point], terms[point] = -sides[row], abs(sides[row])
        for entry in range(starts[row], starts[row + 1]):
            weight, values = weights[entry], columns[variables[entry]]
            for point in range(len(excess)):
                excess[point] += weight * values[point]
                terms[point] += abs(weight * values[point])
        for point in range(len(excess)):
            over = excess[point] if row < inequalities else abs(excess[point])
            broken[row, point] = over > TOLERANCE * terms[point]


def _escaped(constraint: str) -> RunError:
    return RunError(
        f"A draw broke {constraint} by more than rounding error, so its chunk was not written. "
        "The set is too ill-conditioned for float64 there; rescale or restate that constraint."
    )
