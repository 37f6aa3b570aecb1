"""A scan's store: its settings, and for each member a record, a table and its own store."""

from __future__ import annotations

import hashlib
import json
import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from ..errors import StoreError
from .files import Files, MemoryFiles
from .locations import files_at
from .tallies import encode_entries, read_entries

SCAN = "scan.json"
# The second adds loops that are removed, members that share a run, and commands' further flags.
# The third adds --project, and the fourth keep, --medium and --cross.
FIRST_VERSION, SHARING_VERSION, PROJECTING_VERSION, SCAN_VERSION = 1, 2, 3, 4
_REQUIRED = ("scan_version", "settings", "members", "commands")
# A member's statuses. With the first three it has a run.
CONVERGED, UNCONVERGED, PARTIAL = "converged", "not converged", "partial"
EMPTY, UNBOUNDED, REFUSED, FAILED, WAITING = "empty", "unbounded", "refused", "failed", "not begun"


@dataclass(frozen=True)
class Record:
    """How a member ended. `fingerprint` is that of what was sampled, and `goal` how much."""

    status: str
    message: str = ""
    fingerprint: str | None = None
    goal: dict[str, Any] | None = None
    dim: int | None = None
    min_ess: float | None = None
    notes: list[str] = field(default_factory=list)
    lethal: bool = False  # for a gene knock-out
    same_as: str | None = None  # the member whose run it shares, and whose record counts

    @property
    def has_run(self) -> bool:
        return self.status in (CONVERGED, UNCONVERGED, PARTIAL)

    @property
    def is_final(self) -> bool:
        return self.status not in (PARTIAL, FAILED, WAITING)


NOT_BEGUN = Record(WAITING, "The job ended before this member had any draws")


def falls_short(goal: Mapping[str, Any], wanted: Mapping[str, Any]) -> bool:
    return any((goal.get(name) or 0) < (least or 0) for name, least in wanted.items())


def member_key(name: str) -> str:
    """Safe on any file system and in any URL. The digest tells names apart; the rest is a hint."""
    hint = re.sub(r"[^A-Za-z0-9_]+", "-", name)[:40].strip("-")
    return (
        f"{hint or 'member'}-{hashlib.sha256(name.encode(errors='surrogatepass')).hexdigest()[:16]}"
    )


def member_files(root: Files, name: str) -> Files:
    return files_at(f"{root.location}/members/{member_key(name)}")


def record_writes(
    name: str, record: Record, table: Mapping[str, Any] | None
) -> list[tuple[str, bytes]]:
    """The record comes last, since it counts the member as done."""
    fields = {k: v for k, v in asdict(record).items() if v or k not in ("lethal", "same_as")}
    key, text = member_key(name), json.dumps({"name": name} | fields)
    tables = [] if table is None else [(f"tables/{key}", encode_entries(table))]
    return [*tables, (f"records/{key}.json", text.encode())]


class ScanStore:
    def __init__(self, files: Files, attributes: dict[str, Any]) -> None:
        self.files, self.attributes = files, attributes
        self.in_memory: dict[str, MemoryFiles] = {}
        self._twins: dict[str, str] = {}

    @classmethod
    def at(cls, files: Files) -> ScanStore | None:
        """None if no scan is there."""
        if (data := files.read(SCAN)) is None:
            return None
        try:
            attributes = json.loads(data)
            version, *_ = (attributes[name] for name in _REQUIRED)
            is_newer = version > SCAN_VERSION
        except (ValueError, TypeError, KeyError):
            raise StoreError(f"{SCAN} of {files.location} is damaged, or not ours") from None
        if is_newer:
            raise StoreError(
                f"{files.location} has scan_version {version}, and this release reads up to "
                f"{SCAN_VERSION}. Upgrade mhar-dist to open it."
            )
        return cls(files, attributes)

    def member(self, name: str) -> Files:
        name = self._twins.get(name, name)
        return self.in_memory[name] if self.files.is_memory else member_files(self.files, name)

    def follow(self, name: str, twin: str | None) -> None:
        self._twins[name] = twin or name

    def _own_record(self, name: str) -> Record | None:
        """A damaged one is as good as none: it is made again from the member's own store."""
        data = self.files.read(f"records/{member_key(name)}.json")
        try:
            return Record(**{k: v for k, v in json.loads(data or b"").items() if k != "name"})
        except (ValueError, TypeError, AttributeError):
            return None

    def record(self, name: str) -> Record | None:
        """`member` and `table` follow one that shares a run, once its record has been read."""
        record = self._own_record(name)
        if twin := record.same_as if record else None:
            shared = self._own_record(twin)
            is_same = record and shared and shared.fingerprint == record.fingerprint
            record = replace(shared, same_as=twin) if shared and is_same else None
        self.follow(name, record.same_as if record else None)
        if record is None:
            return None
        if record.has_run and falls_short(record.goal or {}, self.attributes["settings"]["goal"]):
            return replace(record, status=PARTIAL, message="A later call has asked for more draws")
        return record

    def model(self, name: str) -> dict[str, Any]:
        """What its table tells of the member's model. That of an earlier release tells nothing."""
        entries = read_entries(self.files, f"tables/{member_key(self._twins.get(name, name))}")
        return (entries or {}).get("model", {})

    def table(self, name: str) -> tuple[list[str], np.ndarray] | None:
        """The variables' names, and a row for each."""
        entries = read_entries(self.files, f"tables/{member_key(self._twins.get(name, name))}")
        return (entries and (entries["variables"], entries["rows"])) or None
