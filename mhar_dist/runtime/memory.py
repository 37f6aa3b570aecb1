"""Refuse work that cannot fit, before anything is allocated."""

from contextlib import suppress
from pathlib import Path

import psutil

from ..errors import InputError

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def machine_memory() -> int:
    """Bytes of memory in this machine, or in its container if that is less."""
    total = int(psutil.virtual_memory().total)
    for limit in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            total = min(total, int(Path(limit).read_text()))
    return total


def format_bytes(size: float) -> str:
    size = float(min(size, 10**300))  # a header can ask for more than a float holds
    for unit in ("B", "kB", "MB", "GB"):
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:.3g} TB"


def require_memory(size: float, what: str, advice: str = "") -> None:
    """Raise InputError if `what` needs more bytes than the machine has."""
    if size > machine_memory():
        raise InputError(
            f"{what} needs {format_bytes(size)} of memory, and this machine has "
            f"{format_bytes(machine_memory())}. {advice}".strip()
        )
