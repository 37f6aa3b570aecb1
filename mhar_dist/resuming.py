"""The entry points that open a store: to read it, or to go on with it."""

from __future__ import annotations

import os
import warnings
from typing import TYPE_CHECKING

from . import __version__, options
from .display import logger
from .engine.cluster import open_cluster
from .errors import InputError, PolytopeWarning
from .goals import pursue, read_goal, warn_unless_converged, with_draws
from .jobs import load_job
from .plan import Plan
from .run import Run
from .running import coordinate
from .store.files import LocalFiles, files_at
from .store.lease import lease
from .store.run_store import RunStore

if TYPE_CHECKING:
    from distributed import Client


def open_run(store: str | os.PathLike) -> Run:
    """Open a stored run, even while it is being written. An unfinished one warns."""
    run = Run(RunStore(files_at(store)))
    if run.partial:
        message = f"{run.store} is partial: it holds the {run.n_samples:,} samples finished so far"
        warnings.warn(message, PolytopeWarning, stacklevel=2)
    return run


def resume(
    store: str | os.PathLike,
    n_samples: int | None = None,
    *,
    ess: float | None = None,
    max_time: float | None = None,
    client: Client | str | None = None,
    workers: int | None = None,
) -> Run:
    """Finish an interrupted run, with the draws that it would have made undisturbed.

    `n_samples` (the new total) or `ess` extends a run. The store holds all that is needed.
    """
    deadline, workers = options.deadline(max_time), options.count(workers, "workers")
    files = RunStore(files_at(store)).files  # nothing is written to what is no store of ours
    with lease(files) as token:
        saved = RunStore(files)  # now that no one else can change it
        plan = Plan(**saved.attributes["plan"])
        if n_samples is not None or ess is not None:
            _set_goal(saved, with_draws(read_goal(n_samples, ess), plan))
        run = Run(saved)
        if run.partial or saved.lacks_checkpoints():
            if (creator := saved.attributes["created_by"]) != f"mhar-dist {__version__}":
                logger.warning(
                    f"{creator} began this run; it may have made other, equally good draws."
                )
            if isinstance(files, LocalFiles):
                files.remove_drafts()
            job = load_job(plan, saved.read_inputs())
            with (
                open_cluster(client, workers, plan.device) as cluster,
                coordinate(cluster, job, saved, token) as coordinator,
            ):
                run = pursue(saved, coordinator, deadline)
    warn_unless_converged(run, stacklevel=2)
    return run


def _set_goal(store: RunStore, goal: dict) -> None:
    current, held = store.attributes["goal"], Run(store).n_samples
    if goal["n_samples"] and goal["n_samples"] < held:
        raise InputError(f"n_samples is the new total, and the run has {held:,} samples already")
    if any(goal[name] != current[name] for name in ("n_samples", "ess")):
        store.update(goal=goal | {"draws": max(goal["draws"], store.draws)}, complete=False)
