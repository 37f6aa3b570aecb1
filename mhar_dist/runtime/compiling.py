"""Whether a kernel is being compiled, and a second process that compiles ahead meanwhile."""

import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from subprocess import DEVNULL

from .processes import start_python

_under_way: list[None] = []
_on_miss: ContextVar[Callable[[], None] | None] = ContextVar("on_miss", default=None)


def is_compiling() -> bool:
    return bool(_under_way)


@contextmanager
def compiling(is_cached: bool) -> Iterator[None]:
    """A second process is of use only for kernels that are cached on disk."""
    if is_cached and (on_miss := _on_miss.get()):
        on_miss()
    _under_way.append(None)
    try:
        yield
    finally:
        _under_way.pop()


@contextmanager
def compiling_ahead(rehearsal: Callable[[], str], lasting: ExitStack) -> Iterator[None]:
    """If a kernel is missing in here, those needed later will be too. So run code that calls them.

    Numba compiles one function at a time in a process. The second one ends with `lasting`.
    """

    def start() -> None:
        _on_miss.set(None)
        with suppress(OSError):
            child = start_python(rehearsal(), stdin=DEVNULL, stdout=DEVNULL, stderr=DEVNULL)
            lasting.callback(child.wait)
            lasting.callback(child.kill)

    token = _on_miss.set(start if (os.cpu_count() or 1) > 1 else None)
    try:
        yield
    finally:
        _on_miss.reset(token)
