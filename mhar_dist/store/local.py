"""A folder on a local or shared file system.

Zarr's own local store does not sync, so a power cut could leave a checkpoint that counts chunks
which never reached the disk. Nothing here needs file locks, which NFS and Lustre may lack.
"""

from __future__ import annotations

import errno
import os
import secrets
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path

from ..errors import DiskFullError, StoreError, UnreachableError
from ..runtime.memory import format_bytes
from .files import Version
from .patience import patient

_UNFINISHED = ".partial"
_TURN_SECONDS = 2.0  # a turn is one rename, so its holder has died if it lasts this long
_PASSING = {errno.ESTALE, errno.ETIMEDOUT, errno.ENOTCONN, errno.EHOSTDOWN, errno.EHOSTUNREACH}


class LocalFiles:
    is_memory, deletes_by_version = False, True

    def __init__(self, path: str | os.PathLike) -> None:
        self.path = Path(path).expanduser().absolute()
        self.location = str(self.path)

    @contextmanager
    def _reporting(self, action: str, key: str) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            if error.errno in (errno.ENOSPC, errno.EDQUOT):
                raise DiskFullError(
                    f"The disk is full: {key} could not be written to {self.location}. Nothing "
                    "finished is lost; free some space, then resume the run, or start it if it had "
                    "not begun."
                ) from None
            kind = UnreachableError if error.errno in _PASSING else StoreError
            raise kind(
                f"Cannot {action} {key} in {self.location}: {error.strerror or error}"
            ) from None

    @patient
    def read(self, key: str) -> bytes | None:
        with self._reporting("read", key), suppress(FileNotFoundError, NotADirectoryError):
            return (self.path / key).read_bytes()
        return None

    @patient
    def version(self, key: str) -> Version | None:
        with self._reporting("read", key):
            return _version(self.path / key)

    @patient
    def swap(self, key: str, data: bytes, version: Version | None) -> Version | None:
        target = self.path / key
        draft = target.with_name(f"{target.name}.{secrets.token_hex(4)}{_UNFINISHED}")
        with self._reporting("write", key):
            _make_folder(target.parent)
            try:
                with draft.open("wb") as stream:
                    stream.write(data)
                    stream.flush()
                    os.fsync(stream.fileno())
                written = _version(draft)
                with _turn(target):
                    # A new coordinator clears drafts away.
                    if written is None or _version(target) != version:
                        return None
                    draft.replace(target)
            finally:
                draft.unlink(missing_ok=True)
            _sync(target.parent)
        return written

    @patient
    def delete(self, key: str, version: Version | None = None) -> None:
        target = self.path / key
        with self._reporting("delete", key), suppress(FileNotFoundError):
            if version is None or _version(target) == version:
                target.unlink()

    @patient
    def some_keys(self) -> list[str]:
        with self._reporting("list", "the files"):
            if not self.path.is_dir():
                return [""] * os.path.lexists(self.path)
            files = (p for p in self.path.rglob("*") if not p.is_dir() or p.is_symlink())
            return [path.relative_to(self.path).as_posix() for path in islice(files, 2)]

    def missing_folders(self) -> list[Path]:
        """Those that a first write would make, innermost first."""
        return [folder for folder in (self.path, *self.path.parents) if not os.path.lexists(folder)]

    def remove_empty_folders(self, also: list[Path]) -> None:
        for folder in [*sorted(self.path.rglob("*"), reverse=True), *also]:
            with suppress(OSError):
                folder.rmdir()

    def require_room(self, size: float) -> None:
        there = next(folder for folder in (self.path, *self.path.parents) if os.path.exists(folder))
        with self._reporting("measure", "the free space"):
            disk = shutil.disk_usage(there)
        if disk.total and size > disk.free:  # a mounted bucket reports no size
            raise DiskFullError(
                f"These samples would take about {format_bytes(size)}, and the disk of "
                f"{self.location} has {format_bytes(disk.free)} free. Ask for fewer, or choose "
                "another store."
            )

    def remove_drafts(self) -> None:
        """Clear what killed writers left behind."""
        for draft in self.path.rglob(f"*{_UNFINISHED}"):
            if not draft.name.startswith("lease"):  # that is being renewed
                draft.unlink(missing_ok=True)


def _version(path: Path) -> Version | None:
    """Opening is what makes an NFS client ask its server."""
    with suppress(FileNotFoundError, NotADirectoryError), path.open("rb") as stream:
        facts = os.fstat(stream.fileno())
        return facts.st_ino, facts.st_mtime_ns, facts.st_size
    return None


@contextmanager
def _turn(target: Path) -> Iterator[None]:
    """Creating a file that must be new is atomic on shared file systems too."""
    marker, began = target.with_name(f"{target.name}.turn{_UNFINISHED}"), time.monotonic()
    while True:
        try:
            marker.touch(exist_ok=False)
            break
        except FileExistsError:
            time.sleep(0.005)
            if time.monotonic() > began + _TURN_SECONDS:
                marker.unlink(missing_ok=True)
                began = time.monotonic()
    try:
        yield
    finally:
        marker.unlink(missing_ok=True)


def _make_folder(folder: Path) -> None:
    if not folder.is_dir():
        _make_folder(folder.parent)
        folder.mkdir(exist_ok=True)
        _sync(folder.parent)


def _sync(folder: Path) -> None:
    """A new name is on the disk only once its folder is. Some systems cannot say when that is."""
    try:
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP, errno.EACCES, errno.EBADF):
            raise
