"""The one way that this package compiles a function with Numba."""

import re
import threading
from collections.abc import Callable
from contextlib import ExitStack, nullcontext, suppress
from pathlib import Path
from typing import Any

import numba
from llvmlite.binding import get_host_cpu_name
from numba.core import event

from .compiling import compiling
from .garbage import seldom_collected
from .kernel_cache import KernelFiles
from .sources import source_digest

# Kernels allocate nothing, so they go without reference counts (_nrt); they release the GIL
# so that threads share the work; and division by zero gives infinity, as chords need.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "_nrt": False}
_OPTIONS["no_cfunc_wrapper"] = True
_INTERNAL: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}
# Unlike machines may share a folder, and kernels are shaped for the processor.
_PROCESSOR = re.sub(r"\W", "_", get_host_cpu_name())
_one_thread = threading.RLock()


class _Miss(event.Listener):
    """Tells `compiling` when this kernel was not in the cache."""

    def __init__(self, dispatcher: Any, is_cached: bool, lasting: ExitStack) -> None:
        self._dispatcher, self._is_cached, self._lasting = dispatcher, is_cached, lasting

    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"] is self._dispatcher:
            self._lasting.enter_context(compiling(self._is_cached))

    def on_end(self, ended: Any) -> None:
        """`lasting` ends it, even after an error."""


def kernel(function: Callable) -> Any:
    """Compile an entry point on first use, and cache it on disk where a folder is writable."""
    dispatcher, files = _cached(function) or (numba.njit(**_OPTIONS)(function), None)
    usual = dispatcher.compile

    def load_or_compile(signature: Any) -> Any:
        checked = files.checked() if files else nullcontext()
        with _one_thread, seldom_collected(), checked, ExitStack() as lasting:
            miss = _Miss(dispatcher, bool(files), lasting)
            with event.install_listener("numba:compile", miss):
                with suppress(OSError):  # from saving to a full disk; the kernel is there by then
                    return usual(signature)
                return usual(signature)

    dispatcher.compile = load_or_compile
    return dispatcher


def _cached(function: Callable) -> tuple[Any, KernelFiles] | None:
    """Numba watches only a kernel's own file, but compiles in what that imports. It names its
    files after the function, so with a digest in the name it never finds outdated ones."""
    # RuntimeError is Numba's word for "no writable folder"; a zipped package has no source files.
    with suppress(RuntimeError, OSError):
        source = Path(function.__code__.co_filename)
        name, digest = f"{function.__name__}.{_PROCESSOR}", source_digest(source)[:16]
        function.__qualname__ = f"{name}.{digest}"
        dispatcher = numba.njit(cache=True, **_OPTIONS)(function)
        folder = Path(dispatcher.stats.cache_path)
        return dispatcher, KernelFiles(folder, f"{source.stem}.{name}", digest)
    return None


def routine(function: Callable) -> Any:
    """Compile a function that only kernels call."""
    return numba.njit(**_INTERNAL)(function)


def inline(function: Callable) -> Any:
    """As `routine`, for a few lines that belong inside their caller's loop."""
    return numba.njit(forceinline=True, **_INTERNAL)(function)
