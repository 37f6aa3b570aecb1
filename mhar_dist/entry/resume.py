"""The entry points that open a store: to read it, or to go on with it."""

from __future__ import annotations

import math
import os
import warnings
from typing import TYPE_CHECKING

from .. import __version__, options
from ..display import logger
from ..engine.cluster import open_cluster
from ..errors import InputError, PolytopeWarning
from ..jobs import load_job
from ..jobs.inside import Inside, accepted
from ..plan import Plan
from ..results.run import Run
from ..results.volume import Volume
from ..store.files import LocalFiles, files_at
from ..store.layout import SAMPLES
from ..store.lease import lease
from ..store.run_store import RunStore
from .goals import pursue, read_goal, warn_unless_converged, with_draws
from .running import coordinate
from .volume import error_goal, pursue_error, read_error, warn_unless_trusted

if TYPE_CHECKING:
    from distributed import Client


def _result(store: RunStore) -> Run | Volume:
    return Volume(store) if store.attributes["kind"] == "volume" else Run(store)


def open_run(store: str | os.PathLike) -> Run | Volume:
    """Open stored samples or a stored volume, even mid-run. An unfinished one warns."""
    result = _result(RunStore(files_at(store)))
    if result.partial:
        message = f"{result.store} is partial: it holds only what has been finished so far"
        warnings.warn(message, PolytopeWarning, stacklevel=2)
    return result


def resume(
    store: str | os.PathLike,
    n_samples: int | None = None,
    *,
    ess: float | None = None,
    error: float | None = None,
    inside: Inside | None = None,
    max_time: float | None = None,
    client: Client | str | None = None,
    workers: int | None = None,
) -> Run | Volume:
    """Finish an interrupted run, with the draws that it would have made undisturbed.

    `n_samples` (the new total) or `ess` extends samples, and a smaller `error` a volume. The store
    holds all that is needed, except the function of a run that was sampled with `inside`.
    """
    deadline, workers = options.deadline(max_time), options.count(workers, "workers")
    files = RunStore(files_at(store)).files  # nothing is written to what is no store of ours
    with lease(files) as token:
        saved = RunStore(files)  # now that no one else can change it
        plan, is_volume = Plan(**saved.attributes["plan"]), saved.attributes["kind"] == "volume"
        if saved.attributes.get("target", {}).get("inside", False) != (inside is not None):
            raise InputError("Give md.resume inside= if, and only if, the run was sampled with it")
        if (n_samples, ess) != (None, None) if is_volume else error is not None:
            raise InputError("n_samples and ess extend samples, and error extends a volume")
        if inside is not None:
            _require_same_set(saved, inside)
        if error is not None:
            _set_error(saved, read_error(error))
        elif n_samples is not None or ess is not None:
            _set_goal(saved, with_draws(read_goal(n_samples, ess), plan))
        if saved.attributes["complete"] and not saved.lacks_checkpoints():
            result = _result(saved)
        else:
            if (creator := saved.attributes["created_by"]) != f"mhar-dist {__version__}":
                logger.warning(f"{creator} began this run; its further draws might have differed.")
            if isinstance(files, LocalFiles):
                files.remove_drafts()
            job = load_job(plan, saved.read_inputs(), inside)
            with (
                open_cluster(client, workers, plan.device, deadline) as cluster,
                coordinate(cluster, job, saved, token) as coordinator,
            ):
                result = (pursue_error if is_volume else pursue)(saved, coordinator, deadline)
    if isinstance(result, Volume):
        warn_unless_trusted(result, stacklevel=2)
    else:
        warn_unless_converged(result, stacklevel=2)
    return result


def _require_same_set(store: RunStore, inside: Inside) -> None:
    """All that can be checked: the function accepts the latest draws."""
    chains, draws, n = store.shape(SAMPLES)
    latest = store.read(SAMPLES, range(min(chains, 64)), range(draws)[-64:], range(n))
    if draws and not accepted(inside, latest.reshape(-1, n)).all():
        raise InputError("inside= rejects draws of this run, so it is not the run's own function")


def _set_error(store: RunStore, error: float) -> None:
    known, current = store.attributes["estimate"], store.attributes["goal"]
    if error != current["error"]:
        if known["share"][1] > error / math.sqrt(2):
            raise InputError(
                "The share that inside= accepts was not counted that finely; start anew"
            )
        walks = min(current["walks"], store.layout.chains * store.draws)
        store.update(goal=error_goal(error, known, store.layout.chains, walks), complete=False)


def _set_goal(store: RunStore, goal: dict) -> None:
    current, held = store.attributes["goal"], Run(store).n_samples
    if goal["n_samples"] and goal["n_samples"] < held:
        raise InputError(f"n_samples is the new total, and the run has {held:,} samples already")
    if any(goal[name] != current[name] for name in ("n_samples", "ess")):
        store.update(goal=goal | {"draws": max(goal["draws"], store.draws)}, complete=False)
