"""Carry a job through the engine: the steps that new and resumed runs share."""

from __future__ import annotations

import signal
import sys
import threading
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

from ..engine.cluster import Cluster
from ..engine.coordinator import Coordinator
from ..planning.cuts import BATCH_SECONDS
from ..store.files import Files
from ..store.layout import Layout
from ..store.run_store import RunStore
from ..text.notes import is_unattended
from ..text.progress import logger
from ..text.wording import duration, resume_command
from .job import WalkingJob
from .place import Place, new_store

_LONG_HOURS = 1.0
_NOTICED_SECONDS = 2.0  # in a shorter run, this machine's idle cores are not worth a word


class Design(NamedTuple):
    """All that a new store is made of. `files` are written beside its arrays."""

    job: WalkingJob
    layout: Layout
    attributes: Mapping[str, Any]
    files: Sequence[tuple[str, bytes]] = ()
    entries: Mapping[str, Any] = {}  # beside the job's own
    names: list[str] | None = None  # of the samples' columns, if those are not the variables


@contextmanager
def new_run(
    cluster: Cluster,
    place: Place,
    design: Design,
    deadline: float,
    spare: Callable[[], Cluster] | None = None,
) -> Iterator[tuple[RunStore, Coordinator]]:
    """`spare` gives the CPUs that go on if all GPUs fail."""
    job, body = design.job, design.job.body
    described = {
        "dim": body.dim,
        "shaping": body.form.shaping,
        "about": body.about(),
        "notes": body.findings.notes,
        "seed": job.plan.seed,
        "plan": job.plan.stored(),
        **design.attributes,
    }
    entries = {**job.entries(), **design.entries}
    with (
        new_store(
            place, design.layout, described, entries, design.names or body.polytope.names
        ) as store,
        coordinate(cluster, job, store, deadline, spare) as coordinator,
    ):
        if design.files:
            store.lease.write(design.files)
        yield store, coordinator


@contextmanager
def coordinate(
    cluster: Cluster,
    job: WalkingJob,
    store: RunStore,
    deadline: float,
    spare: Callable[[], Cluster] | None = None,
) -> Iterator[Coordinator]:
    def on_cpus(reason: str) -> tuple[Cluster, WalkingJob]:
        assert spare
        logger.warning(f"Going on on the CPU, with the chains that were meant for a GPU: {reason}")
        plan = replace(job.plan, device="cpu")
        store.update(plan=plan.stored())
        (cpus := spare()).rehearse((moved := replace(job, plan=plan)).rehearsal)
        return cpus, moved

    if names := Counter(gpu.name for gpu in cluster.gpus if not is_unattended()):
        logger.warning("Running on " + ", ".join(f"{n} x {name}" for name, n in names.items()))
    _warn_of_time(cluster, job, store)
    cluster.rehearse(job.rehearsal)
    coordinator = Coordinator(cluster, job, store, on_cpus if spare else None)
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


def _warn_of_time(cluster: Cluster, job: WalkingJob, store: RunStore) -> None:
    """Before the first step, from the counted work."""
    if not (draws := store.attributes.get("goal", {}).get("draws", 0)):
        return
    plan = job.plan
    steps = plan.steps(draws) - (plan.steps(store.draws) if store.draws else 0)
    rounds = plan.blocks / min(plan.blocks, max(1, cluster.slots()))
    hours = rounds * steps / plan.batch_steps * BATCH_SECONDS / 3600
    slots, units = cluster.slots(), "GPUs" if cluster.gpus else "worker threads"
    busy = plan.blocks * (job.walk.cores if cluster.shares_memory and not cluster.gpus else 1)
    if busy < slots and (not cluster.shares_memory or hours * 3600 > _NOTICED_SECONDS):
        mend = f" A new run with chains={slots * plan.block:,} would use them all."
        logger.warning(
            f"This run can keep only {busy:,} of the {slots:,} {units} busy, since that is "
            f"all that its blocks of chains can use.{mend * job.walk.makes_draws}"
        )
    if hours > _LONG_HOURS:
        hint = " method='auto' needs far fewer steps." * job.walk.is_slow
        logger.warning(
            f"This run will take roughly {duration(hours)} here: {plan.thin:,} steps for each "
            f"draw, after {plan.warmup:,} of warm-up.{hint}"
        )
