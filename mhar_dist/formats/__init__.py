"""One reader for each file format, chosen by the file's ending."""

import os
from importlib import import_module
from pathlib import Path

from ..errors import InputError
from ..polytope import Polytope
from .source import PACKED_ENDINGS, Source, open_source

# Ending to module. Each module has `read(source) -> Polytope`.
_READERS = {
    ".csv": "delimited",
    ".tsv": "delimited",
    ".txt": "delimited",
    ".xlsx": "xlsx",
    ".ine": "ine",
    ".ext": "ine",
    ".mps": "programs.mps",
    ".rew": "programs.mps",
    ".lp": "programs.lp",
    ".rlp": "programs.lp",
    ".xml": "sbml",
    ".sbml": "sbml",
    ".json": "json_file",
    ".yml": "yaml_file",
    ".yaml": "yaml_file",
    ".mat": "matlab",
    ".npz": "npz",
}
_WITH_SEVERAL_MODELS = (".mat", ".xlsx")


def read(path: str | os.PathLike, *, relax: bool = False, model: str | None = None) -> Polytope:
    """Read a polytope from a file, compressed or not.

    The ending gives the format: a constraint table (.csv, .tsv, .txt, .xlsx), cdd's .ine and
    .ext, .mps, .lp, a metabolic model (.xml, .sbml, .json, .yml, .mat), or the arguments of
    `Polytope` (.json, .mat, .npz). The file's objective becomes the polytope's.

    Integer variables in an MPS or LP file are refused, unless `relax` makes them continuous.
    `model` names the MATLAB variable or the sheet to read, where a file holds several.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Expected the path of a file, not {type(path).__name__}")
    return read_source(open_source(Path(path).expanduser(), relax, model))


def read_source(source: Source) -> Polytope:
    """It needs no file any more, so any worker can do this."""
    path, model = source.path, source.model
    try:
        if source.ending not in _READERS:
            raise InputError(
                f"the name must end in one of {', '.join(_READERS)}, or that and one of "
                f"{', '.join(PACKED_ENDINGS)}"
            )
        if model is not None and source.ending not in _WITH_SEVERAL_MODELS:
            raise InputError("such a file holds one model, so leave out --model (model=)")
        reader = import_module(f".{_READERS[source.ending]}", __name__)
        return reader.read(source)._named(source.path.name + f" ({model})" * bool(model))
    except InputError as error:
        raise InputError(f"{path}: {error}") from error.__cause__
