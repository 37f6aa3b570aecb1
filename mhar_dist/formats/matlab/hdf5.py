"""The variables of a MATLAB 7.3 file, which is HDF5 with every array transposed."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import h5py
import numpy as np
from scipy import sparse

from ...errors import InputError
from ...runtime.memory import require_memory
from .fields import Struct, checked_sparse

_DEEPEST_CELL = 3  # references can form a circle


@contextmanager
def _refusing_damage() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # h5py raises many kinds on a damaged file
        raise InputError(f"not a readable MATLAB 7.3 file ({error})") from None


def load(data: bytes) -> Struct:
    with _refusing_damage():
        return _struct(h5py.File(io.BytesIO(data), "r"))


def _struct(group: h5py.Group, index: int | None = None) -> Struct:
    """`index` picks one of an array of structs, whose fields are arrays of references."""

    def convert(name: str) -> Any:
        with _refusing_damage():
            node = _member(group, name)
            return _converted(node if index is None else group[_array(node).ravel("F")[index]])

    return Struct((name for name in group if not name.startswith("#")), convert)


def _member(group: h5py.Group, name: str) -> Any:
    if not isinstance(group.get(name, getlink=True), h5py.HardLink):
        raise InputError(f"{name} is a link, which is never followed")
    return group[name]


def _array(dataset: h5py.Dataset) -> np.ndarray:
    if dataset.external or dataset.is_virtual:
        raise InputError(f"{dataset.name} lies in another file, which is never opened")
    if dataset.size > 2**20:  # asking for the machine's memory is too slow for every cell
        require_memory(dataset.size * 16, f"{dataset.name} of shape {dataset.shape}")
    return np.atleast_2d(dataset[()]).T


def _converted(node: Any, depth: int = 0) -> Any:
    attributes = node.attrs
    if isinstance(node, h5py.Group):
        return _sparse(node) if "MATLAB_sparse" in attributes else _structs(node)
    if attributes.get("MATLAB_empty"):  # the data is then the shape
        return np.empty((0, 0))
    if "MATLAB_object_decode" in attributes:
        return None
    array = _array(node)
    if attributes.get("MATLAB_class") in (b"char", "char"):
        return np.array(
            [row.astype("<u2").tobytes().decode("utf-16-le", "replace") for row in array]
        )
    if array.dtype != object:
        return _numbers(array)
    cells = np.empty(array.shape, object)
    file = node.file
    for index, reference in np.ndenumerate(array) if depth < _DEEPEST_CELL else ():
        cells[index] = _converted(file[reference], depth + 1)
    return cells


def _numbers(array: np.ndarray) -> np.ndarray:
    return array["real"] + 1j * array["imag"] if array.dtype.names else array


def _structs(group: h5py.Group) -> Struct | list[Struct] | None:
    if "MATLAB_object_decode" in group.attrs:
        return None
    first = next((_member(group, name) for name in group), None)
    if (
        isinstance(first, h5py.Dataset)
        and first.dtype == object
        and "MATLAB_class" not in first.attrs
    ):
        return [_struct(group, index) for index in range(_array(first).size)]
    return _struct(group)


def _sparse(group: h5py.Group) -> sparse.csc_array:
    # A matrix of zeros has neither data nor row numbers.
    data, rows, starts = (
        _array(_member(group, name)).ravel() if name in group else np.empty(0)
        for name in ("data", "ir", "jc")
    )
    shape = int(np.ravel(group.attrs["MATLAB_sparse"])[0]), len(starts) - 1
    parts = _numbers(data), rows.astype(np.int64), starts.astype(np.int64)
    return checked_sparse(sparse.csc_array(parts, shape), group.name)
