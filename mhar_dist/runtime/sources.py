"""The source files that a module depends on, through its imports from its own package."""

import hashlib
import re
from functools import cache
from pathlib import Path

# The package imports itself only relatively. Parsing in full would slow every start.
_IMPORT = re.compile(rb"^ *from (\.+)([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


@cache
def _read(path: Path) -> tuple[bytes, tuple[Path, ...]]:
    """Its digest and the files that it imports. Read once, as the module itself is."""
    source, imported = path.read_bytes(), []
    for dots, module, names in _IMPORT.findall(source):
        base = path.parents[len(dots) - 1].joinpath(*module.decode().split("."))
        if (file := _file_of(base)) and file.name != "__init__.py":
            imported.append(file)
        else:  # each name is a submodule, or else the package's own
            words = re.findall(r"\w+", names.decode())
            imported += filter(None, (_file_of(base / word) or file for word in words))
    return hashlib.sha256(source).digest(), tuple(imported)


@cache
def _file_of(module: Path) -> Path | None:
    return next(filter(Path.is_file, (module / "__init__.py", Path(f"{module}.py"))), None)


def sources_of(path: Path) -> set[Path]:
    """The file itself, and all that it imports, directly or not."""
    found, waiting = set(), [path]
    while waiting:
        if (file := waiting.pop()) not in found:
            found.add(file)
            waiting += _read(file)[1]
    return found


@cache
def source_digest(path: Path) -> str:
    digests = sorted(_read(file)[0] for file in sources_of(path))
    return hashlib.sha256(b"".join(digests)).hexdigest()
