"""A new output file that appears whole or not at all."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from ..errors import InputError


def require_new(path: Path, overwrite: bool) -> None:
    if path.is_dir():
        raise InputError(f"{path} is a folder; give the name of a file")
    if os.path.lexists(path) and not overwrite:
        raise InputError(
            f"{path} already exists and was left as it is; --overwrite (overwrite=True) replaces it"
        )


@contextmanager
def new_file(path: Path, overwrite: bool) -> Iterator[BinaryIO]:
    require_new(path, overwrite)
    draft = path.with_name(f".{path.name}.{secrets.token_hex(4)}.partial")
    try:
        with draft.open("xb") as stream:
            yield stream
        draft.replace(path)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}") from None
    finally:
        if os.path.lexists(draft):
            draft.unlink()
