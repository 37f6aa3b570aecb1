"""Check that the arguments of `Polytope` agree on its variables and rows."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..errors import InputError
from ..linear.matrices import Matrix
from .arrays import as_vector


def as_names(names: Sequence[str] | None) -> list[str] | None:
    if names is None:
        return None
    if isinstance(names, str) or not np.iterable(names):
        raise InputError("names must be a list with one name for each variable")
    texts = [str(name) for name in names]
    if len(set(texts)) < len(texts):
        name, count = Counter(texts).most_common(1)[0]
        raise InputError(f"Variable names must differ, but {name!r} occurs {count} times")
    return texts


def count_variables(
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


def as_rows(matrix: Matrix | None, side: Any, n: int, kind: str) -> tuple[Matrix, np.ndarray]:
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
