"""The one way that this package compiles a function with Numba."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from llvmlite.binding import get_host_cpu_name
from numba.core.caching import FunctionCache

# Kernels allocate nothing, so they go without reference counts (_nrt); they release the GIL
# so that threads share the work; and division by zero gives infinity, as chords need.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "_nrt": False}
_INTERNAL: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}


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


def kernel(function: Callable) -> Any:
    """Compile an entry point on first use, and cache it on disk where a folder is writable."""
    dispatcher = numba.njit(**_OPTIONS)(function)
    with suppress(RuntimeError):  # Numba's word for "no writable folder"
        dispatcher._cache = _FolderCache(function)
    return dispatcher


def routine(function: Callable) -> Any:
    """Compile a function that only kernels call."""
    return numba.njit(**_INTERNAL)(function)


def inline(function: Callable) -> Any:
    """As `routine`, for a few lines that belong inside their caller's loop."""
    return numba.njit(forceinline=True, **_INTERNAL)(function)
