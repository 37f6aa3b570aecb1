"""A limit on a norm, given as a matrix."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from ..arguments.arrays import as_numbers
from ..arguments.labelled import as_series, in_order, index_of
from ..errors import InputError
from ..expressions.atoms import Linear
from ..expressions.given import Weights, as_expressions
from ..expressions.parser import Comparison
from ..expressions.rows import expressions_on
from .convexity import MOST_KINKS, normalised, simplest
from .curves import ABSOLUTE, NORM, Curves


class Norm:
    """The constraint ``|A @ x - b| <= limit``, to pass to `Polytope.with_constraints`.

    Parameters
    ----------
    A : array_like, DataFrame, sparse matrix or None
        A row of weights for each term. A DataFrame's columns name some of the variables. None
        stands for the variables themselves.
    b : float, array_like or Series
        What is taken from the terms: one number for all, or one for each. A Series is matched by
        its labels to the rows of a DataFrame, or without `A` to the variables.
    limit : float
        The most that the norm may be.
    order : {1, 2, inf}, default 2
        1 is the sum of the terms' absolute values, 2 their Euclidean length, and ``numpy.inf`` the
        largest absolute value.
    """

    def __init__(self, A: Any, b: Any, limit: float, order: float = 2) -> None:
        order = np.inf if isinstance(order, str) and order == "inf" else order
        if isinstance(order, bool) or np.ndim(order) or order not in (1, 2, np.inf):
            raise InputError(f"The order of a Norm must be 1, 2 or inf, not {order!r}")
        if (limits := as_numbers(limit, "limit")).size != 1 or np.isnan(limits).any():
            raise InputError(f"The limit of a Norm must be one number, not {limit!r}")
        self._rows = None if A is None else as_expressions(A, "A")
        b = in_order(as_series(0.0 if b is None else b), "index", index_of(A, "index"), "b")
        self._b = b.copy() if hasattr(b, "iloc") else as_numbers(b, "b").copy()
        self._limit, self._order = float(limits.item()), order
        if not np.isfinite(as_numbers(self._b, "b")).all():
            raise InputError("b of a Norm holds NaN or infinity")

    def __repr__(self) -> str:
        terms = "x" if self._rows is None else "A x"
        return f"the {self._order:g}-norm of {terms} - b <= {self._limit:.10g}"

    @staticmethod
    def _apart(given: Any) -> tuple[list[Norm], Any]:
        """Those among some constraints, and the rest, whose lines keep their numbers."""
        items = [*given.values()] if isinstance(given, Mapping) else given
        items = items if isinstance(items, list | tuple) else [items]
        norms = [each for each in items if isinstance(each, Norm)]
        return norms, ["" if isinstance(each, Norm) else each for each in items] if norms else given

    def _terms(self, names: list[str]) -> tuple[sparse.csr_array, np.ndarray]:
        rows = self._rows or Weights(names, sparse.eye_array(len(names), format="csr"))
        _, matrix, constants = expressions_on(rows, names, "A")
        b = self._b if self._rows else in_order(self._b, "index", names, "b")
        b = as_numbers(b, "b")
        if b.ndim and not (b.size == max(b.shape) == len(constants)):
            raise InputError(f"b has shape {b.shape}, but the Norm has {len(constants):,} terms")
        (matrix := sparse.csr_array(matrix, copy=True)).eliminate_zeros()
        return matrix, constants - b.ravel()

    def _on(self, names: list[str]) -> list[Comparison | Curves]:
        (matrix, offsets), label, limit = self._terms(names), repr(self), self._limit
        kind, side = ABSOLUTE if self._order == 1 else NORM, Linear({}, -limit)
        if limit == np.inf:
            return []
        if self._order < np.inf and limit > 0 and len(offsets) > MOST_KINKS:
            matrix = sparse.vstack([sparse.csr_array((1, len(names))), matrix], format="csr")
            groups = [(kind, len(offsets))]
            return [normalised(Curves.one(label, matrix, np.r_[-limit, offsets], groups))]
        pieces = (np.split(part, matrix.indptr[1:-1]) for part in (matrix.indices, matrix.data))
        terms = [
            Linear(dict(zip(columns.tolist(), weights.tolist(), strict=True)), offset)
            for columns, weights, offset in zip(*pieces, offsets.tolist(), strict=False)
        ]
        together = [[term] for term in terms] if self._order == np.inf else [terms]
        return [p for own in together for p in simplest(label, side, [(kind, own)], len(names))]
