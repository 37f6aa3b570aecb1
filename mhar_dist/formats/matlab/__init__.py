"""MATLAB files: find the model among the variables, and read it by its kind."""

from collections.abc import Iterator, Mapping
from importlib import import_module
from typing import Any

import numpy as np

from ...errors import InputError
from ...polytope import Polytope
from ..source import Source
from .cobra import is_cobra, read_cobra
from .fields import Fields, is_numeric
from .programs import CONSTRAINT_KEYS, read_program

_HDF5_MARK = b"\x89HDF"
_HDF5_OFFSETS = (0, 512)  # MATLAB puts a header of its own first
_DEEPEST = 3
_TOP = "the top level"


def read(source: Source) -> Polytope:
    is_hdf5 = source.data.startswith(b"MATLAB 7.3") or any(
        source.data.startswith(_HDF5_MARK, offset) for offset in _HDF5_OFFSETS
    )
    variables = import_module(".hdf5" if is_hdf5 else ".classic", __name__).load(source.data)
    found = {_TOP: Fields(variables)} if _is_model(Fields(variables)) else {}
    for name in variables:
        found |= _models(name, variables[name], _DEEPEST)
    if not found:
        raise InputError(
            "found neither a COBRA model (S, lb, ub) nor Aeq, beq, Aineq, bineq, lb, ub"
        )
    fields = found[source.choose(list(found))]
    return read_cobra(fields, source) if is_cobra(fields) else read_program(fields, source)


def _is_model(fields: Fields) -> bool:
    keys = (key for key in fields.names if key == "S" or key.lower() in CONSTRAINT_KEYS)
    return any(key in fields and is_numeric(fields[key]) for key in keys)


def _models(name: str, value: Any, depth: int) -> Iterator[tuple[str, Fields]]:
    """Models may lie within structs and cells. Each is named as in MATLAB."""
    if isinstance(value, Mapping) and _is_model(Fields(value)):
        yield name, Fields(value)
    elif isinstance(value, Mapping) and depth:
        for key in value:
            yield from _models(f"{name}.{key}", value[key], depth - 1)
    elif isinstance(value, list) and depth:
        for position, item in enumerate(value, 1):
            yield from _models(f"{name}({position})", item, depth - 1)
    elif isinstance(value, np.ndarray) and value.dtype == object and depth:
        for position, item in enumerate(value.ravel("F"), 1):
            yield from _models(f"{name}{{{position}}}", item, depth - 1)
