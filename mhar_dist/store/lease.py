"""One coordinator at a time.

The holder keeps a small file fresh. It is taken over at once if its process on this host is
gone, and otherwise when it has not been renewed for a while. Workers compare its token before
they write, which both proves that they see the same store and stops those of an earlier holder.
"""

from __future__ import annotations

import json
import os
import secrets
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import psutil

from ..errors import StoreError
from .files import Files, LocalFiles
from .layout import CHECKPOINTS

# Inside an array's folder, where Zarr ignores other files.
LEASE = f"{CHECKPOINTS}/lease.json"
_RENEW_SECONDS = 10.0
_EXPIRY_SECONDS = 60.0


def _holder(files: Files) -> dict[str, Any]:
    try:
        return dict(json.loads(files.read(LEASE) or b"{}"))
    except (ValueError, TypeError):
        return {}


def holds_lease(files: Files, token: str) -> bool:
    return _holder(files).get("token") == token


def _host() -> str:
    """Containers may share a host name and yet number their processes apart."""
    with suppress(OSError):
        return f"{socket.gethostname()} {os.readlink('/proc/self/ns/pid')}"
    return socket.gethostname()


def _is_alive(holder: dict[str, Any]) -> bool:
    if holder.get("host") != _host():
        return time.time() - holder.get("renewed", 0) < _EXPIRY_SECONDS
    try:
        process = psutil.Process(holder["pid"])
        same = abs(process.create_time() - holder["started"]) < 2  # ids are reused
        return same and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def _in_use(files: Files) -> StoreError:
    holder = _holder(files)
    who = f" (process {holder['pid']} on {holder['host'].split()[0]})" if holder else ""
    return StoreError(
        f"{files.location} is in use by another coordinator{who}. Stop that one first. If it died "
        f"on another host, try again in {_EXPIRY_SECONDS:.0f} seconds."
    )


@contextmanager
def _folder_lock(files: Files) -> Iterator[None]:
    """Where the file system has locks, they settle a race that the lease alone could not."""
    if not isinstance(files, LocalFiles) or os.name != "posix":
        yield
        return
    import fcntl

    try:
        files.path.mkdir(parents=True, exist_ok=True)
        folder = os.open(files.path, os.O_RDONLY)
    except OSError as error:
        raise StoreError(f"Cannot write to {files.location}: {error.strerror}") from None
    try:
        try:
            fcntl.flock(folder, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise _in_use(files) from None
        except OSError:  # some network file systems have no locks
            pass
        yield
    finally:
        os.close(folder)


@contextmanager
def lease(files: Files, before: Callable[[Files], None] | None = None) -> Iterator[str]:
    """Hold the store and give the token. `before(files)` runs under the lock, before any write."""
    token, released = secrets.token_hex(16), threading.Event()
    me = {"token": token, "host": _host(), "pid": os.getpid()}
    me["started"] = psutil.Process().create_time()

    def write() -> None:
        files.write(LEASE, json.dumps(me | {"renewed": time.time()}).encode())

    def renew() -> None:
        while not released.wait(_RENEW_SECONDS):
            with suppress(StoreError):  # the run's own writes report a failing store
                if holds_lease(files, token):
                    write()

    with _folder_lock(files):
        if before:
            before(files)
        if (holder := _holder(files)) and _is_alive(holder):
            raise _in_use(files)
        write()
        renewer = threading.Thread(target=renew, name="mhar-dist lease", daemon=True)
        renewer.start()
        try:
            yield token
        finally:
            released.set()
            renewer.join()
            with suppress(StoreError):
                if holds_lease(files, token):
                    files.delete(LEASE)
