"""Where a new run goes, and the store that is made there."""

from __future__ import annotations

import os
import secrets
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from typing import Any, NamedTuple

from ..runtime.version import __version__
from ..store.files import Files, MemoryFiles
from ..store.layout import Layout
from ..store.lease import Lease, lease
from ..store.locations import files_at, require_folder_name
from ..store.patience import patience_until
from ..store.run_store import RunStore, holds_run, placeholder_in, require_free


class Place(NamedTuple):
    """Where a new run goes: nowhere yet taken, or over the unstarted run with this id.

    A scan's `member` is recorded in the run. Its folder may hold the start of a killed attempt.
    """

    files: Files
    replaces: str | None = None
    member: dict[str, str] | None = None
    is_new: bool = True  # and not the resume of an unstarted run
    held: Lease | None = None
    is_cleared: bool = False  # of a placeholder, whose killed call may have left more

    def require_free(self) -> None:
        if (self.member or self.is_cleared) and not holds_run(self.files):
            return
        if self.replaces is None or self._run_id() != self.replaces:
            require_free(self.files)

    def _run_id(self) -> str:
        return placeholder_in(self.files) or RunStore(self.files).attributes["run_id"]


def free_place(store: str | os.PathLike | None, deadline: float) -> Place:
    files = MemoryFiles() if store is None else files_at(store)
    with patience_until(deadline):
        if not (placeholder := placeholder_in(files)):
            require_free(files)
    require_folder_name(files)
    return Place(files, placeholder)


@contextmanager
def new_store(
    place: Place,
    layout: Layout,
    attributes: Mapping[str, Any],
    entries: Mapping[str, Any],
    names: list[str],
) -> Iterator[RunStore]:
    made = {"run_id": secrets.token_hex(8), "created_by": f"mhar-dist {__version__}"}
    described = made | {"complete": False, **attributes}
    if place.member:
        described["member"] = place.member
    place.require_free()  # so that not even a lease is written among other files
    with nullcontext(place.held) if place.held else lease(place.files) as held:
        place.require_free()  # another run may have come and gone meanwhile
        yield RunStore.create(held, layout, described, entries, names, bool(place.replaces))
