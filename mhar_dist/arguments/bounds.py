"""New bounds for variables that are given by name."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from ..errors import InputError
from .arrays import as_bound
from .names import position_of


def changed_bounds(
    changes: Any, names: list[str], lb: np.ndarray, ub: np.ndarray
) -> dict[int, tuple[float, float]]:
    """Both bounds of each variable that is named, by its position."""
    if not isinstance(changes, Mapping) and getattr(changes, "ndim", None) != 1:  # or a Series
        raise InputError("Give bounds as a dictionary, such as {'PGI': (0, 0), 'ATPM': (5, None)}")
    positions = {name: j for j, name in enumerate(names)}
    changed = {}
    for key, pair in changes.items():
        j = position_of(name := str(key), positions)
        if not isinstance(pair, tuple | list | np.ndarray) or np.shape(np.array(pair, object)) != (
            2,
        ):
            raise InputError(f"The bounds of {name} must be a pair (low, high), not {pair!r}")
        low, high = pair
        lower = lb[j] if low is None else as_bound([low], f"The lower bound of {name}", -np.inf)[0]
        upper = ub[j] if high is None else as_bound([high], f"The upper bound of {name}", np.inf)[0]
        if lower > upper and low is not None and high is not None:
            raise InputError(f"The lower bound of {name}, {lower:g}, is above the upper, {upper:g}")
        changed[j] = lower, upper
    return changed


def tighter_rows(
    rows: sparse.csr_array, b_ub: np.ndarray, j: int, lower: float, upper: float
) -> list[tuple[int, float]]:
    """Rows of variable j alone that allow it less than these bounds do, each with its limit."""
    alone = np.flatnonzero(np.diff(rows.indptr) == 1)
    own = ((i, rows.data[rows.indptr[i]]) for i in alone[rows.indices[rows.indptr[alone]] == j])
    return [(i, b_ub[i] / a) for i, a in own if b_ub[i] < a * (upper if a > 0 else lower)]
