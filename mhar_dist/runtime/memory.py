"""Refuse work that cannot fit, before anything is allocated."""

import os
from contextlib import suppress
from functools import cache
from pathlib import Path

import psutil

from ..errors import InputError

_GROUPS, _MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def _limit_files() -> list[Path]:
    """Of this process's control group and all above it: Slurm sets its limit on the job's."""
    groups = ["0::/", "0:memory:/"]
    with suppress(OSError):
        groups += _MEMBERSHIP.read_text().splitlines()
    files = set()
    for _, controllers, path in (line.split(":", 2) for line in groups):
        if not controllers or "memory" in controllers.split(","):
            root, name = (
                (_GROUPS / "memory", "memory.limit_in_bytes")
                if controllers
                else (_GROUPS, "memory.max")
            )
            group = Path(path.lstrip("/"))
            files |= {root / folder / name for folder in (group, *group.parents)}
    return [file for file in files if os.path.exists(file)]


@cache
def machine_memory() -> int:
    """Bytes of memory in this machine, or in its container or job if that is less."""
    total = int(psutil.virtual_memory().total)
    for limit in _limit_files():
        with suppress(OSError, ValueError):
            total = min(total, int(limit.read_text()))
    return total


def spare_memory() -> int:
    """What this process could still take."""
    held = psutil.Process().memory_info().rss
    return int(min(psutil.virtual_memory().available, machine_memory() - held))


def format_bytes(size: float) -> str:
    size = float(min(size, 10**300))  # a header can ask for more than a float holds
    for unit in ("B", "kB", "MB", "GB", "TB"):
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:.3g} PB"


def require_memory(size: float, what: str, advice: str = "") -> None:
    """Raise InputError if `what` needs more bytes than the machine has."""
    if size > machine_memory():
        raise InputError(
            f"{what} needs {format_bytes(size)} of memory, and this machine has "
            f"{format_bytes(machine_memory())}. {advice}".strip()
        )
