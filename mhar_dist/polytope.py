"""Hold and check the user's constraints."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from scipy import sparse

from .arguments.annotations import Annotations, cobra_annotations, medium_bounds
from .arguments.arrays import BYTES_PER_VARIABLE, as_bound, as_matrix, as_objective
from .arguments.bounds import changed_bounds, tighter_rows
from .arguments.cobra_model import cobra_boundary, cobra_genes, cobra_ranges
from .arguments.labelled import as_row, as_series, in_order, index_of, labels_of, variable_labels
from .arguments.linopy_model import linopy_program
from .arguments.names import positions_of
from .arguments.options import share
from .arguments.sizes import as_names, as_rows, count_variables
from .curved.convexity import require_one_piece, restated
from .curved.curves import Curves
from .curved.cvxpy_model import cvxpy_set
from .curved.norm import Norm
from .curved.programs import best_within
from .curved.ratios import multiplied_out, require_same_signs
from .errors import EmptyPolytopeError, InputError, UnboundedPolytopeError
from .expressions.atoms import Linear
from .expressions.gene_words import words_of
from .expressions.genes import Genes, genes_of
from .expressions.given import as_texts
from .expressions.parser import Comparison
from .expressions.rows import read_constraints, read_new_variables, sorted_out
from .linear.matrices import row_maxima
from .linear.optimality import OUTWARD, Program
from .linear.optimum import best_value, maximum
from .linear.residue import Residue, find_residue
from .linear.scaling import WIDEST
from .linear.suspicions import suspicions
from .runtime.memory import require_memory
from .text.notes import note
from .text.presentation import Presented
from .text.wording import counted, listing

if TYPE_CHECKING:
    from .projection import Projection

# What defines the set, and so what a store keeps.
ARGUMENTS = ("A_ub", "b_ub", "A_eq", "b_eq", "lb", "ub", "names")
Constraint = tuple[str, Comparison | Curves]  # with its words
_FEW = 200  # variables, up to which rows from text are dense


class Polytope(Presented):
    """The points x with ``A_ub @ x <= b_ub``, ``A_eq @ x == b_eq`` and ``lb <= x <= ub``.

    Leave out what you do not have. **Variables may be negative unless you bound them.**
    `with_constraints` adds curved limits, such as norms and squares, which no attribute shows.

    The arguments are copied, and become attributes of the same names in full shape. Matrices are
    float64 NumPy or CSR arrays, with no rows where none were given. You may edit the attributes;
    what was prepared or sampled before does not change.

    Parameters
    ----------
    A_ub, A_eq : array_like, DataFrame or sparse matrix, optional
        The coefficients of the inequalities and of the equalities, with a row for each constraint
        and a column for each variable. Sparse matrices stay sparse.
    b_ub, b_eq : array_like, optional
        The right-hand sides, one for each row.
    lb, ub : float or array_like, optional
        The lower and upper bounds, one for all variables or one for each. None or infinity means
        no bound.
    names : sequence of str, optional
        A distinct name for each variable. By default they are the columns of a DataFrame, or else
        ``x0``, ``x1`` and so on.
    objective : array_like, optional
        A weight for each variable, whose weighted sum `near_optimum` maximises. Sampling does not
        use it.

    Raises
    ------
    InputError
        If the shapes disagree, or a value cannot be used.
    """

    _curves: Curves | None = None
    _source = ""  # the name of its file, model or shape
    _objective_constant = 0.0  # what its file adds to the objective
    _genes: Genes | None = None  # every metabolic model has this, with or without rules
    _annotations = Annotations()
    _denominators: Sequence[tuple[str, Linear]] = ()  # of ratio constraints; they are positive
    _further: tuple[int, ...] = ()  # the equalities that are no mass balances
    _loose: tuple[int, ...] = ()  # the inequalities that are mass balances
    _exchanges: Mapping[str, bool] = {}  # for each variable in turn, whether its model calls it so
    _own_words: frozenset[str] = frozenset()  # the labels that the user wrote

    def __init__(
        self,
        A_ub: Any = None,
        b_ub: Any = None,
        A_eq: Any = None,
        b_eq: Any = None,
        lb: Any = None,
        ub: Any = None,
        names: Sequence[str] | None = None,
        objective: Any = None,
    ) -> None:
        A_ub, A_eq = as_row(A_ub), as_row(A_eq)
        b_ub, b_eq, lb, ub, objective = map(as_series, (b_ub, b_eq, lb, ub, objective))
        columns = variable_labels((A_ub, A_eq), (lb, ub))
        given_names = as_names(columns if names is None else names)
        if columns and given_names and set(columns) & set(given_names):  # else names rename them
            columns = given_names
        A_ub = in_order(A_ub, "columns", columns, "A_ub")
        A_eq = in_order(A_eq, "columns", columns, "A_eq")
        lb, ub = in_order(lb, "index", columns, "lb"), in_order(ub, "index", columns, "ub")
        # A message names a row as its file or its DataFrame does.
        self._ub_labels, self._eq_labels = labels_of(A_ub, "index"), labels_of(A_eq, "index")
        b_ub = in_order(b_ub, "index", index_of(A_ub, "index"), "b_ub")
        b_eq = in_order(b_eq, "index", index_of(A_eq, "index"), "b_eq")
        inequalities, equalities = as_matrix(A_ub, "A_ub"), as_matrix(A_eq, "A_eq")
        lower, upper = as_bound(lb, "lb", -np.inf), as_bound(ub, "ub", np.inf)
        n = count_variables(inequalities, equalities, lower, upper, given_names)
        require_memory(n * BYTES_PER_VARIABLE, f"A polytope with {n:,} variables")
        self.A_ub, self.b_ub = as_rows(inequalities, b_ub, n, "ub")
        self.A_eq, self.b_eq = as_rows(equalities, b_eq, n, "eq")
        self.lb: np.ndarray = np.broadcast_to(lower, n).copy()
        self.ub: np.ndarray = np.broadcast_to(upper, n).copy()
        self.names: list[str] = given_names or [f"x{j}" for j in range(n)]
        objective = in_order(objective, "index", columns or self.names, "objective")
        self.objective = as_objective(objective, n)
        self._bound_words: dict[tuple[int, str, float], str] = {}  # by side, variable and value

    @classmethod
    def from_cobra(cls, model: Any) -> Polytope:
        """Make the polytope of a cobrapy model's feasible fluxes.

        Parameters
        ----------
        model : cobra.Model
            The model, whose mass balances, bounds and further constraints are all kept.

        Returns
        -------
        Polytope
            It has a variable for each reaction, then any solver variables that belong to none.
        """
        ranges, (rules, notes, names, gone) = cobra_ranges(model), cobra_genes(model)
        polytope = from_ranges(*ranges, [label in model.metabolites for label in ranges[4]])
        noted = {word for words in words_of(notes).values() for word in words}
        genes = genes_of(words_of(rules, {*names, *noted}), names)
        polytope._genes = replace(genes, knocked=gone, lists_all=True)
        polytope._annotations = cobra_annotations(model)
        polytope._with_exchanges([*polytope._exchange_positions(), *cobra_boundary(model)])
        return polytope._named(str(model.id or ""))

    @classmethod
    def from_vertices(cls, points: Any) -> Polytope | Projection:
        """Make the convex hull of some points.

        Parameters
        ----------
        points : array_like or DataFrame
            A point in each row. They may repeat, lie inside the hull, or span fewer dimensions
            than they have coordinates. A DataFrame's columns name the variables.

        Returns
        -------
        Polytope or Projection
            The hull, written as constraints. If it has too many facets for that, it is the
            projection of the points' weights, which calls take all the same.
        """
        from .shapes import convex_hull

        return convex_hull(points, labels_of(points, "columns"))

    @classmethod
    def from_linopy(cls, model: Any, *, relax: bool = False) -> Polytope:
        """Make the polytope of a linopy model, such as PyPSA's ``n.optimize.create_model()``.

        Parameters
        ----------
        model : linopy.Model
            The model, whose constraints, bounds and linear objective are kept.
        relax : bool, default False
            Whether to make integer and binary variables continuous, not refuse them.

        Returns
        -------
        Polytope
            Its variables are named as in ``Generator-p_nom[wind]``.

        Raises
        ------
        InputError
            If the model's feasible points are no polytope.
        """
        found = linopy_program(model, relax)
        polytope = from_ranges(found.matrix, found.limits, found.bounds, found.names, found.labels)
        return polytope._aimed(found.objective)._named("a linopy model")

    @classmethod
    def from_cvxpy(cls, problem: Any) -> Polytope:
        """Make the feasible set of a CVXPY problem, in its own variables.

        Parameters
        ----------
        problem : cvxpy.Problem, or list of constraints
            Affine constraints, and convex ones made of norms, absolute values, squares, quadratic
            forms, maxima and minima. An affine objective is kept.

        Returns
        -------
        Polytope
            Its variables are named as in ``w[3]``, in the order in which they were made.

        Raises
        ------
        InputError
            If it holds an integer variable or another atom, which the message names.
        """
        names, bounds, constraints, objective = cvxpy_set(problem)
        box = Polytope(lb=bounds[0], ub=bounds[1], names=names)
        return box._constrained(constraints)._aimed(objective)._named("a CVXPY problem")

    @classmethod
    def from_text(cls, text: str | Sequence[str]) -> Polytope:
        """Make a polytope of constraints in words, such as ``"2 oak + 0.5*pine <= 10"``.

        Parameters
        ----------
        text : str, list of str or dict
            One constraint on each line, as in `with_constraints`.

        Returns
        -------
        Polytope
            Its variables come in the order in which they first appear. **They may be negative
            unless you bound them.**

        Raises
        ------
        InputError
            If a line cannot be read or is not convex. The message shows the place.
        """
        positions: dict[str, int] = {}
        constraints = read_constraints(text, positions, may_add=True)
        if not positions:
            raise InputError("The text holds no constraint on a variable, such as 2 x + y <= 10")
        return Polytope(lb=np.full(len(positions), -np.inf), names=[*positions])._constrained(
            constraints
        )

    def with_constraints(self, constraints: str | Norm | Sequence[str | Norm]) -> Polytope:
        """Make a copy with further constraints, written in words or given as a `Norm`.

        Parameters
        ----------
        constraints : str, Norm, or a list or dict of them
            One on each line, such as ``"cost >= 2*risk"`` or ``"1 <= pine <= 8"``. Both sides are
            expressions of this polytope's variables, and ``#`` starts a comment. They may hold
            ``abs``, ``max``, ``min``, ``norm``, squares and products, where that is convex, and a
            ratio whose denominator keeps one sign in the set. Put a
            name in backticks if it holds spaces or signs. Of a dict, the values are read.

        Returns
        -------
        Polytope
            The part of this set that meets them. A constraint on one variable becomes its bound.

        Raises
        ------
        InputError
            If a line cannot be read, is not convex, or names an unknown variable.
        """
        names, (norms, texts) = self._copy().names, Norm._apart(constraints)
        positions = {name: j for j, name in enumerate(names)}
        found: list[Constraint] = [*read_constraints(texts, positions, may_add=False)]
        return self._with_comparisons(found + [(repr(n), c) for n in norms for c in n._on(names)])

    def project(self, expressions: Any) -> Projection:
        """Make the set of the values that some variables or expressions can take together.

        Samples of it are uniform over those values, however many ways the other variables have to
        reach each. Samples of the polytope itself favour the values that leave most ways.

        Parameters
        ----------
        expressions : str, list of str, dict, matrix or DataFrame
            Names, patterns such as ``"Generator-p_nom*"``, linear expressions such as
            ``"cost - 2*risk"``, a dict from a new name to such a text, or a row of weights for
            each. The rows of a matrix are named ``y0``, ``y1`` and so on.

        Returns
        -------
        Projection
            A set with a variable for each. It may be bounded where the polytope is not.

        Raises
        ------
        InputError
            If an expression cannot be read, or two have the same name.
        """
        from .projection import Projection

        self._require_linear("A projection")
        return Projection._of(whole := self._frozen(), read_new_variables(expressions, whole.names))

    def with_bounds(self, bounds: Mapping[str, tuple[float | None, float | None]]) -> Polytope:
        """Make a copy in which some variables have other bounds.

        Parameters
        ----------
        bounds : mapping of str to (lower, upper)
            The bounds that replace the old ones, as in ``{"PGI": (0, 0)}``. None keeps a side as
            it is, and infinity removes it.

        Returns
        -------
        Polytope
            The changed copy.

        Raises
        ------
        InputError
            If a name is unknown, or a lower bound is above the upper.
        """
        copy, notes = self._copy(), []
        rows = sparse.csr_array(copy.A_ub)
        for j, (low, high) in changed_bounds(bounds, copy.names, copy.lb, copy.ub).items():
            new = np.where([low != copy.lb[j], high != copy.ub[j]], [low, high], np.nan)
            for row, limit in tighter_rows(rows, copy.b_ub, j, *new)[:1]:
                note(
                    f"A new bound of {copy.names[j]} has no effect: {copy._ub_label(row)} is a "
                    f"row, not a bound, and still stops it at {limit + 0:.10g}"
                )
            copy.lb[j], copy.ub[j] = low, high
            notes.append(f"{copy.names[j]} in [{low:.10g}, {high:.10g}]")
        require_same_signs(copy._denominators, np.array([copy.lb, copy.ub]), copy._highest)
        return copy._noted(f"with {listing(notes)}") if notes else copy

    def with_medium(self, medium: Mapping[str, float]) -> Polytope:
        """Make a copy of a metabolic model that can take up only what a medium holds.

        Parameters
        ----------
        medium : mapping of str to float
            Each exchange reaction's largest uptake, as a positive number. As with cobrapy's
            ``model.medium``, all other uptakes are closed, and secretion stays as it is.

        Returns
        -------
        Polytope
            The changed copy.

        Raises
        ------
        InputError
            If a name is not that of an exchange, or an uptake is negative.
        """
        p = self._copy()
        rows = np.setdiff1d(np.arange(len(p.b_eq)), p._further)
        blocks = sparse.csr_array(p.A_eq)[rows], sparse.csr_array(p.A_ub)[list(p._loose)]
        species = [*map(p._eq_label, rows), *map(p._ub_label, p._loose)]
        balances = sparse.csc_array(sparse.vstack(blocks))
        uptakes = p._annotations.uptakes(balances, species, p.names, p._exchange_positions())
        changed = p.with_bounds(medium_bounds(medium, uptakes, p.names, np.array([p.lb, p.ub])))
        amounts = listing([f"{name} {amount:g}" for name, amount in medium.items()]) or "nothing"
        return changed._named(p._source)._noted(f"on a medium of {amounts}")

    @property
    def genes(self) -> list[str]:
        """The ids of a metabolic model's genes. Any other polytope has none."""
        return list(self._genes.ids) if self._genes else []

    def without_genes(self, ids: str | Sequence[str]) -> Polytope:
        """Make a copy of a metabolic model in which some genes are knocked out.

        Parameters
        ----------
        ids : str or list of str
            The genes, by id or by name. They add to those that were knocked out before.

        Returns
        -------
        Polytope
            The reactions whose gene rules then fail have both bounds at 0.

        Raises
        ------
        InputError
            If a gene is unknown, or appears in a rule that cannot be read.
        """
        wanted, genes = as_texts(ids, "ids"), self._genes or Genes({}, {})
        gone, copy = genes.named(wanted), self._copy()
        if not gone:
            return copy
        stopped = positions_of(genes.stopped_by(gone), copy.names)
        genes.note_unreadable()
        copy.lb[stopped], copy.ub[stopped], copy._genes = 0.0, 0.0, genes.without(gone)
        words = f"without {listing(wanted)}"
        for j in stopped:
            label = f"{copy.names[j]} = 0 ({words})"
            copy._own_words |= {label}
            copy._bound_words |= {(side, copy.names[j], 0.0): label for side in (0, 1)}
        return copy._noted(words)

    def near_optimum(self, fraction: float) -> Polytope:
        """Make a copy that holds only the points where `objective` is near its maximum.

        Parameters
        ----------
        fraction : float
            The share of the maximum to reach, from 0 to 1. At 1 only optimal points are left.

        Returns
        -------
        Polytope
            The part where ``objective @ x >= best - (1 - fraction) * abs(best)``. Here ``best`` is
            the maximum under the constraints as they are now.

        Raises
        ------
        InputError
            If the polytope has no objective.
        EmptyPolytopeError
            If no point meets all the constraints.
        UnboundedPolytopeError
            If the objective has no maximum.
        """
        fraction, p = share(fraction, "The fraction of the optimum"), self._copy()
        if p.objective is None or not p.objective.any():
            raise InputError(
                f"{p._source or 'This polytope'} has no linear objective, so it has no optimum. "
                "Give it one, as Polytope(..., objective=weights) or P.objective = weights"
            )
        if p._objective_constant and fraction < 1:
            message = (
                f"The fraction is of the objective without its constant, {p._objective_constant:g}"
            )
            note(message)
        program = p._linear_part()._as_meant()._as_program()
        if p._curves:
            best, weights = best_within(p.objective, program, p._curves), p.objective
        else:
            best, weights = best_value(p.objective, program)
        least = best - (1 - fraction) * abs(best)
        change = f"at {100 * fraction:.10g}% of the optimum or more (objective >= {least:.10g})"
        return p._at_least(weights, least)._noted(change)

    def _require_linear(self, subject: str) -> None:
        if self._curves:
            raise InputError(
                f"{subject} needs linear constraints, and this set has curved ones: "
                f"{listing(list(dict.fromkeys(self._curves.labels)))}"
            )

    def _linear_part(self) -> Polytope:
        if not self._curves:
            return self
        (copy := self._frozen())._curves = None
        return copy

    def _as_program(self) -> Program:
        """A bound such as the largest float stands for none."""
        self._require_linear("This")
        matrix = sparse.vstack([sparse.csr_array(self.A_ub), sparse.csr_array(self.A_eq)], "csr")
        lower = np.r_[np.full(len(self.b_ub), -np.inf), self.b_eq]
        limits = np.array([np.r_[self.lb, lower], np.r_[self.ub, self.b_ub, self.b_eq]])
        sizes = np.r_[np.ones(len(self.lb)), row_maxima(matrix).clip(min=1.0)]
        limits = np.where(OUTWARD * limits / sizes > WIDEST, OUTWARD * np.inf, limits)
        return Program(matrix, limits[:, len(self.lb) :], limits[:, : len(self.lb)])

    def _without_residue(self) -> tuple[Polytope, Residue | None]:
        if not ((residue := find_residue(self._as_program())) and residue.entries.nnz):
            return self, residue
        parts = residue.entries[: len(self.b_ub)], residue.entries[len(self.b_ub) :]
        return self._frozen(A_ub=self.A_ub - parts[0], A_eq=self.A_eq - parts[1]), residue

    def _as_meant(self) -> Polytope:
        """Without rounding residue, of which the user is told where it matters."""
        meant, residue = self._without_residue()
        for message in (residue.notes(self._row_label) if residue else []) + meant._suspicions():
            note(message)
        return meant

    def _suspicions(self) -> list[str]:
        return suspicions(self._as_program(), self.names, self._row_label)

    def _with_comparisons(self, found: Sequence[Constraint]) -> Polytope:
        words = list(dict.fromkeys(text for text, _ in found))
        return self._constrained(found)._noted(f"with {listing(words)}" * bool(words))

    def _constrained(self, constraints: Sequence[Constraint]) -> Polytope:
        """A copy. Its bounds are settled first, since they may decide what is convex."""
        plain, others = _plain_and_other(constraints)
        copy = self._with_rows(plain)
        if not others:
            return copy
        bounds = np.array([copy.lb, copy.ub])
        for k, (words, each) in enumerate(others):
            if isinstance(each, Comparison):
                cleared, denominators = multiplied_out(words, each, bounds, copy._highest)
                others[k], copy._denominators = (
                    (words, cleared),
                    [*copy._denominators, *denominators],
                )
        plain, curved = _plain_and_other(
            [(words, part) for words, each in others for part in restated(words, each, bounds)]
        )
        copy = copy._with_rows(plain, as_rows=True)  # which `with_bounds` leaves alone
        copy._curves = Curves.joined([copy._curves, *(cast(Curves, each) for _, each in curved)])
        copy._own_words |= {words for words, _ in others}
        return copy

    def _highest(self, weights: np.ndarray) -> float:
        """On an empty set any number will do, since preparation says why it is empty."""
        program = self._linear_part()._without_residue()[0]._as_program()
        try:
            return (
                best_within(weights, program, self._curves)
                if self._curves
                else maximum(weights, program)
            )
        except UnboundedPolytopeError:
            return np.inf
        except EmptyPolytopeError:
            return -np.inf

    def _with_rows(
        self, constraints: list[tuple[str, Comparison]], as_rows: bool = False
    ) -> Polytope:
        """A copy. A constraint on one variable becomes its bound, where that is tighter."""
        copy = self._copy()
        bounds, rows = sorted_out(constraints, np.array([copy.lb, copy.ub]), as_rows)
        changes: dict[str, Any] = {}
        for (side, j), (value, words) in bounds.items():
            (copy.lb, copy.ub)[side][j] = value
            copy._bound_words[side, copy.names[j], value] = words
        labels = {}
        for kind, (texts, matrix, constants) in zip(("ub", "eq"), rows, strict=True):
            old, sides = getattr(copy, f"A_{kind}"), getattr(copy, f"b_{kind}")
            if texts:
                is_small = isinstance(old, np.ndarray) and (len(sides) or matrix.shape[1] <= _FEW)
                stack = (
                    np.vstack([old, matrix.toarray()])
                    if is_small
                    else sparse.vstack([sparse.csr_array(old), matrix], "csr")
                )
                changes |= {f"A_{kind}": stack, f"b_{kind}": np.r_[sides, 0.0 - constants]}
            labels[kind] = [*map(getattr(copy, f"_{kind}_label"), range(len(sides))), *texts]
        copy = copy._copy(**changes)
        copy._ub_labels, copy._eq_labels = labels["ub"], labels["eq"]
        copy._own_words |= {words for words, _ in constraints}
        if len(self.b_eq):
            copy._further += tuple(range(len(self.b_eq), len(copy.b_eq)))
        return copy

    def _at_least(self, weights: np.ndarray, least: float) -> Polytope:
        """Change this one to hold ``weights @ x >= least``, which some point of it meets."""
        j, *others = np.flatnonzero(weights)
        if others:
            stack = sparse.vstack if sparse.issparse(self.A_ub) else np.vstack
            self._ub_labels = [*map(self._ub_label, range(len(self.b_ub))), "the objective"]
            self.A_ub, self.b_ub = stack([self.A_ub, 0.0 - weights[None]]), np.r_[self.b_ub, -least]
        else:
            side = self.lb if weights[j] > 0 else self.ub
            side[j] = np.clip(least / weights[j], self.lb[j], self.ub[j])
        return self._copy()

    def _noted(self, change: str) -> Polytope:
        return self._named(", ".join(filter(None, (self._source, change))))

    def _named(self, source: str) -> Polytope:
        self._source = source
        return self

    def _aimed(self, weights: np.ndarray | None, constant: float = 0.0) -> Polytope:
        """Give it the objective of its file, where all zeros stand for none."""
        if weights is not None and weights.any():
            self.objective = as_objective(weights + 0.0, len(self.names))
            self._objective_constant = constant
        return self

    def _copy(self, **changes: Any) -> Polytope:
        """A checked copy. A user may have edited this one, and may again."""
        arguments = {name: getattr(self, name) for name in (*ARGUMENTS, "objective")}
        copy = Polytope(**arguments | changes)
        copy._source, copy._objective_constant = self._source, self._objective_constant
        copy._bound_words, copy._genes = dict(self._bound_words), self._genes
        if curves := self._curves:
            if curves.matrix.shape[1] != len(copy.names):
                raise InputError("Variables cannot be added to or taken from a curved set")
            copy._curves = curves
        if len(self._ub_labels or ()) == len(copy.b_ub):
            copy._ub_labels = self._ub_labels
        if len(self._eq_labels or ()) == len(copy.b_eq):
            copy._eq_labels = self._eq_labels
        copy._further = tuple(row for row in self._further if row < len(copy.b_eq))
        copy._loose = tuple(row for row in self._loose if row < len(copy.b_ub))
        copy._annotations, copy._denominators = self._annotations, self._denominators
        copy._own_words, copy._exchanges = self._own_words, self._exchanges
        if list(self._exchanges) == copy.names:  # as for the thousands of members of a scan
            return copy
        return copy._with_exchanges(self._exchange_positions())

    def _with_exchanges(self, positions: Sequence[int]) -> Polytope:
        marked = {j for j in positions if j < len(self.names)}
        self._exchanges = {name: j in marked for j, name in enumerate(self.names)} if marked else {}
        return self

    def _exchange_positions(self) -> list[int]:
        """A user may have renamed the variables, or else moved, added or removed some."""
        known = self._exchanges
        if not known or (len(known) == len(self.names) and known.keys() != set(self.names)):
            return [j for j, is_exchange in enumerate(known.values()) if is_exchange]
        return [j for j, name in enumerate(self.names) if known.get(name)]

    def _frozen(self, **changes: Any) -> Polytope:
        """A checked, read-only copy."""
        # A user may have added or removed variables, and preparation needs no objective.
        if self.objective is not None and np.size(self.objective) != np.size(self.names):
            changes["objective"] = None
        copy = self._copy(**changes)
        require_one_piece(copy._curves, np.array([copy.lb, copy.ub]))
        for array in (copy.A_ub, copy.b_ub, copy.A_eq, copy.b_eq, copy.lb, copy.ub, copy.objective):
            if array is not None:
                (array if isinstance(array, np.ndarray) else array.data).setflags(write=False)
        return copy

    def _bound_label(self, side: int, j: int) -> str:
        name, value = self.names[j], (self.lb, self.ub)[side][j]
        return self._bound_words.get((side, name, value), f"{name} {'><'[side]}= {value:.10g}")

    def _ub_label(self, row: int) -> str:
        return self._ub_labels[row] if self._ub_labels else f"A_ub[{row}]"

    def _eq_label(self, row: int) -> str:
        return self._eq_labels[row] if self._eq_labels else f"A_eq[{row}]"

    def _row_label(self, row: int) -> str:
        """Inequalities are counted first."""
        count = len(self.b_ub)
        return self._ub_label(row) if row < count else self._eq_label(row - count)

    @property
    def _bounds(self) -> int:
        return int(np.isfinite(self.lb).sum() + np.isfinite(self.ub).sum())

    def _facts(self) -> dict[str, str]:
        counts = {"inequality": len(self.b_ub), "equality": len(self.b_eq), "bound": self._bounds}
        counts |= {"curved constraint": len(self._curves)} if self._curves else {}
        return ({"input": self._source} if self._source else {}) | {
            "variables": f"{len(self.names):,}: {listing(self.names)}",
            "constraints": ", ".join(counted(count, noun) for noun, count in counts.items()),
        }


def _plain_and_other(
    constraints: Sequence[Constraint],
) -> tuple[list[tuple[str, Comparison]], list[Constraint]]:
    plain = [(words, c) for words, c in constraints if isinstance(c, Comparison) and not c.atoms]
    return plain, [(words, c) for words, c in constraints if isinstance(c, Curves) or c.atoms]


def from_ranges(
    matrix: sparse.csr_array,
    limits: np.ndarray,
    bounds: Any,
    names: list[str] | None,
    labels: list[str],
    objective: np.ndarray | None = None,
    is_balance: Sequence[bool] = (),
) -> Polytope:
    """``limits[0] <= matrix @ x <= limits[1]`` and ``bounds[0] <= x <= bounds[1]``.

    A metabolic model says for each row whether it `is_balance`. That of a boundary species has no
    limits.
    """
    lower, upper = limits
    equal = np.flatnonzero(lower == upper)
    # An inequality for each finite side, in the order of the rows. NaN stays, to be refused.
    row, is_lower = np.nonzero(np.c_[upper != np.inf, lower != -np.inf] & (lower != upper)[:, None])
    A_ub = sparse.diags_array(1.0 - 2 * is_lower) @ matrix[row]
    b_ub = np.where(is_lower, 0.0 - lower[row], upper[row])
    polytope = Polytope(A_ub, b_ub, matrix[equal], lower[equal], bounds[0], bounds[1], names)
    polytope._ub_labels = [labels[i] for i in row]
    polytope._eq_labels = [labels[i] for i in equal]
    if is_balance:
        of_mass = np.array(is_balance)
        polytope._further = tuple(np.flatnonzero(~of_mass[equal]).tolist())
        polytope._loose = tuple(np.flatnonzero(of_mass[row]).tolist())
        polytope._with_exchanges(_exchanges_in(matrix[of_mass], limits[:, of_mass]))
    return polytope._aimed(objective)


def _exchanges_in(species: sparse.csr_array, limits: np.ndarray) -> list[int]:
    """The reactions that only take or only give, or that move a species without limits."""
    takes, gives = ((sign * species > 0).sum(axis=0) > 0 for sign in (-1, 1))
    crosses = (species[np.isinf(limits).all(axis=0)] != 0).sum(axis=0) > 0
    return np.flatnonzero(crosses | (takes != gives)).tolist()
