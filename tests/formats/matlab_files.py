"""Write dictionaries as MATLAB does, in version 7 or 7.3. A list of text is a cell array."""

import io

import h5py
import numpy as np
from scipy import sparse
from scipy.io import savemat


def classic(variables, **options):
    stream = io.BytesIO()
    savemat(stream, _with_cells(variables), **options)
    return stream.getvalue()


def _is_cell(value):
    return isinstance(value, list) and value and isinstance(value[0], str | dict)


def _with_cells(value):
    if isinstance(value, dict):
        return {key: _with_cells(item) for key, item in value.items()}
    return np.array([*map(_with_cells, value)], object) if _is_cell(value) else value


def hdf5(variables, edit=lambda file: None):
    stream = io.BytesIO()
    with h5py.File(stream, "w", userblock_size=512) as file:
        for name, value in variables.items():
            _write(file, name, value)
        edit(file)
    return b"MATLAB 7.3 MAT-file".ljust(512) + stream.getvalue()[512:]


def _write(group, name, value):
    if isinstance(value, dict):
        node, kind = group.create_group(name), "struct"
        for key, item in value.items():
            _write(node, key, item)
    elif sparse.issparse(value):
        node, kind, value = group.create_group(name), "double", sparse.csc_array(value, dtype=float)
        node.attrs["MATLAB_sparse"], node["jc"] = value.shape[0], value.indptr.astype("u8")
        if value.nnz:
            node["data"], node["ir"] = value.data, value.indices.astype("u8")
    elif _is_cell(value):
        store = group.file.require_group("#refs#")
        cells = [_write(store, str(len(store)), item).ref for item in value]
        node, kind = group.create_dataset(name, data=[cells], dtype=h5py.ref_dtype), "cell"
    elif not np.size(value) or (isinstance(value, str) and not value):
        node, kind = group.create_dataset(name, data=np.zeros(2, "u8")), "double"
        node.attrs["MATLAB_empty"] = 1
    elif isinstance(value, str):
        letters = np.frombuffer(value.encode("utf-16-le"), "<u2")
        node, kind = group.create_dataset(name, data=letters[:, None]), "char"
    else:
        node, kind = group.create_dataset(name, data=np.atleast_2d(value).T, dtype=float), "double"
    node.attrs["MATLAB_class"] = np.bytes_(kind)
    return node
