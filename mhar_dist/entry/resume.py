"""The entry point that goes on with a stored run."""

from __future__ import annotations

import os
import time
from typing import TYPE_CHECKING, Any

from ..arguments import options
from ..engine.opening import Workers, open_cluster
from ..errors import InputError
from ..jobs import WalkingJob, load_job
from ..polytope import Polytope
from ..results.run import Run
from ..results.volume import Volume
from ..runtime.version import __version__
from ..steps.plan import Plan
from ..store.chunks import DamageError
from ..store.inputs import section
from ..store.layout import SAMPLES
from ..store.lease import lease
from ..store.local import LocalFiles
from ..store.locations import files_at
from ..store.patience import patience_until
from ..store.run_store import RunStore
from ..store.scan_store import ScanStore
from ..store.tallies import read_knots
from ..targets.inside import Confinement, Inside, accepted, read_inside
from ..targets.law import Law, functions_of
from ..targets.log_density import LogDensity
from ..text.progress import logger
from ..text.wording import resume_command
from ..walks.settings import built
from . import sample_goal, volume_goal
from .open_run import result_in
from .running import Place, coordinate, read_deadline
from .sample import start_sampling
from .unstarted import Request
from .volume import start_volume

if TYPE_CHECKING:
    from distributed import Client


def resume(
    store: str | os.PathLike,
    n_samples: int | None = None,
    *,
    ess: float | None = None,
    error: float | None = None,
    target: Any = None,
    inside: Inside | None = None,
    max_time: float | None = None,
    client: Client | str | None = None,
    workers: int | None = None,
) -> Run | Volume:
    """Finish an interrupted run, with the draws that it would have made undisturbed.

    `n_samples` (the new total) or `ess` extends samples, and a smaller `error` a volume. The store
    holds all that is needed, except functions: give `inside` or a LogDensity `target` again.
    """
    deadline, workers = read_deadline(max_time), options.count(workers, "workers")
    with patience_until(deadline):
        if scan := ScanStore.at(files := files_at(store)):
            again = "md.sample_many again with this store"
            raise InputError(
                f"{store} holds many polytopes. To go on, "
                + (
                    f"run {resume_command(str(store))}"
                    if scan.attributes["commands"]
                    else f"call {again}"
                )
            )
        saved = RunStore(files)  # nothing is written to what is no store of ours
    is_volume = saved.attributes["kind"] == "volume"
    flags, functions = saved.attributes.get("target", {}), functions_of(target)
    if flags.get("inside", False) != (read_inside(inside) is not None):
        raise InputError("Give md.resume inside= if, and only if, the run was sampled with it")
    if flags.get("log_density", False) != (target is not None) or (target and not functions):
        raise InputError(
            "A store keeps every target but a function. So give md.resume target= if, and only if, "
            "the run's holds an md.LogDensity"
        )
    if is_volume and (n_samples, ess) != (None, None):
        raise InputError(f"{store} holds a volume, which a smaller error (--error) extends")
    if not is_volume and error is not None:
        raise InputError(f"{store} holds samples, which n_samples (-n) or ess (--ess) extends")
    goal = None if (n_samples, ess) == (None, None) else sample_goal.read_goal(n_samples, ess)
    error = None if error is None else volume_goal.read_error(error)
    go_on = _begin if saved.attributes.get("unstarted") else continue_run
    with patience_until(deadline):
        result = go_on(saved, goal, error, functions, inside, deadline, client, workers)
    if isinstance(result, Volume):
        volume_goal.warn_unless_converged(result, stacklevel=2)
    else:
        sample_goal.warn_unless_converged(result, stacklevel=2)
    return result


def _begin(
    saved: RunStore,
    goal: dict[str, Any] | None,
    error: float | None,
    functions: tuple[LogDensity, ...],
    inside: Inside | None,
    deadline: float,
    client: Workers,
    workers: int | None,
) -> Run | Volume:
    entries, place = saved.read_inputs(), Place(saved.files, saved.attributes["run_id"])
    given = section(entries, "request")
    given |= {"goal": goal} if goal else {"error": error} if error else {}
    density = built("density", entries, "density") if "density.slope" in entries else None
    law = Law(saved.attributes["target"], density, functions)
    # Planning cannot be taken up where it stopped, so equal slices would never get through it.
    began, least = time.monotonic(), 2 * saved.attributes["unstarted"]
    if began + least > deadline:
        logger.warning(
            f"Preparing took longer than max_time before, so now it gets {least:.0f} seconds."
        )
    request = Request(
        Polytope(**section(entries, "polytope")), law, given, place, deadline, began, least
    )
    start = start_volume if saved.attributes["kind"] == "volume" else start_sampling
    return start(request, inside, client, workers)


def continue_run(
    saved: RunStore,
    goal: dict[str, Any] | None,
    error: float | None,
    functions: tuple[LogDensity, ...],
    inside: Inside | None,
    deadline: float,
    client: Workers,
    workers: int | None,
) -> Run | Volume:
    with lease(files := saved.files) as held:
        saved = RunStore(files, held)  # now that no one else can change it
        saved.publish(0)  # mends what a kill has torn
        plan = Plan(**saved.attributes["plan"])
        job = job_with(saved, functions, inside)  # before the goal changes, since it may refuse
        if error is not None:
            volume_goal.extend(saved, error)
        elif goal is not None:
            sample_goal.extend(saved, sample_goal.first_goal(goal, plan))
        if saved.draws and saved.lacks_checkpoints():
            saved.reopen()
        if saved.attributes["complete"]:
            result = result_in(saved)
        else:
            if (creator := saved.attributes["created_by"]) != f"mhar-dist {__version__}":
                logger.warning(f"{creator} began this run; its further draws might have differed.")
            if isinstance(files, LocalFiles):
                files.remove_drafts()
            job = job or load_job(plan, saved.read_inputs(), (), inside, read_knots(files))
            with (
                open_cluster(client, workers, plan.device, deadline) as cluster,
                coordinate(cluster, job, saved, deadline) as coordinator,
            ):
                coordinator.recall(saved.attributes["goal"]["draws"])
                pursue = (
                    volume_goal.pursue
                    if saved.attributes["kind"] == "volume"
                    else sample_goal.pursue
                )
                result = pursue(saved, coordinator, deadline)
    return result


def job_with(
    saved: RunStore, functions: tuple[LogDensity, ...], inside: Inside | None
) -> WalkingJob | None:
    """Refuses a function that is not the run's own. None if the law holds no function."""
    if inside and saved.attributes["kind"] == "sample":
        _require_same_set(saved, inside)
    if inside and saved.attributes["target"].get("confined"):
        functions, inside = (*functions, Confinement(inside)), None
    if not functions:
        return None
    plan, knots = Plan(**saved.attributes["plan"]), read_knots(saved.files)
    return load_job(plan, saved.read_inputs(), functions, inside, knots)


def _require_same_set(store: RunStore, inside: Inside) -> None:
    """All that can be checked: the function accepts the latest draws."""
    chains, draws, n = store.shape(SAMPLES)
    try:
        latest = store.read(SAMPLES, range(min(chains, 64)), range(draws)[-64:], range(n))
    except DamageError:  # which this resume may be about to mend
        return
    if draws and not accepted(inside, latest.reshape(-1, n)).all():
        raise InputError("inside= rejects draws of this run, so it is not the run's own function")
