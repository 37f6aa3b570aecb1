"""MATLAB files: a COBRA model, or Aeq, beq, Aineq, bineq, lb and ub, loose or in a struct."""

import io
import math
from typing import Any

import numpy as np
from scipy import io as scipy_io
from scipy import sparse

from ..arguments.arrays import as_numbers
from ..errors import InputError
from ..polytope import ARGUMENTS, Polytope, from_ranges
from ..runtime.memory import require_memory
from ..text.wording import listing
from .source import Source

Fields = dict[str, Any]

_SPELLINGS = {name.lower(): name for name in ARGUMENTS} | {
    "aineq": "A_ub",
    "bineq": "b_ub",
    "a": "A_ub",
    "b": "b_ub",
    "aeq": "A_eq",
    "beq": "b_eq",
}
_OBJECTIVES = {"f", "df", "ddf", "c", "x0", "solver", "options"}
# With these, A and b no longer mean A x <= b.
_SENSES = {"csense", "sense", "rl", "ru", "intcon"}


def read(source: Source) -> Polytope:
    if source.data.startswith((b"MATLAB 7.3", b"\x89HDF")):
        raise InputError(
            "MATLAB 7.3 (HDF5) files are not read. Save it again with save(..., '-v7')"
        )
    loose = _load(source.data)
    structs = {name: _fields(v) for name, v in loose.items() if v.dtype.names and v.size == 1}
    found = {
        name: fields
        for name, fields in ({"the top level": loose} | structs).items()
        if "S" in fields or any(key.lower() in _SPELLINGS for key in fields)
    }
    if len(found) != 1:
        raise InputError(
            f"expected one model, but there are constraints in each of {listing(list(found))}"
            if found
            else "found neither a COBRA model (S, lb, ub) nor Aeq, beq, Aineq, bineq, lb, ub"
        )
    fields = {key: v for key, v in next(iter(found.values())).items() if math.prod(v.shape)}
    return _cobra(fields) if "S" in fields else _plain(fields, source)


def _load(data: bytes) -> Fields:
    try:
        for name, shape, kind in scipy_io.whosmat(io.BytesIO(data)):
            size = 8 * (sum(shape) if kind == "sparse" else math.prod(shape))
            require_memory(size, f"{name} of shape {shape}")
        contents = scipy_io.loadmat(io.BytesIO(data), spmatrix=False)
    except InputError:
        raise
    except Exception as error:  # SciPy raises many kinds on a damaged file
        raise InputError(f"not a readable MATLAB file ({error!r})") from None
    return {name: value for name, value in contents.items() if not name.startswith("__")}


def _fields(struct: np.ndarray) -> Fields:
    return {name: struct.flat[0][name] for name in struct.dtype.names or ()}


def _texts(cells: np.ndarray) -> list[str]:
    return ["".join(map(str, np.ravel(cell))).strip() for cell in np.ravel(cells)]


def _plain(fields: Fields, source: Source) -> Polytope:
    arguments: Fields = {}
    for key, value in fields.items():
        name = _SPELLINGS.get(key.lower())
        if key.lower() in _SENSES:
            raise InputError(f"{key} is not supported; state the rows as Aineq and Aeq")
        if name in arguments:
            raise InputError(f"{key} is a second entry for {name}")
        if name == "names":
            arguments[name] = _texts(value)
        elif name:
            scalar = name in ("lb", "ub") and value.shape == (1, 1) and len(fields) > 2
            arguments[name] = as_numbers(value, key).item() if scalar else value
    if "A" in fields and "A_eq" not in arguments:
        source.warn("A and b were read as A x <= b; name them Aeq and beq if they are equalities")
    if unused := [key for key in fields if key.lower() not in {*_SPELLINGS, *_OBJECTIVES}]:
        source.warn(f"{listing(unused)} not used")
    return Polytope(**arguments)


def _cobra(fields: Fields) -> Polytope:
    """Read directly, since cobrapy drops b, csense and the coupling rows C, d and dsense."""
    for key in ("lb", "ub"):
        if key not in fields:
            raise InputError(f"the COBRA model has no {key}")
    if "evarlb" in fields or "E" in fields:
        raise InputError("the COBRA model has extra variables (E, evarlb), which are not supported")
    stated = [key for key in fields if _SPELLINGS.get(key.lower(), "").startswith("A_")]
    if others := [key for key in stated if fields[key].shape != fields["S"].shape or key != "A"]:
        raise InputError(f"the COBRA model also has {listing(others)}; give such rows as C and d")
    matrices, limits, labels = [], [], []
    for rows, sides, senses, names in (("S", "b", "csense", "mets"), ("C", "d", "dsense", "ctrs")):
        if rows not in fields:
            continue
        value = fields[rows]
        matrix = sparse.csr_array(value if sparse.issparse(value) else as_numbers(value, rows))
        count = matrix.shape[0]
        if rows == "C" and not {sides, senses} <= fields.keys():
            raise InputError("the COBRA model has C without d and dsense")
        side = as_numbers(fields.get(sides, np.zeros(count)), sides).ravel()
        sense = np.array(list("".join(_texts(fields.get(senses, "E" * count))).upper()))
        columns = np.size(fields["lb"])
        if not len(side) == len(sense) == count or matrix.shape[1] != columns:
            raise InputError(f"the shapes of {rows}, {sides}, {senses} and lb disagree")
        if not np.isin(sense, list("ELG")).all():
            raise InputError(f"{senses} may hold only E, L and G")
        matrices.append(matrix)
        limits.append([np.where(sense == "L", -np.inf, side), np.where(sense == "G", np.inf, side)])
        given = _texts(fields.get(names, np.zeros(0)))
        labels += given if len(given) == count else [f"{rows} row {i + 1}" for i in range(count)]
    reactions = _texts(fields["rxns"]) if "rxns" in fields else None
    stacked = sparse.csr_array(sparse.vstack(matrices, dtype=float))
    return from_ranges(stacked, np.hstack(limits), (fields["lb"], fields["ub"]), reactions, labels)
