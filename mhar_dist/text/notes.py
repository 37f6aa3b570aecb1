"""What had to be assumed about an input: a warning, or for a member of a scan a note to keep."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from ..errors import PolytopeWarning

# Not `warnings.catch_warnings`, which threads would share.
_notes: ContextVar[list[str] | None] = ContextVar("notes", default=None)


def note(message: str, stacklevel: int) -> None:
    if (notes := _notes.get()) is None:
        warnings.warn(message, PolytopeWarning, stacklevel=stacklevel + 1)
    elif message not in notes:
        notes.append(message)


def is_unattended() -> bool:
    return _notes.get() is not None


@contextmanager
def unattended() -> Iterator[list[str]]:
    """Gives the notes that are made in here. No progress is shown either."""
    token = _notes.set(notes := list[str]())
    try:
        yield notes
    finally:
        _notes.reset(token)
