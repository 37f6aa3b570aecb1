"""Some variables or combinations of them, measured with normal errors."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from ..arguments.arrays import as_matrix, as_vector
from ..arguments.labelled import as_row, as_series, in_order, index_of, labels_of
from ..arguments.names import positions_of
from ..errors import InputError
from ..geometry.prepared.density import Density
from ..linear.matrices import rescale
from ..polytope import Polytope
from .target import Target


class Measurements:
    """The likelihood of measurements with normal errors, to pass as ``target=``.

    The density is ``exp(-sum(((A @ x - b) / sd)**2) / 2)``.

    Parameters
    ----------
    A : list of str, array_like, DataFrame or sparse matrix
        What was measured: the names of variables, or a matrix with a combination of the variables
        in each row. A DataFrame's columns may name only some of the variables.
    b : float or array_like
        The measured values, one for each name or row, or one for all.
    sd : float or array_like
        Their standard deviations, one for each or one for all. They must be positive.
    """

    def __init__(self, A: Any, b: Any, sd: Any) -> None:
        self._columns = labels = (named := _as_names(A)) or None
        if named:
            matrix = sparse.eye_array(len(named), format="csr")
        else:
            A = as_row(A)
            self._columns, labels = labels_of(A, "columns"), index_of(A, "index")
            if (matrix := as_matrix(A, "A")) is None or not matrix.shape[0]:
                raise InputError("A holds no measurement")
        values, errors = (
            _for_rows(v, t, labels, matrix.shape[0]) for v, t in ((b, "b"), (sd, "sd"))
        )
        for row in np.flatnonzero(errors <= 0):
            raise InputError(
                f"The sd of {named[row] if named else f'row {row}'} is {errors[row]:g}, and must "
                "be positive. State an exact value as a bound or an equality."
            )
        self._rows, self._centres = rescale(matrix, 1 / errors, None), values / errors

    def __repr__(self) -> str:
        return f"Measurements({self._rows.shape[0]:,} rows)"


def _as_names(given: Any) -> list[str]:
    if isinstance(given, str):
        return [given]
    listed = not sparse.issparse(given) and getattr(given, "ndim", 1) == 1
    items = list(given) if listed and hasattr(given, "__len__") else []
    return [str(item) for item in items] if all(isinstance(i, str) for i in items) else []


def _for_rows(given: Any, title: str, labels: list[str] | None, count: int) -> np.ndarray:
    vector = as_vector(in_order(as_series(given), "index", labels, title), title)
    if vector.ndim and len(vector) != count:
        raise InputError(f"{title} has {len(vector)} entries, but there are {count} measurements")
    if np.isinf(vector).any():
        raise InputError(f"{title} must be finite")
    return np.broadcast_to(vector, count)


class MeasurementsTarget(Target):
    argument, title, flag = Measurements, "measurements", "measurements"

    def density(self, polytope: Polytope) -> Density:
        n, rows, columns = len(polytope.names), self.given._rows, self.given._columns
        if columns:
            rows = rows @ sparse.eye_array(n, format="csr")[positions_of(columns, polytope.names)]
        elif rows.shape[1] != n:
            raise InputError(f"A has {rows.shape[1]} columns, but there are {n} variables")
        return replace(Density.flat(n), rows=rows, centres=self.given._centres)
