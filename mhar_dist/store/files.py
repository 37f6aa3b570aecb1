"""Where a store's bytes live. A write replaces a whole file or leaves the old one."""

from __future__ import annotations

import errno
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Protocol

import fsspec

from ..errors import DiskFullError, InputError, StoreError
from ..runtime.extras import import_extra

_UNFINISHED = ".partial"


class Files(Protocol):
    location: str

    def read(self, key: str) -> bytes | None: ...

    def write(self, key: str, data: bytes) -> None: ...

    def delete(self, key: str) -> None: ...

    def is_taken(self) -> bool:
        """Whether anything is here that a new run could overwrite."""


@contextmanager
def _reporting(action: str, location: str, key: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            raise DiskFullError(
                f"The disk is full: {key} could not be written to {location}. Nothing finished "
                "is lost; free some space, then resume the run, or start it if it had not begun."
            ) from None
        raise StoreError(
            f"Cannot {action} {key} in {location}: {error.strerror or error}"
        ) from None


class LocalFiles:
    """A folder on a local or shared file system.

    Zarr's own local store does not sync, so a power cut could leave a checkpoint that counts
    chunks which never reached the disk.
    """

    def __init__(self, path: str | os.PathLike) -> None:
        self.path = Path(path).expanduser().absolute()
        self.location = str(self.path)

    def read(self, key: str) -> bytes | None:
        with (
            _reporting("read", self.location, key),
            suppress(FileNotFoundError, NotADirectoryError),
        ):
            return (self.path / key).read_bytes()
        return None

    def write(self, key: str, data: bytes) -> None:
        target = self.path / key
        draft = target.with_name(f"{target.name}.{secrets.token_hex(4)}{_UNFINISHED}")
        with _reporting("write", self.location, key):
            target.parent.mkdir(parents=True, exist_ok=True)
            try:
                with draft.open("wb") as stream:
                    stream.write(data)
                    stream.flush()
                    os.fsync(stream.fileno())
                draft.replace(target)
            finally:
                draft.unlink(missing_ok=True)

    def delete(self, key: str) -> None:
        with _reporting("delete", self.location, key):
            (self.path / key).unlink(missing_ok=True)

    def is_taken(self) -> bool:
        with _reporting("look at", str(self.path.parent), self.path.name):
            if not self.path.is_dir():
                return os.path.lexists(self.path)
            return any(not entry.is_dir() or entry.is_symlink() for entry in self.path.rglob("*"))

    def remove_drafts(self) -> None:
        """Clear what killed writers left behind."""
        for draft in self.path.rglob(f"*{_UNFINISHED}"):
            draft.unlink(missing_ok=True)


class S3Files:
    """A prefix in a bucket. Each process finds endpoint and keys in its own environment."""

    def __init__(self, url: str) -> None:
        self.location = url.rstrip("/")

    @contextmanager
    def _bucket(self, action: str, key: str) -> Iterator[Any]:
        import_extra("s3fs", "s3", "A store on S3")
        from botocore.exceptions import BotoCoreError

        with _reporting(action, self.location, key):
            try:
                yield fsspec.filesystem("s3", use_listings_cache=False)
            except BotoCoreError as error:
                raise OSError(str(error)) from None

    def read(self, key: str) -> bytes | None:
        with self._bucket("read", key) as bucket, suppress(FileNotFoundError):
            return bucket.cat_file(f"{self.location}/{key}")
        return None

    def write(self, key: str, data: bytes) -> None:
        with self._bucket("write", key) as bucket:
            bucket.pipe_file(f"{self.location}/{key}", data)

    def delete(self, key: str) -> None:
        with self._bucket("delete", key) as bucket, suppress(FileNotFoundError):
            bucket.rm_file(f"{self.location}/{key}")

    def is_taken(self) -> bool:
        with self._bucket("list", "the files") as bucket, suppress(FileNotFoundError):
            return bool(bucket.ls(self.location))
        return False


class MemoryFiles:
    """For a run without a store. Only the coordinator can reach it."""

    location = "memory"

    def __init__(self) -> None:
        self._files: dict[str, bytes] = {}

    def read(self, key: str) -> bytes | None:
        return self._files.get(key)

    def write(self, key: str, data: bytes) -> None:
        self._files[key] = data

    def delete(self, key: str) -> None:
        self._files.pop(key, None)

    def is_taken(self) -> bool:
        return bool(self._files)


def files_at(store: str | os.PathLike) -> Files:
    if not isinstance(store, str | os.PathLike) or not os.fspath(store):
        raise InputError(f"store must be a path or an s3:// URL, not {store!r}")
    scheme, is_url, rest = os.fspath(store).partition("://")
    if is_url and scheme not in ("s3", "file"):
        raise InputError(f"A store is a path or an s3:// URL; {scheme}:// is not supported")
    return S3Files(os.fspath(store)) if is_url and scheme == "s3" else LocalFiles(rest or scheme)
