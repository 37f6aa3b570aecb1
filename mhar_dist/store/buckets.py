"""A prefix in Google Cloud Storage or Azure Blob Storage, through obstore."""

from __future__ import annotations

import os
import re
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ..errors import StoreError, UnreachableError
from ..runtime.extras import import_extra
from .files import Version
from .patience import is_small, patient, transfer_seconds

# obstore has one kind for these and for a faulty setting, so only its words tell them apart.
_PASSING = re.compile(
    r"status code: (5\d\d|408|429)|HTTP error(?!: builder)|timed? ?out|error sending", re.I
)
# A download's size is not known beforehand, so it ends only when its bytes stop flowing.
_DOWNLOAD = {"timeout": "24h", "read_timeout": "60s"}
_VARIABLES = {"gs": "GOOGLE_", "s3": "AWS_"}
_CLIENT_SETTING = re.compile(
    "allow_(http|invalid_certificates)|connect_timeout|http[12]_only|user_agent|"
    "proxy_(url|ca_certificate|excludes)|pool_(idle_timeout|max_idle_per_host)"
)
_REWRITE_SECONDS = {"gs": 1.05}  # between two writes to one object, where a service limits that
_FORKED = 0x40  # and has run no other program since

_first_user: list[int] = []
_written: dict[str, float] = {}  # when this process last wrote each object, if that was just now
_pacing = threading.Lock()


class BucketFiles:
    """Each process finds its keys in its own environment."""

    is_memory, deletes_by_version = False, False

    def __init__(self, url: str) -> None:
        self.location = url.rstrip("/")
        self._scheme, _, rest = self.location.partition("://")
        self._bucket, _, prefix = rest.partition("/")
        self._prefix = prefix + "/" * bool(prefix)
        self._stores: dict[tuple, Any] = {}

    def __reduce__(self) -> tuple:
        return BucketFiles, (self.location,)

    def _store(self, **limits: str) -> Any:
        """For the whole bucket, since a prefix in the URL would be read as one, # and % and all."""
        if (kind := tuple(limits.items())) not in self._stores:
            stores = self._obstore("store")
            client = (self._client_settings() | limits) if limits else None
            options = {"retry_config": {"max_retries": 0}, "client_options": client}
            self._stores[kind] = stores.from_url(f"{self._scheme}://{self._bucket}", **options)
        return self._stores[kind]

    def _obstore(self, module: str) -> Any:
        if not _first_user:
            _first_user.append(os.getppid() if _has_inherited_obstore() else os.getpid())
        if _first_user[0] != os.getpid():
            raise StoreError(
                f"{self.location} cannot be opened in a forked process once its parent has used "
                "obstore, which would hang. Start processes by 'spawn' instead."
            )
        return import_extra(f"obstore.{module}", "cloud", "A store on gs:// or az://")

    def _client_settings(self) -> dict[str, str]:
        """Those in the environment, which obstore drops once it is given any of its own."""
        start = _VARIABLES.get(self._scheme, "AZURE_")
        found = {
            name[len(start) :].lower(): v
            for name, v in os.environ.items()
            if name.startswith(start)
        }
        return {name: value for name, value in found.items() if _CLIENT_SETTING.fullmatch(name)}

    @contextmanager
    def _reporting(self, action: str, key: str, *expected: type[Exception]) -> Iterator[None]:
        kinds = self._obstore("exceptions")
        try:
            with suppress(*expected):
                yield
        except StoreError:
            raise
        except (kinds.BaseError, OSError, ValueError) as error:
            cause = " ".join(str(error).partition("Debug source:")[0].split())
            kind = UnreachableError if _PASSING.search(cause) else StoreError
            raise kind(f"Cannot {action} {key} in {self.location}: {cause}") from None

    @contextmanager
    def _paced(self, key: str) -> Iterator[None]:
        """Another process's write may still earn a 429, which is waited out like an outage."""
        name, pause = f"{self.location}/{key}", _REWRITE_SECONDS.get(self._scheme, 0.0)
        time.sleep(max(0.0, _written.get(name, 0.0) - time.monotonic()))
        yield
        with _pacing:
            now = time.monotonic()
            for old in [other for other, until in _written.items() if until < now]:
                del _written[old]
            _written[name] = now + pause

    @patient
    def read(self, key: str) -> bytes | None:
        with self._reporting("read", key, FileNotFoundError):
            return bytes(self._store(**_DOWNLOAD).get(self._prefix + key).bytes())
        return None

    @patient
    def version(self, key: str) -> Version | None:
        with self._reporting("read", key, FileNotFoundError):
            return _version(self._store().head(self._prefix + key))
        return None

    @patient
    def swap(self, key: str, data: bytes, version: Version | None) -> Version | None:
        kinds = self._obstore("exceptions")
        unmet = (
            kinds.AlreadyExistsError,
            kinds.PreconditionError,
            *[FileNotFoundError] * bool(version),
        )
        limits = {} if is_small(data) else {"timeout": f"{transfer_seconds(data)}s"}
        with self._reporting("write", key, *unmet), self._paced(key):
            store = self._store(**limits)
            return _version(store.put(self._prefix + key, data, mode=version or "create"))
        return None

    @patient
    def delete(self, key: str, version: Version | None = None) -> None:
        with self._reporting("delete", key, FileNotFoundError), self._paced(key):
            self._store().delete(self._prefix + key)

    @patient
    def some_keys(self) -> list[str]:
        with self._reporting("list", "the files"):
            listed = self._store().list(self._prefix or None, chunk_size=100)
            first: list = next(iter(listed), [])
        return [entry["path"].removeprefix(self._prefix) for entry in first if entry["size"]]


def _has_inherited_obstore() -> bool:
    """As far as Linux tells: it is loaded in a forked process, where none of its threads live."""
    with suppress(OSError):
        flags = int(Path("/proc/self/stat").read_text().rpartition(")")[2].split()[6])
        threads = [path.read_text() for path in Path("/proc/self/task").glob("*/comm")]
        is_running = any(name.startswith("tokio") for name in threads)
        return "obstore" in sys.modules and bool(flags & _FORKED) and not is_running
    return False


def _version(facts: dict[str, Any]) -> Version:
    return {name: facts[name] for name in ("e_tag", "version") if facts[name]}
