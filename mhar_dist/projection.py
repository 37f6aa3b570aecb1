"""The set that some variables or expressions of a polytope range over."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from copy import copy
from typing import Any

import numpy as np
from scipy import sparse

from .arguments.arrays import as_numbers, as_objective
from .arguments.labelled import as_series, in_order
from .arguments.names import positions_of
from .curved.norm import Norm
from .errors import InputError
from .expressions.atoms import Linear
from .expressions.parser import Comparison
from .expressions.rows import Expressions, read_constraints, read_new_variables
from .linear.image import Image
from .linear.optimality import OUTWARD, Program
from .linear.optimum import consistent
from .polytope import Polytope
from .runtime.stopping import check_stop
from .text.presentation import Presented
from .text.wording import counted, listing

# How far a point to be lifted may be off, as shares of its values. Each is tried in turn.
_MISSES = (0.0, 1e-12, 1e-9, 1e-7)


class Projection(Presented):
    """The values that some variables or expressions can take together in a polytope.

    `Polytope.project` makes one. `sample`, `volume`, `ranges`, `prepare` and `sample_many` take it
    as they take a polytope. It has no list of its own constraints, since those are too many.

    Attributes
    ----------
    objective : numpy.ndarray or None
        A weight for each variable, if the polytope's objective has no others. You may set it.
    """

    def __init__(self, whole: Polytope, shown: np.ndarray, names: list[str], lifted: int) -> None:
        """`whole` has the `lifted` variables of the user's polytope, then one for each expression.

        Its variables at the positions `shown` are this set's own.
        """
        self._whole, self._shown, self._names, self._lifted = whole._frozen(), shown, names, lifted
        weights = self._whole.objective
        is_own = weights is not None and not np.delete(weights, shown).any()
        self.objective = weights[shown] if weights is not None and is_own else None

    @classmethod
    def _of(cls, polytope: Polytope, wanted: Expressions, lifted: int | None = None) -> Projection:
        names, matrix, constants = wanted
        shown, n = np.full(len(names), -1), len(polytope.names)
        # Only a variable under its own name is shown itself, since its bounds can then be replaced.
        for i in np.flatnonzero((np.diff(matrix.indptr) == 1) & (constants == 0)):
            j, weight = matrix.indices[matrix.indptr[i]], matrix.data[matrix.indptr[i]]
            shown[i] = j if weight == 1 and polytope.names[j] == names[i] else -1
        new = np.flatnonzero(shown < 0)
        shown[new] = n + np.arange(len(new))
        defined = Expressions([names[i] for i in new], matrix[new], constants[new])
        return cls(_with_variables(polytope, defined), shown, names, lifted or n)

    @property
    def names(self) -> list[str]:
        """The names of its variables."""
        return list(self._names)

    @property
    def genes(self) -> list[str]:
        """As for the polytope that was projected."""
        return self._whole.genes

    def lift(self, points: Any) -> Any:
        """Find for each point a whole feasible point of the polytope that has these values.

        There are usually many. This gives one at a corner, and not a typical one.

        Parameters
        ----------
        points : array_like or DataFrame
            A point of this set, or one in each row.

        Returns
        -------
        numpy.ndarray or pandas.DataFrame
            Like `points`, but with a column for each variable of the polytope that was first
            projected. For a zonotope or a convex hull, those are the weights of its rows.

        Raises
        ------
        InputError
            If a point lies outside this set.
        """
        axis = "columns" if hasattr(points, "columns") else "index"
        x = as_numbers(in_order(points, axis, self._names, "points"), "points")
        if x.ndim not in (1, 2) or x.shape[-1] != len(self._names):
            raise InputError(
                f"points must have a column for each of {counted(len(self._names), 'variable')}, "
                f"but has shape {x.shape}"
            )
        if not np.isfinite(x).all():
            raise InputError("points holds NaN or infinity")
        found = self._above(np.atleast_2d(x)).reshape(*x.shape[:-1], self._lifted)
        if not hasattr(points, "iloc"):
            return found
        import pandas

        names = self._whole.names[: self._lifted]
        if x.ndim == 1:
            return pandas.Series(found, names)
        return pandas.DataFrame(found, points.index, names)

    def _above(self, points: np.ndarray) -> np.ndarray:
        program, size = self._reordered(self._whole._as_meant()._as_program()), len(self._names)
        image, is_eased = Image.of(program.with_rows_as_bounds(), size), False
        found, basis = np.empty((len(points), len(self._whole.names))), None

        def above(point: np.ndarray) -> np.ndarray | None:
            nonlocal basis
            for miss in _MISSES:
                x, own = image.above(point + OUTWARD * miss * np.abs(point), basis)
                if x is not None:
                    basis = own
                    return x
            return None

        for row, point in enumerate(points):
            check_stop()
            if (x := above(point)) is None and not is_eased:
                image, is_eased = Image.of(consistent(program), size), True
                x = above(point)
            if x is None:
                values = [f"{n} = {v:.10g}" for n, v in zip(self._names, point, strict=True)]
                raise InputError(f"Point {row} lies outside the projection: {listing(values)}")
            found[row, self._order] = x
        return found[:, : self._lifted] + 0.0

    def project(self, expressions: Any) -> Projection:
        """Project it further, as `Polytope.project` does."""
        wanted = self._on_whole(read_new_variables(expressions, self._names))
        return self._of(self._aimed(), wanted, self._lifted)

    def with_constraints(self, constraints: str | Sequence[str]) -> Projection:
        """Make a copy with further constraints on its variables, as for a `Polytope`."""
        positions = dict(zip(self._names, self._shown.tolist(), strict=True))
        if Norm._apart(constraints)[0]:
            raise InputError("A projection needs linear constraints, and so takes no Norm")
        found = read_constraints(constraints, positions, may_add=False)
        (whole := self._aimed()._with_comparisons(found))._require_linear("A projection")
        return self._with(whole)

    def with_medium(self, medium: Mapping[str, float]) -> Projection:
        """Make the same projection of the metabolic model on this medium."""
        return self._with(self._aimed().with_medium(medium))

    def _in_whole(self, form: Linear) -> Linear:
        return Linear({int(self._shown[j]): w for j, w in form.weights.items()}, form.constant)

    def _constrained(self, constraints: Sequence[tuple[str, Comparison]]) -> Projection:
        """By comparisons in its own variables."""
        if any(each.atoms for _, each in constraints):
            raise InputError("A projection needs linear constraints")
        moved = [
            (words, Comparison(self._in_whole(own), relation))
            for words, (own, relation, _) in constraints
        ]
        return self._with(self._aimed()._constrained(moved))

    def with_bounds(self, bounds: Mapping[str, tuple[float | None, float | None]]) -> Projection:
        """Make a copy in which some variables have other bounds, as for a `Polytope`.

        For a variable of the projected polytope, they replace the bounds that it had there.
        """
        if isinstance(bounds, Mapping):
            places = self._shown[positions_of([str(name) for name in bounds], self._names)]
            bounds = {self._whole.names[j]: b for j, b in zip(places, bounds.values(), strict=True)}
        return self._with(self._aimed().with_bounds(bounds))

    def without_genes(self, ids: str | Sequence[str]) -> Projection:
        """Make the same projection of the metabolic model without these genes."""
        return self._with(self._aimed().without_genes(ids))

    def near_optimum(self, fraction: float) -> Projection:
        """Make the same projection of the points near the optimum, as for a `Polytope`.

        Without an `objective` of its own, that of the polytope counts.
        """
        return self._with(self._aimed().near_optimum(fraction))

    def _with(self, whole: Polytope) -> Projection:
        return Projection(whole, self._shown, self._names, self._lifted)

    def _aimed(self) -> Polytope:
        """The whole polytope, with any objective that the user has given this set."""
        if self.objective is None:
            return self._whole
        own = in_order(as_series(self.objective), "index", self._names, "objective")
        weights = np.zeros(len(self._whole.names))
        weights[self._shown] = as_objective(own, len(self._names))
        return self._whole._copy(objective=weights)

    def _on_whole(self, own: Expressions) -> Expressions:
        parts = own.matrix.data, self._shown[own.matrix.indices], own.matrix.indptr
        shape = len(own.texts), len(self._whole.names)
        return own._replace(matrix=sparse.csr_array(parts, shape, copy=True).sorted_indices())

    @property
    def _order(self) -> np.ndarray:
        """The whole polytope's variables, with the shown ones first."""
        return np.r_[self._shown, np.delete(np.arange(len(self._whole.names)), self._shown)]

    def _reordered(self, program: Program) -> Program:
        """One of the whole polytope, in that order."""
        matrix, rows, columns = program
        return Program(matrix[:, self._order].sorted_indices(), rows, columns[:, self._order])

    def _as_polytope(self) -> Polytope | None:
        """Where nothing is hidden, only the order differs."""
        whole, order = self._whole, self._shown
        if len(order) < len(whole.names):
            return None
        rows = {name: getattr(whole, name)[:, order] for name in ("A_ub", "A_eq")}
        bounds = {"lb": whole.lb[order], "ub": whole.ub[order]}
        return whole._frozen(**rows, **bounds, names=self._names, objective=self.objective)

    def _box(self) -> Polytope:
        """Its variables within their own bounds, which is all that targets and stores need."""
        lb, ub = self._whole.lb[self._shown], self._whole.ub[self._shown]
        return Polytope(lb=lb, ub=ub, names=self._names)._named(self._source)._frozen()

    def _within(self, other: Polytope) -> Projection:
        """Its part within the bounds and the equalities of a polytope in the same variables."""
        whole, labels = self._whole, [*map(other._eq_label, range(len(other.b_eq)))]
        lb, ub = whole.lb.copy(), whole.ub.copy()
        lb[self._shown] = np.maximum(lb[self._shown], other.lb)
        ub[self._shown] = np.minimum(ub[self._shown], other.ub)
        rows = self._on_whole(Expressions(labels, sparse.csr_array(other.A_eq), -other.b_eq))
        return self._with(_with_equalities(whole, rows, lb=lb, ub=ub))

    @property
    def _source(self) -> str:
        return self._whole._source

    def _named(self, source: str) -> Projection:
        named = copy(self)
        named._whole = self._whole._frozen()._named(source)
        return named

    def _facts(self) -> dict[str, str]:
        facts = self._whole._facts()
        return facts | {
            "variables": f"{len(self._names):,}: {listing(self._names)}",
            "constraints": (
                f"projected from {counted(len(self._whole.names), 'variable')} with "
                f"{facts['constraints']}"
            ),
        }


def _with_variables(polytope: Polytope, defined: Expressions) -> Polytope:
    """With a further variable for each expression. A name that is taken gets primes."""
    names, count = dict.fromkeys(polytope.names), len(defined.texts)
    if not count:
        return polytope
    for name in defined.texts:
        while name in names:
            name += "'"
        names[name] = None

    def widened(matrix: Any) -> sparse.csr_array:
        return sparse.hstack([matrix, sparse.csr_array((matrix.shape[0], count))], format="csr")

    objective, endless = polytope.objective, np.full(count, np.inf)
    wider = polytope._copy(
        A_ub=widened(sparse.csr_array(polytope.A_ub)),
        A_eq=widened(sparse.csr_array(polytope.A_eq)),
        lb=np.r_[polytope.lb, -endless],
        ub=np.r_[polytope.ub, endless],
        names=list(names),
        objective=None if objective is None else np.r_[objective, np.zeros(count)],
    )
    matrix = sparse.hstack([defined.matrix, -sparse.eye_array(count)], format="csr")
    labels = [f"the definition of {name}" for name in defined.texts]
    return _with_equalities(wider, Expressions(labels, matrix, defined.constants))


def _with_equalities(polytope: Polytope, zeros: Expressions, **changes: Any) -> Polytope:
    A_eq = sparse.vstack([sparse.csr_array(polytope.A_eq), zeros.matrix], format="csr")
    more = polytope._copy(A_eq=A_eq, b_eq=np.r_[polytope.b_eq, 0.0 - zeros.constants], **changes)
    more._eq_labels = [*map(polytope._eq_label, range(len(polytope.b_eq))), *zeros.texts]
    return more
