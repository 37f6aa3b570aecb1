"""One reader for each file format, chosen by the file's ending."""

import os
import re
from contextlib import suppress
from importlib import import_module
from pathlib import Path

from ..errors import InputError
from ..polytope import Polytope
from ..projection import Projection
from ..runtime.garbage import seldom_collected
from ..text.notes import unattended
from .source import PACKED_ENDINGS, Source, open_source

# Ending to module. Each module has `read(source) -> Polytope`.
_READERS = {
    ".csv": "delimited",
    ".tsv": "delimited",
    ".txt": "text",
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
    ".lim": "lim",
    ".input": "lim",
}
# Files of R's LIM have any ending. They close a section of unknowns, and most hold an arrow.
_LIM_SECTION = re.compile(
    rb"(?im)(?:^|\r)[ \t]*#[# \t]*END[ \t]*(FLOW|REAC|STOC|COMP|DECI|STAT|UNKN)"
)
_LIM_FLOW, _LIM_BYTES = re.compile(rb"(?im)^[^#\n]*(->|FLOW[ \t]*\()"), 2**23
_WITH_SEVERAL_MODELS = (".mat", ".xlsx")


def read(
    path: str | os.PathLike, *, relax: bool = False, model: str | None = None
) -> Polytope | Projection:
    """Read a polytope from a file, which may be compressed.

    Parameters
    ----------
    path : str or path
        The file, whose ending gives the format: a table of constraints (.csv, .tsv, .txt, .xlsx),
        constraints in words as for `Polytope.from_text` (.txt),
        a metabolic model (.xml, .sbml, .json, .yml, .yaml, .mat), a linear program (.mps, .lp,
        .rew, .rlp), cdd's .ine or .ext, or the arguments of `Polytope` (.json, .mat, .npz).
        A food web of R's package LIM may have any ending.
    relax : bool, default False
        Whether to make the integer variables of a linear program continuous, not refuse them.
    model : str, optional
        The MATLAB variable or the Excel sheet to read, if the file holds several.

    Returns
    -------
    Polytope
        The constraints, with the file's objective if it has one. A ``>=`` row is multiplied by -1
        to become a row of ``A_ub``. Points whose hull has too many facets give a `Projection`.

    Raises
    ------
    InputError
        If the file is missing, or cannot be read as linear constraints.

    Warns
    -----
    PolytopeWarning
        If the file could mean two things. The message says what was assumed.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Expected the path of a file, not {type(path).__name__}")
    return read_source(open_source(Path(path).expanduser(), relax, model))


def _reader_of(source: Source) -> str | None:
    data = source.data[:_LIM_BYTES].replace(b"\x00", b"")
    if b"#" not in data or not _LIM_SECTION.search(data):
        return _READERS.get(source.ending)
    if source.ending in _READERS and not _LIM_FLOW.search(data):  # such lines may be its comments
        with suppress(InputError), unattended():
            import_module(f".{_READERS[source.ending]}", __name__).read(source)
            return _READERS[source.ending]
    return "lim"


def read_source(source: Source) -> Polytope | Projection:
    """It needs no file any more, so any worker can do this."""
    path, model = source.path, source.model
    try:
        if (name := _reader_of(source)) is None:
            raise InputError(
                f"the name must end in one of {', '.join(_READERS)}, or that and one of "
                f"{', '.join(PACKED_ENDINGS)}"
            )
        if model is not None and source.ending not in _WITH_SEVERAL_MODELS:
            raise InputError("such a file holds one model, so leave out --model (model=)")
        reader = import_module(f".{name}", __name__)
        with seldom_collected():
            return reader.read(source)._named(source.path.name + f" ({model})" * bool(model))
    except InputError as error:
        raise InputError(f"{path}: {error}") from error.__cause__
