"""The fields of a MATLAB struct, whichever version of the format held them.

A loader gives a struct as a mapping, an array of structs as a list, a cell array as an array of
objects, text as an array of strings, and None for an object that it cannot open.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from scipy import sparse

from ...arguments.arrays import BYTES_PER_VARIABLE, as_numbers
from ...errors import InputError
from ...runtime.memory import require_memory


class Struct(Mapping[str, Any]):
    """Converts a field when it is first asked for, since most of a model's are never needed."""

    def __init__(self, names: Iterable[str], convert: Callable[[str], Any]) -> None:
        self._names, self._convert = dict.fromkeys(names), convert
        self._converted: dict[str, Any] = {}

    def __getitem__(self, name: str) -> Any:
        if name not in self._names:
            raise KeyError(name)
        if name not in self._converted:
            self._converted[name] = self._convert(name)
        return self._converted[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


class Fields:
    """An empty array counts as absent, as it does for MATLAB's solvers."""

    def __init__(self, struct: Mapping[str, Any]) -> None:
        self._struct = struct
        self.names = list(struct)

    def __contains__(self, key: str) -> bool:
        return key in self.names and math.prod(getattr(self[key], "shape", ())) > 0

    def __getitem__(self, key: str) -> Any:
        return self._struct[key]

    def matrix(self, key: str) -> sparse.csr_array:
        value = self._numbers(key)
        if value.ndim != 2:
            raise InputError(f"{key} must be a matrix, but has shape {value.shape}")
        return sparse.csr_array(value, dtype=float)

    def vector(self, key: str, length: int) -> np.ndarray:
        value = self._numbers(key)
        if not math.prod(value.shape) == max(value.shape, default=1) == length:
            raise InputError(f"the shapes disagree: {key} is {value.shape}, not {length:,} long")
        return as_numbers(value, key).ravel()

    def _numbers(self, key: str) -> Any:
        if key not in self:
            raise InputError(f"the model has no {key}")
        if not is_numeric(self[key]) or np.iscomplexobj(self[key]):
            raise InputError(f"{key} must hold real numbers")
        return self[key]

    def texts(self, key: str) -> list[str]:
        """Of a cell array or the rows of a character matrix; none if it holds no text."""
        value = self._struct.get(key)
        if not isinstance(value, np.ndarray) or is_numeric(value):
            return []
        return [_text(cell) for cell in value.ravel("F")]


def _text(cell: Any) -> str:
    if isinstance(cell, np.ndarray):
        return "".join(map(_text, cell.flat)).strip()
    return str(cell).strip() if isinstance(cell, str | np.number) else ""


def is_numeric(value: Any) -> bool:
    return sparse.issparse(value) or (isinstance(value, np.ndarray) and value.dtype.kind in "biufc")


def checked_sparse(matrix: Any, name: str) -> Any:
    """SciPy's own routines trust the indices, and a damaged file would crash them."""
    require_memory(sum(matrix.shape) * BYTES_PER_VARIABLE, f"{name} of shape {matrix.shape}")
    if matrix.format == "csc":
        rows = matrix.indices
        if (np.diff(matrix.indptr) < 0).any() or ((rows < 0) | (rows >= matrix.shape[0])).any():
            raise InputError(f"the sparse matrix {name} is damaged")
    return matrix
