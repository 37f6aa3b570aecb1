"""Where a store's bytes live. A write replaces a whole file or leaves the old one."""

from __future__ import annotations

from typing import Any, Protocol

Version = Any  # whatever tells one content of a file from the next


class Files(Protocol):
    """None always means absent. A store that does not answer is waited for, then an error."""

    location: str
    is_memory: bool
    deletes_by_version: bool

    def read(self, key: str) -> bytes | None: ...

    def version(self, key: str) -> Version | None: ...

    def swap(self, key: str, data: bytes, version: Version | None) -> Version | None:
        """Write only over this version, or with None only a new file. Gives None if that failed.

        It may also give None after its own write, if the reply to that was lost.
        """

    def delete(self, key: str, version: Version | None = None) -> None:
        """Only this version, if one is given and it `deletes_by_version`."""

    def some_keys(self) -> list[str]:
        """At least two, if there are as many. It looks nowhere but under the location."""


class MemoryFiles:
    """For a run without a store. Only the coordinator can reach it."""

    location, is_memory, deletes_by_version = "memory", True, True

    def __init__(self) -> None:
        self._files: dict[str, bytes] = {}

    def read(self, key: str) -> bytes | None:
        return self._files.get(key)

    def version(self, key: str) -> Version | None:
        return id(self._files[key]) if key in self._files else None

    def swap(self, key: str, data: bytes, version: Version | None) -> Version | None:
        if self.version(key) != version:
            return None
        self._files[key] = data
        return id(data)

    def delete(self, key: str, version: Version | None = None) -> None:
        self._files.pop(key, None)

    def some_keys(self) -> list[str]:
        return list(self._files)
