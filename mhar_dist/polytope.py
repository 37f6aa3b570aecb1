"""Hold and check the user's constraints."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from .errors import InputError
from .labelled import as_row, as_series, in_order, index_of, labels_of, variable_labels
from .memory import require_memory
from .presentation import Presented
from .wording import counted, listing

Matrix: TypeAlias = np.ndarray | sparse.csr_array

ARGUMENTS = ("A_ub", "b_ub", "A_eq", "b_eq", "lb", "ub", "names")
# Bounds, a name and the vectors of preparation, for one variable or one row.
BYTES_PER_VARIABLE = 200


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

    The arguments are copied, and come back as attributes of the same names in full shape:
    matrices are float64 NumPy or CSR arrays, with no rows where none were given. You may
    edit them; what was prepared or sampled before does not change.
    """

    _source = ""  # the name of its file, model or shape

    def __init__(
        self,
        A_ub: Any = None,
        b_ub: Any = None,
        A_eq: Any = None,
        b_eq: Any = None,
        lb: Any = None,
        ub: Any = None,
        names: Sequence[str] | None = None,
    ) -> None:
        A_ub, A_eq = as_row(A_ub), as_row(A_eq)
        b_ub, b_eq, lb, ub = map(as_series, (b_ub, b_eq, lb, ub))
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
        lower, upper = _bound(lb, "lb", -np.inf), _bound(ub, "ub", np.inf)
        n = _count_variables(inequalities, equalities, lower, upper, given_names)
        require_memory(n * BYTES_PER_VARIABLE, f"A polytope with {n:,} variables")
        self.A_ub, self.b_ub = _rows(inequalities, b_ub, n, "ub")
        self.A_eq, self.b_eq = _rows(equalities, b_eq, n, "eq")
        self.lb: np.ndarray = np.broadcast_to(lower, n).copy()
        self.ub: np.ndarray = np.broadcast_to(upper, n).copy()
        self.names: list[str] = given_names or [f"x{j}" for j in range(n)]

    @classmethod
    def from_cobra(cls, model: Any) -> Polytope:
        """The fluxes of a cobrapy model, under its mass balances and all its other constraints.

        Solver variables that belong to no reaction become further variables, after the fluxes.
        """
        from .formats.cobra_model import from_model

        return from_model(model)._named(str(model.id or ""))

    def _named(self, source: str) -> Polytope:
        self._source = source
        return self

    def _frozen(self, **changes: Any) -> Polytope:
        """A checked, read-only copy. A user may have edited this one, and may again."""
        copy = Polytope(**{name: getattr(self, name) for name in ARGUMENTS} | changes)
        copy._source = self._source
        if len(self._ub_labels or ()) == len(copy.b_ub):
            copy._ub_labels = self._ub_labels
        if len(self._eq_labels or ()) == len(copy.b_eq):
            copy._eq_labels = self._eq_labels
        for array in (copy.A_ub, copy.b_ub, copy.A_eq, copy.b_eq, copy.lb, copy.ub):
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


def as_numbers(value: Any, name: str) -> np.ndarray:
    """A float64 copy of `value`, or an error that names the argument."""
    try:
        if np.iscomplexobj(value):
            raise TypeError("it is complex")
        return np.array(value.toarray() if sparse.issparse(value) else value, dtype=np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} is not a rectangular array of real numbers: {error}") from None


def as_matrix(value: Any, name: str) -> Matrix | None:
    """A finite float64 copy of a matrix argument; None if it is absent or an empty list."""
    if value is None:
        return None
    if sparse.issparse(value):
        require_memory(sum(value.shape) * BYTES_PER_VARIABLE, f"{name} of shape {value.shape}")
        matrix = sparse.csr_array(value.reshape(1, -1) if value.ndim == 1 else value, copy=True)
        matrix.data = as_numbers(matrix.data, name)
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        entries = matrix.tocoo()
        bad = np.transpose(entries.coords)[~np.isfinite(entries.data)]
    else:
        matrix = as_numbers(value, name)
        if matrix.shape in ((0,), (0, 0)):
            return None
        if matrix.ndim not in (1, 2):
            raise InputError(f"{name} must be a matrix, but has shape {matrix.shape}")
        matrix = np.atleast_2d(matrix)
        bad = np.argwhere(~np.isfinite(matrix))
    if len(bad):
        i, j = bad[0]
        raise InputError(f"{name}[{i}, {j}] is {_spell(matrix[i, j])}; it must be finite")
    return matrix


def _spell(number: float) -> str:
    return "NaN" if np.isnan(number) else str(number)


def _vector(value: Any, name: str) -> np.ndarray:
    vector = as_numbers(value, name)
    if vector.ndim == 2 and 1 in vector.shape:
        vector = vector.ravel()
    if vector.ndim > 1:
        raise InputError(f"{name} must be a vector, but has shape {vector.shape}")
    if np.isnan(vector).any():
        raise InputError(f"{name}[{np.isnan(vector).argmax()}] is NaN; it must be a number")
    return vector


def _bound(value: Any, name: str, absent: float) -> np.ndarray:
    if value is None:
        return np.array(absent)
    if isinstance(value, list | tuple) or (getattr(value, "dtype", None) == "O" and value.ndim):
        value = [absent if entry is None else entry for entry in value]
    bound = _vector(value, name)
    if (bound == -absent).any():
        raise InputError(f"{name} holds {-absent}; use None or {absent} for no bound")
    return bound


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
    b = np.empty(0) if side is None else np.atleast_1d(_vector(side, f"b_{kind}"))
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
