"""Carry a job through the engine: the steps that new and resumed runs share."""

from __future__ import annotations

import math
import os
import secrets
import signal
import sys
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict
from typing import Any, NamedTuple

from ..arguments import options
from ..engine.cluster import Cluster
from ..engine.coordinator import Coordinator
from ..errors import InputError
from ..jobs.walking import WalkingJob
from ..planning.cuts import LEG_SECONDS
from ..polytope import Polytope
from ..runtime.version import __version__
from ..store.files import Files, MemoryFiles
from ..store.layout import Layout
from ..store.lease import lease
from ..store.locations import files_at
from ..store.patience import patience_until
from ..store.run_store import RunStore, holds_run, require_free
from ..text.progress import logger
from ..text.wording import duration, resume_command

_LONG_HOURS = 1.0
_FILE_ENDINGS = (".csv", ".tsv", ".xlsx", ".parquet", ".npy", ".npz", ".json", ".html")


class Place(NamedTuple):
    """Where a new run goes: nowhere yet taken, or over the unstarted run with this id.

    A scan's `member` is recorded in the run. Its folder may hold the start of a killed attempt.
    """

    files: Files
    replaces: str | None = None
    member: dict[str, str] | None = None

    def require_free(self) -> None:
        if self.member and not holds_run(self.files):
            return
        if self.replaces is None or RunStore(self.files).attributes["run_id"] != self.replaces:
            require_free(self.files)


def read_deadline(max_time: Any) -> float:
    """On the monotonic clock, counted from now."""
    return time.monotonic() + (options.positive(max_time, "max_time") or math.inf)


def free_place(store: str | os.PathLike | None, deadline: float) -> Place:
    files = MemoryFiles() if store is None else files_at(store)
    with patience_until(deadline):
        require_free(files)
    require_folder_name(files)
    return Place(files)


def require_folder_name(files: Files) -> None:
    if files.location.lower().endswith(_FILE_ENDINGS):
        raise InputError(
            f"{files.location} is named like a file, but a run is written as a Zarr folder. Name "
            "it run.zarr, say; `mhar-dist export` and `mhar-dist report` make files from it."
        )


@contextmanager
def new_store(
    place: Place,
    layout: Layout,
    attributes: Mapping[str, Any],
    entries: Mapping[str, Any],
    polytope: Polytope,
) -> Iterator[RunStore]:
    made = {"run_id": secrets.token_hex(8), "created_by": f"mhar-dist {__version__}"}
    described = made | {"complete": False, **attributes}
    if place.member:
        described["member"] = place.member
    place.require_free()  # so that not even a lease is written among other files
    with lease(place.files) as held:
        place.require_free()  # another run may have come and gone meanwhile
        yield RunStore.create(
            held, layout, described, entries, polytope.names, bool(place.replaces)
        )


@contextmanager
def new_run(
    cluster: Cluster,
    place: Place,
    job: WalkingJob,
    layout: Layout,
    attributes: Mapping[str, Any],
    deadline: float,
) -> Iterator[tuple[RunStore, Coordinator]]:
    body = job.body
    described = {
        "dim": body.dim,
        "shaping": body.findings.shaping,
        "about": body.about(),
        "notes": body.findings.notes,
        "seed": job.plan.seed,
        "plan": asdict(job.plan),
        **attributes,
    }
    with (
        new_store(place, layout, described, job.entries(), body.polytope) as store,
        coordinate(cluster, job, store, deadline) as coordinator,
    ):
        yield store, coordinator


@contextmanager
def coordinate(
    cluster: Cluster, job: WalkingJob, store: RunStore, deadline: float
) -> Iterator[Coordinator]:
    _warn_if_long(cluster, job, store)
    coordinator = Coordinator(cluster, job, store)
    try:
        with orderly_termination(store.files), coordinator.broadcast(deadline):
            yield coordinator
    except (KeyboardInterrupt, SystemExit):
        if not store.files.is_memory:
            where = f" --scheduler {cluster.address}" if cluster.address else ""
            logger.warning(f"Interrupted. To go on: {resume_command(store.files.location)}{where}")
        raise


@contextmanager
def orderly_termination(files: Files) -> Iterator[None]:
    """SIGTERM is how a queue or a spot machine gives notice. A program's own handler stays."""
    ours = threading.current_thread() is threading.main_thread() and not files.is_memory
    if ours := ours and signal.getsignal(signal.SIGTERM) == signal.SIG_DFL:
        signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        if ours:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)


def _warn_if_long(cluster: Cluster, job: WalkingJob, store: RunStore) -> None:
    """Before the first step, from the counted work."""
    plan, draws = job.plan, store.attributes.get("goal", {}).get("draws", 0)
    steps = plan.steps(draws) - (plan.steps(store.draws) if store.draws else 0)
    rounds = plan.blocks / min(plan.blocks, max(1, cluster.slots()))
    hours = rounds * steps / plan.leg_steps * LEG_SECONDS / 3600
    if hours > _LONG_HOURS:
        hint = " method='auto' needs far fewer steps." if plan.method == "mhar" else ""
        logger.warning(
            f"This run will take roughly {duration(hours)} here: {plan.thin:,} steps for each "
            f"draw, after {plan.warmup:,} of warm-up.{hint}"
        )
