"""What had to be assumed about an input: a warning, or for a member of a scan a note to keep."""

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from ..errors import PolytopeWarning

_OWN_FRAMES = ("mhar_dist", "contextlib", "functools")  # the last two wrap functions of ours
# Not `warnings.catch_warnings`, which threads would share.
_notes: ContextVar[list[str] | None] = ContextVar("notes", default=None)


def warn(message: str, category: type[Warning]) -> None:
    """At the user's own line, however deep in the package this is called."""
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _OWN_FRAMES:
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)


def note(message: str) -> None:
    if (notes := _notes.get()) is None:
        warn(message, PolytopeWarning)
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
