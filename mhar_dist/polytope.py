"""Hold and check the user's constraints."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from .arguments.arrays import BYTES_PER_VARIABLE, as_bound, as_matrix, as_objective, as_vector
from .arguments.cobra_model import cobra_ranges
from .arguments.labelled import as_row, as_series, in_order, index_of, labels_of, variable_labels
from .errors import InputError
from .linear.matrices import Matrix
from .runtime.memory import require_memory
from .text.presentation import Presented
from .text.wording import counted, listing

# What defines the set, and so what a store keeps.
ARGUMENTS = ("A_ub", "b_ub", "A_eq", "b_eq", "lb", "ub", "names")


class Polytope(Presented):
    """The set ``A_ub @ x <= b_ub``, ``A_eq @ x == b_eq``, ``lb <= x <= ub``.

    Parameters
    ----------
    A_ub, b_ub, A_eq, b_eq : lists, NumPy arrays, pandas objects or scipy.sparse, optional
        Sparse matrices stay sparse. The columns of a DataFrame name the variables.
    lb, ub : scalar or vector, optional
        None or infinity means no bound. Variables are free unless bounded.
    names : sequence of str, optional
        One distinct name for each variable; ``x0``, ``x1``, ... by default.
    objective : vector, optional
        Weights to maximise. Only `near_optimum` uses them.

    The arguments are copied, and come back as attributes of the same names in full shape:
    matrices are float64 NumPy or CSR arrays, with no rows where none were given. You may
    edit them; what was prepared or sampled before does not change.
    """

    _source = ""  # the name of its file, model or shape
    _objective_constant = 0.0  # what its file adds to the objective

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
        given_names = _names(columns if names is None else names)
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
        n = _count_variables(inequalities, equalities, lower, upper, given_names)
        require_memory(n * BYTES_PER_VARIABLE, f"A polytope with {n:,} variables")
        self.A_ub, self.b_ub = _rows(inequalities, b_ub, n, "ub")
        self.A_eq, self.b_eq = _rows(equalities, b_eq, n, "eq")
        self.lb: np.ndarray = np.broadcast_to(lower, n).copy()
        self.ub: np.ndarray = np.broadcast_to(upper, n).copy()
        self.names: list[str] = given_names or [f"x{j}" for j in range(n)]
        self.objective = as_objective(
            in_order(objective, "index", self.names if columns is None else columns, "objective"), n
        )

    @classmethod
    def from_cobra(cls, model: Any) -> Polytope:
        """The fluxes of a cobrapy model, under its mass balances and all its other constraints.

        Solver variables that belong to no reaction become further variables, after the fluxes.
        """
        return from_ranges(*cobra_ranges(model))._named(str(model.id or ""))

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
        if len(self._ub_labels or ()) == len(copy.b_ub):
            copy._ub_labels = self._ub_labels
        if len(self._eq_labels or ()) == len(copy.b_eq):
            copy._eq_labels = self._eq_labels
        return copy

    def _frozen(self, **changes: Any) -> Polytope:
        """A checked, read-only copy."""
        copy = self._copy(**changes)
        for array in (copy.A_ub, copy.b_ub, copy.A_eq, copy.b_eq, copy.lb, copy.ub, copy.objective):
            if array is not None:
                (array if isinstance(array, np.ndarray) else array.data).setflags(write=False)
        return copy

    def _ub_label(self, row: int) -> str:
        return self._ub_labels[row] if self._ub_labels else f"A_ub[{row}]"

    def _eq_label(self, row: int) -> str:
        return self._eq_labels[row] if self._eq_labels else f"A_eq[{row}]"

    @property
    def _bounds(self) -> int:
        return int(np.isfinite(self.lb).sum() + np.isfinite(self.ub).sum())

    def _facts(self) -> dict[str, str]:
        counts = {"inequality": len(self.b_ub), "equality": len(self.b_eq), "bound": self._bounds}
        return ({"input": self._source} if self._source else {}) | {
            "variables": f"{len(self.names):,}: {listing(self.names)}",
            "constraints": ", ".join(counted(count, noun) for noun, count in counts.items()),
        }


def from_ranges(
    matrix: sparse.csr_array,
    limits: np.ndarray,
    bounds: Any,
    names: list[str] | None,
    labels: list[str],
    objective: np.ndarray | None = None,
) -> Polytope:
    """``limits[0] <= matrix @ x <= limits[1]`` and ``bounds[0] <= x <= bounds[1]``."""
    lower, upper = limits
    equal = np.flatnonzero(lower == upper)
    # An inequality for each finite side, in the order of the rows. NaN stays, to be refused.
    row, is_lower = np.nonzero(np.c_[upper != np.inf, lower != -np.inf] & (lower != upper)[:, None])
    A_ub = sparse.diags_array(1.0 - 2 * is_lower) @ matrix[row]
    b_ub = np.where(is_lower, 0.0 - lower[row], upper[row])
    polytope = Polytope(A_ub, b_ub, matrix[equal], lower[equal], bounds[0], bounds[1], names)
    polytope._ub_labels = [labels[i] for i in row]
    polytope._eq_labels = [labels[i] for i in equal]
    return polytope._aimed(objective)


def _names(names: Sequence[str] | None) -> list[str] | None:
    if names is None:
        return None
    if isinstance(names, str) or not np.iterable(names):
        raise InputError("names must be a list with one name for each variable")
    texts = [str(name) for name in names]
    if len(set(texts)) < len(texts):
        name, count = Counter(texts).most_common(1)[0]
        raise InputError(f"Variable names must differ, but {name!r} occurs {count} times")
    return texts


def _count_variables(
    A_ub: Matrix | None, A_eq: Matrix | None, lb: np.ndarray, ub: np.ndarray, names: list | None
) -> int:
    shapes = {"A_ub": A_ub, "A_eq": A_eq, "lb": lb, "ub": ub}
    counts = {name: a.shape[-1] for name, a in shapes.items() if a is not None and a.ndim}
    if names is not None:
        counts["names"] = len(names)
    if len(set(counts.values())) > 1:
        found = ", ".join(f"{name} has {count}" for name, count in counts.items())
        raise InputError(f"The shapes disagree on the number of variables: {found}")
    if not any(counts.values()):
        raise InputError("There are no variables: give a matrix, a vector of bounds or names")
    return int(next(iter(counts.values())))


def _rows(matrix: Matrix | None, side: Any, n: int, kind: str) -> tuple[Matrix, np.ndarray]:
    b = np.empty(0) if side is None else np.atleast_1d(as_vector(side, f"b_{kind}"))
    A = np.empty((0, n)) if matrix is None else matrix
    if A.shape[0] != len(b):
        raise InputError(
            f"The shapes disagree: A_{kind} has {A.shape[0]} rows and b_{kind} has {len(b)} entries"
        )
    impossible = np.isinf(b) if kind == "eq" else np.isneginf(b)
    if impossible.any():
        row = impossible.argmax()
        raise InputError(f"b_{kind}[{row}] is {b[row]}; it must be finite")
    return A, b
