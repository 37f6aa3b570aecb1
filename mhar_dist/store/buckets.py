"""A prefix in Google Cloud Storage or Azure Blob Storage, through obstore."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from typing import Any

from ..errors import StoreError, UnreachableError
from ..runtime.extras import import_extra
from .files import Version
from .patience import patient

# obstore has one kind for these and for a faulty setting, so only its words tell them apart.
_PASSING = re.compile(r"status code: (5\d\d|408|429)|HTTP error|timed? ?out|error sending", re.I)


class BucketFiles:
    """Each process finds its keys in its own environment."""

    is_memory = False

    def __init__(self, url: str) -> None:
        self.location = url.rstrip("/")

    def __reduce__(self) -> tuple:
        return BucketFiles, (self.location,)

    @cached_property
    def _store(self) -> Any:
        stores = import_extra("obstore.store", "cloud", "A store on gs:// or az://")
        return stores.from_url(self.location, retry_config={"max_retries": 0})

    @contextmanager
    def _reporting(self, action: str, key: str, *expected: type[Exception]) -> Iterator[None]:
        kinds = import_extra("obstore.exceptions", "cloud", "A store on gs:// or az://")
        try:
            with suppress(*expected):
                yield
        except (kinds.BaseError, OSError, ValueError) as error:
            cause = " ".join(str(error).partition("Debug source:")[0].split())
            kind = UnreachableError if _PASSING.search(cause) else StoreError
            raise kind(f"Cannot {action} {key} in {self.location}: {cause}") from None

    @patient
    def read(self, key: str) -> bytes | None:
        with self._reporting("read", key, FileNotFoundError):
            return bytes(self._store.get(key).bytes())
        return None

    @patient
    def version(self, key: str) -> Version | None:
        with self._reporting("read", key, FileNotFoundError):
            return _version(self._store.head(key))
        return None

    @patient
    def swap(self, key: str, data: bytes, version: Version | None) -> Version | None:
        kinds = import_extra("obstore.exceptions", "cloud", "A store on gs:// or az://")
        gone = [FileNotFoundError] * bool(version)
        with self._reporting(
            "write", key, kinds.AlreadyExistsError, kinds.PreconditionError, *gone
        ):
            return _version(self._store.put(key, data, mode=version or "create"))
        return None

    @patient
    def delete(self, key: str, version: Version | None = None) -> None:
        """obstore has no conditional delete."""
        with self._reporting("delete", key, FileNotFoundError):
            self._store.delete(key)

    @patient
    def some_keys(self) -> list[str]:
        with self._reporting("list", "the files"):
            first: list = next(iter(self._store.list(chunk_size=100)), [])
        return [entry["path"] for entry in first if entry["size"]]


def _version(facts: dict[str, Any]) -> Version:
    return {name: facts[name] for name in ("e_tag", "version") if facts[name]}
