"""One coordinator at a time.

The holder keeps changing a small file, which is claimed and renewed by conditional writes. It is
taken over at once if its process on this host is gone, and otherwise once it has been watched to
stand still. No two clocks are ever compared.
"""

from __future__ import annotations

import json
import os
import secrets
import socket
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from functools import cache
from typing import Any, NamedTuple

import psutil

from ..errors import InUseError, LeaseError, StoreError
from ..text.progress import logger
from .files import Files, Version
from .headway import Headway
from .layout import CHECKPOINTS
from .patience import impatient

# Inside an array's folder, where Zarr ignores other files.
LEASE = f"{CHECKPOINTS}/lease.json"
_RENEW_SECONDS, _EXPIRY_SECONDS, _LOOK_SECONDS = 4.0, 45.0, 0.5
_MOST_SWAPS = 50
# It is renewed this soon if the job has got on by so much. Some buckets take one write a second.
_TELLING_SECONDS, _NEWS = 1.1, 2e-4


class Lease:
    """The only way to change a store, for a coordinator and its workers.

    A file is replaced only in the version that it had before the lease was last seen to be held.
    So a writer that was held up, and lost the lease meanwhile, cannot undo what a successor wrote.
    Seeing the token also proves that a worker has the same store, and not a folder of that name.
    """

    def __init__(self, files: Files, token: str) -> None:
        self.files, self.token = files, token
        self._versions: dict[str, Version | None] = {}
        self.headway = Headway()
        self.was_abandoned = False  # its last holder died

    def require(self) -> None:
        if (holder := _holder(self.files)).get("token") != self.token:
            fate = f"taken over by {_who(holder)}" if holder else "removed, or its lease was,"
            raise LeaseError(f"{self.files.location} was {fate} mid-run")

    def note(self, key: str) -> None:
        """Spare a write that would fail because the file is there already."""
        self._versions[key] = self.files.version(key)

    def write(
        self,
        contents: Iterable[tuple[str, bytes]],
        before_replacing: Callable[[], None] | None = None,
    ) -> None:
        """`before_replacing` is a further check, which raises if a file is to stay as it is."""
        self.require()
        for key, data in contents:
            version = self._versions.pop(key, None)
            for _ in range(_MOST_SWAPS):
                if (version := self.files.swap(key, data, version)) is not None:
                    break
                version = self.files.version(key)
                self.require()
                if before_replacing:
                    before_replacing()
            else:
                raise StoreError(f"{key} in {self.files.location} keeps changing under this run")
            if key.endswith(".json"):  # which is written again and again
                self._versions[key] = version

    def delete(self, key: str) -> None:
        version = self.files.version(key)
        self.require()
        if version is not None:
            self.files.delete(key, version)


class Sighting(NamedTuple):
    """`renewed` is by the holder's own clock, and `told` is as in `Headway`."""

    host: str
    pid: int | None
    renewed: float
    told: dict[str, Any]
    is_alive: bool


def sight_holder(files: Files) -> Sighting | None:
    """For an onlooker, who may trust a clock, since nothing is taken over on its word."""
    if not (holder := _holder(files)):
        return None
    if holder.get("host") == _host():
        is_alive = _lives_here(holder)
    elif not (is_alive := abs(time.time() - holder.get("renewed", 0.0)) < _EXPIRY_SECONDS):
        is_alive = _changes(files, holder, 2 * _RENEW_SECONDS)  # the two clocks may differ
    host, told = str(holder.get("host", "?")).split()[0], holder.get("headway", {})
    return Sighting(host, holder.get("pid"), holder.get("renewed", 0.0), told, is_alive)


def is_taken(files: Files) -> bool:
    """Whether anything is here that a new run could overwrite."""
    return any(not key.startswith(LEASE) for key in files.some_keys())


def _holder(files: Files) -> dict[str, Any]:
    data = files.read(LEASE)
    try:
        return dict(json.loads(data or b"{}"))
    except (ValueError, TypeError):
        return {}


def _host() -> str:
    """Containers may share a host name and yet number their processes apart."""
    with suppress(OSError):
        return f"{socket.gethostname()} {os.readlink('/proc/self/ns/pid')}"
    return socket.gethostname()


def _who(holder: dict[str, Any]) -> str:
    return f"process {holder.get('pid')} on {str(holder.get('host', '?')).split()[0]}"


def _lives_here(holder: dict[str, Any]) -> bool:
    if holder["pid"] == os.getpid():
        return holder["token"] in _held
    try:
        process = psutil.Process(holder["pid"])
        same = abs(process.create_time() - holder["started"]) < 2  # ids are reused
        return same and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@cache
def _started(pid: int) -> float:
    return psutil.Process(pid).create_time()


def _is_alive(files: Files, holder: dict[str, Any]) -> bool:
    if holder.get("host") == _host():
        return _lives_here(holder)
    logger.warning(
        f"{files.location} is held by {_who(holder)}. Watching for up to "
        f"{_EXPIRY_SECONDS:.0f} seconds whether that still lives."
    )
    return _changes(files, holder, _EXPIRY_SECONDS)


def _changes(files: Files, holder: dict[str, Any], seconds: float) -> bool:
    still = 0.0
    while still < seconds:
        began = time.monotonic()
        time.sleep(_LOOK_SECONDS)
        if (now := _holder(files)) != holder:
            return bool(now)
        # While the store does not answer, the holder cannot renew either.
        taken = time.monotonic() - began
        still = still + taken if taken < _LOOK_SECONDS + _RENEW_SECONDS else 0.0
    return False


# Tokens in use in this process. An outage can keep a run from removing its lease.
_held: set[str] = set()


@contextmanager
def lease(files: Files) -> Iterator[Lease]:
    held, released = Lease(files, secrets.token_hex(16)), threading.Event()
    me = {"token": held.token, "host": _host(), "pid": os.getpid()}
    me["started"] = _started(os.getpid())

    def content() -> bytes:
        """Earlier releases read `renewed`."""
        news = {"renewed": time.time(), "headway": held.headway.told, "nonce": secrets.token_hex(4)}
        return json.dumps(me | news).encode()

    def renew() -> None:
        own, told, due = Lease(files, held.token), held.headway.told, _RENEW_SECONDS
        while not released.wait(pause := min(_TELLING_SECONDS, due)):
            now, due = held.headway.told, due - pause
            is_news = (
                now["stage"] != told["stage"] or abs(now["progress"] - told["progress"]) > _NEWS
            )
            if due > 0 and not is_news:
                continue
            told, due = now, _RENEW_SECONDS
            with impatient(), suppress(StoreError):  # the run's own writes report a failing store
                own.note(LEASE)
                own.write([(LEASE, content())])

    renewer, failed = threading.Thread(target=renew, name="mhar-dist lease", daemon=True), True
    _held.add(held.token)
    try:
        held.was_abandoned = _claim(files, held.token, content)
        if not files.is_memory:  # which no one else can claim
            renewer.start()
        yield held
        failed = False
    finally:
        released.set()
        if renewer.ident:
            renewer.join(1.0)
        if renewer.ident or files.is_memory:
            with impatient() if failed else nullcontext(), suppress(StoreError):
                _release(held)
        _held.remove(held.token)


def _release(held: Lease) -> None:
    if held.files.deletes_by_version:
        held.delete(LEASE)
    else:  # a delete that was held up could remove a successor's, so it is emptied instead
        held.note(LEASE)
        held.write([(LEASE, b"{}")])


def _claim(files: Files, token: str, content: Callable[[], bytes]) -> bool:
    """Whether it was taken from a holder that had died."""
    for _ in range(_MOST_SWAPS):
        version = files.version(LEASE)
        if (holder := _holder(files)).get("token") == token:  # the reply to the claim was lost
            return False
        if holder and _is_alive(files, holder):
            raise InUseError(
                f"{files.location} is in use by another coordinator ({_who(holder)}). Stop that "
                "one first."
            )
        if files.swap(LEASE, content(), version) is not None:
            return bool(holder)
    raise StoreError(f"The lease of {files.location} keeps changing, and could not be claimed")
