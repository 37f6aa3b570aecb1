"""The variables of a MATLAB file up to version 7, through SciPy."""

import io
import math
from typing import Any

import numpy as np
from scipy import io as scipy_io
from scipy import sparse

from ...errors import InputError
from ...runtime.memory import require_memory
from .fields import Struct, checked_sparse
from .tags import check_tags


def load(data: bytes) -> Struct:
    try:
        check_tags(data)
        for name, shape, kind in scipy_io.whosmat(io.BytesIO(data)):
            size = 8 * (sum(shape) if kind == "sparse" else math.prod(shape))
            require_memory(size, f"{name} of shape {shape}")
        contents = scipy_io.loadmat(io.BytesIO(data), spmatrix=False)
    except InputError:
        raise
    except Exception as error:  # SciPy raises many kinds on a damaged file
        raise InputError(f"not a readable MATLAB file ({error!r})") from None
    names = [name for name in contents if not name.startswith("__")]
    return Struct(names, lambda name: _converted(contents[name], name))


def _converted(value: Any, name: str) -> Any:
    if sparse.issparse(value):
        return checked_sparse(value, name)
    if type(value) is not np.ndarray:  # a function handle or an object
        return None
    if (keys := value.dtype.names) and value.size:
        structs = [_struct(record, keys) for record in value.ravel("F")]
        return structs[0] if len(structs) == 1 else structs
    if value.dtype != object:
        return value
    cells = np.empty(value.shape, object)
    for index, cell in np.ndenumerate(value):
        cells[index] = _converted(cell, name)
    return cells


def _struct(record: np.void, keys: tuple[str, ...]) -> Struct:
    return Struct(keys, lambda key: _converted(record[key], key))
