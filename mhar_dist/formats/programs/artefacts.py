"""Variables that a writer adds to the model that it was given."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...text.wording import listing

# Stand-ins for a number, with their values: Pyomo's, Gurobi's and OR-Tools', and PuLP's.
_CONSTANTS = {"ONE_VAR_CONSTANT": 1.0, "Constant": 1.0, "__dummy": 0.0}
_GLPK_SLACK = re.compile(r"~r_\d+")
# A range that was renamed later, or the names that Gurobi gives where it cannot write the user's.
_POSSIBLE_SLACK = re.compile(r"Rg.+|C[1-9]\d*(\(\d+\))?")


class Arrays(NamedTuple):
    matrix: sparse.csr_array
    limits: np.ndarray
    bounds: np.ndarray
    names: list[str]
    labels: list[str]
    costs: np.ndarray
    constant: float


def without_artefacts(model: Arrays, warn: Callable[[str], None], needed: set[int]) -> Arrays:
    """A slack variable would tilt the set into one more dimension, and so stretch its volume.

    The `needed` columns stay in any case.
    """
    columns = model.matrix.tocsc()
    limits, constant = model.limits.copy(), model.constant
    kept, kept_rows = np.ones(len(model.names), bool), np.ones(len(model.labels), bool)
    doubtful = []
    for j, row, weight in _slacks(model, columns):
        if j in needed:
            continue
        name = model.names[j]
        if name == f"Rg{model.labels[row]}" or _GLPK_SLACK.fullmatch(name):
            limits[:, row] -= np.sort(weight * model.bounds[:, j])[::-1]
            kept[j] = False
        elif (
            _POSSIBLE_SLACK.fullmatch(name)
            and model.bounds[0, j] == 0 < model.bounds[1, j] < np.inf
        ):
            doubtful.append(name)
    if doubtful:
        warn(
            f"{listing(doubtful)} may have been added by the writer, as the slack of a two-sided "
            "row. Such a variable changes the volume; if it is one, write the row as two "
            "inequalities"
        )
    for j, name in enumerate(model.names):
        name = "Constant" if re.fullmatch(r"Constant\d+", name) else name  # of several objectives
        if name not in _CONSTANTS or kept.sum() == 1 or j in needed:
            continue
        value, column = _CONSTANTS[name], columns[:, [j]].toarray().ravel()
        alone = (np.diff(model.matrix.indptr) == 1) & (column != 0)
        pins = alone & (limits == value * column).all(axis=0)
        low, high = model.bounds[:, j]
        is_fixed = low == value == high or (pins.any() and low <= value <= high)
        if is_fixed and not (name == "Constant" and column.any()):  # else it is the user's
            limits -= value * column
            constant += value * model.costs[j]
            kept[j], kept_rows = False, kept_rows & ~pins
    if kept.all():
        return model
    return Arrays(
        model.matrix[kept_rows][:, kept],
        limits[:, kept_rows],
        model.bounds[:, kept],
        [model.names[j] for j in np.flatnonzero(kept)],
        [model.labels[i] for i in np.flatnonzero(kept_rows)],
        model.costs[kept],
        constant,
    )


def _slacks(model: Arrays, columns: sparse.csc_array) -> list[tuple[int, int, float]]:
    """The variables without a cost that only one equality has, with its row and 1 or -1."""
    single = np.flatnonzero((np.diff(columns.indptr) == 1) & (model.costs == 0))
    rows, weights = columns.indices[columns.indptr[single]], columns.data[columns.indptr[single]]
    fits = (model.limits[0, rows] == model.limits[1, rows]) & (np.abs(weights) == 1)
    fits &= model.bounds[0, single] <= model.bounds[1, single]
    return list(zip(single[fits], rows[fits], weights[fits], strict=True))
