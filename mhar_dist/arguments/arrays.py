"""Array arguments as float64 copies, or an error that names the argument."""

from typing import Any

import numpy as np
from scipy import sparse

from ..errors import InputError
from ..linear.matrices import Matrix
from ..runtime.memory import require_memory

# Bounds, a name and the vectors of preparation, for one variable or one row.
BYTES_PER_VARIABLE = 200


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


def as_vector(value: Any, name: str) -> np.ndarray:
    vector = as_numbers(value, name)
    if vector.ndim == 2 and 1 in vector.shape:
        vector = vector.ravel()
    if vector.ndim > 1:
        raise InputError(f"{name} must be a vector, but has shape {vector.shape}")
    if np.isnan(vector).any():
        raise InputError(f"{name}[{np.isnan(vector).argmax()}] is NaN; it must be a number")
    return vector


def as_objective(value: Any, n: int) -> np.ndarray | None:
    if value is None:
        return None
    weights = np.atleast_1d(as_vector(value, "objective"))
    if len(weights) != n:
        raise InputError(f"objective has {len(weights)} entries, but there are {n} variables")
    if np.isinf(weights).any():
        raise InputError(f"objective[{np.isinf(weights).argmax()}] is infinite; it must be finite")
    return weights


def as_bound(value: Any, name: str, absent: float) -> np.ndarray:
    if value is None:
        return np.array(absent)
    if isinstance(value, list | tuple) or (getattr(value, "dtype", None) == "O" and value.ndim):
        value = [absent if entry is None else entry for entry in value]
    bound = as_vector(value, name)
    if (bound == -absent).any():
        raise InputError(f"{name} holds {-absent}; use None or {absent} for no bound")
    return bound
