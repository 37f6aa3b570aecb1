"""The one way that this package compiles a function with Numba."""

import hashlib
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from llvmlite.binding import get_host_cpu_name
from numba.core.caching import FunctionCache
from numba.core.compiler_lock import global_compiler_lock

from .compiling import compiling
from .garbage import seldom_collected
from .parts import PartCompiler, for_all_constants

# Kernels allocate nothing, so they go without reference counts (_nrt); they release the GIL
# so that threads share the work; and division by zero gives infinity, as chords need.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "_nrt": False}
_OPTIONS["no_cfunc_wrapper"] = True
_INTERNAL: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True, "pipeline_class": PartCompiler}
_MOST_WAIT_SECONDS = 30.0  # for another process, which may be frozen


@cache
def _folder_digest(folder: Path) -> str:
    sources = b"".join(path.read_bytes() for path in sorted(folder.glob("*.py")))
    return hashlib.sha256(sources + get_host_cpu_name().encode()).hexdigest()


class _FolderCache(FunctionCache):
    """Numba watches only a kernel's own file, and would keep stale copies of its helpers."""

    def _index_key(self, sig: Any, codegen: Any) -> tuple:
        folder = Path(self._py_func.__code__.co_filename).parent
        return (*super()._index_key(sig, codegen), _folder_digest(folder))

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):  # a full disk costs only the next start's compile time
            super().save_overload(sig, data)


@contextmanager
def _turn(folder: str | None, name: str) -> Iterator[None]:
    """Of processes that need a kernel at once, one compiles it and the others load it."""
    with ExitStack() as stack:
        with suppress(OSError, ImportError):  # without locks, each compiles for itself
            import fcntl

            file = folder and stack.enter_context(open(f"{folder}/{name}.lock", "a"))
            end = time.monotonic() + _MOST_WAIT_SECONDS
            while file and time.monotonic() < end:
                with suppress(BlockingIOError):
                    fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    break
                with compiling(is_cached=False):
                    time.sleep(0.02)
        yield


def kernel(function: Callable) -> Any:
    """Compile an entry point on first use, and cache it on disk where a folder is writable."""
    dispatcher = numba.njit(**_OPTIONS)(function)
    with suppress(RuntimeError):  # Numba's word for "no writable folder"
        dispatcher._cache = _FolderCache(function)
    usual, folder = dispatcher.compile, dispatcher._cache.cache_path

    def load_or_compile(signature: Any) -> Any:
        with global_compiler_lock, seldom_collected(), _turn(folder, function.__name__):
            return usual(signature)

    dispatcher.compile = load_or_compile
    dispatcher._compiler.compile = compiling(bool(folder))(dispatcher._compiler.compile)
    return dispatcher


def routine(function: Callable) -> Any:
    """Compile a function that only kernels call."""
    return for_all_constants(numba.njit(**_INTERNAL)(function))


def inline(function: Callable) -> Any:
    """As `routine`, for a few lines that belong inside their caller's loop."""
    return for_all_constants(numba.njit(forceinline=True, **_INTERNAL)(function))
