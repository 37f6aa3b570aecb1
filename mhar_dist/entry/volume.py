"""The entry point that estimates a volume."""

from __future__ import annotations

import math
import os
from contextlib import ExitStack
from typing import TYPE_CHECKING

import numpy as np

from ..arguments import options
from ..body import Body
from ..engine.cluster import open_cluster
from ..jobs.inside import Inside
from ..jobs.volume import VolumeJob
from ..planning.cuts import fit_to_cluster, make_plan
from ..planning.pilot import Pilot, Tuning
from ..planning.schedule import choose_schedule
from ..polytope import Polytope
from ..results.volume import Estimate, Volume, combine
from ..store.layout import LOG_WEIGHTS, Layout
from ..targets.uniform import UniformTarget
from ..text.progress import stages
from ..walks.walk import Density
from .prepare import prepared
from .running import free_place, new_run, read_deadline
from .share import Share, count_share
from .unstarted import OutOfTime, Request, stopping_at, unstarted_store
from .volume_goal import first_goal, pursue, read_error, rough_walks, warn_unless_converged

if TYPE_CHECKING:
    from distributed import Client

_WEIGHTS_PER_CHUNK = 256


def volume(
    polytope: Polytope | Body,
    error: float = 0.05,
    *,
    inside: Inside | None = None,
    max_time: float | None = None,
    clip: float | None = None,
    seed: int | None = None,
    store: str | os.PathLike | None = None,
    client: Client | str | None = None,
    workers: int | None = None,
    device: str = "auto",
) -> Volume:
    """Estimate the volume of a polytope, within its affine hull.

    Parameters
    ----------
    error : the standard error of the log-volume to reach
    inside : a function from (count, n) points to `count` booleans; the volume is then that of the
        part of the polytope where it is true
    max_time : seconds after which to return the estimate so far

    The others are as for `sample`.

    Warns
    -----
    ConvergenceWarning
        If the error was not reached, or cannot be trusted.
    """
    deadline, workers = read_deadline(max_time), options.count(workers, "workers")
    settings = {"error": read_error(error), "seed": options.seed_or_fresh(seed), "device": device}
    settings |= {"clip": options.positive(clip, "clip"), "rounding": True}
    result = start_volume(
        Request(polytope, settings, free_place(store), deadline), inside, client, workers
    )
    warn_unless_converged(result, stacklevel=2)
    return result


def start_volume(
    request: Request, inside: Inside | None, client: Client | str | None, workers: int | None
) -> Volume:
    polytope, given, place, deadline = request
    error, seed, share = given["error"], given["seed"], Share(0.0, 0.0)
    with ExitStack() as stack:
        try:
            with stopping_at(deadline):
                body = prepared(polytope, True, given["clip"])
                cluster = stack.enter_context(
                    open_cluster(client, workers, given["device"], deadline)
                )
                region = body.region
                with stages("Tuning") as tell:
                    walk, variance, log_volumes = choose_schedule(body, seed, tell)
                    if inside is not None:
                        pilot = Pilot(body, Density(), np.zeros((1, region.size)), seed)
                        tuning = pilot.choose(UniformTarget.walks, tell)
        except OutOfTime:
            nothing = {"share": share}
            described = {
                "kind": "volume",
                "estimate": nothing,
                "goal": {"error": error, "walks": 0},
            }
            described["target"] = {"inside": inside is not None}
            return Volume(unstarted_store(request, LOG_WEIGHTS, described))
        if inside is not None:
            share = count_share(cluster, body, tuning, inside, seed, error / math.sqrt(2), deadline)
        about = rough_walks(error, variance)
        blocking = fit_to_cluster(cluster.gpus, cluster.slots(), region, walk, None, None, about)
        passes = Tuning(walk, thin=walk.steps, warmup=0)
        plan = make_plan(body, passes, cluster.device, blocking, seed, _WEIGHTS_PER_CHUNK)
        job = VolumeJob(plan, body, walk, np.zeros((1, walk.state_size(region))))
        known = {
            "variance": variance,
            "pilot": _rough(log_volumes + body.frame.log_jacobian),
            "share": share,
        }
        attributes = {
            "kind": "volume",
            "estimate": known,
            "goal": first_goal(error, known, plan.chains),
        }
        layout = Layout(
            plan.chains, {LOG_WEIGHTS: (plan.block, plan.chunk_draws)}, job.start.shape[1]
        )
        return pursue(
            *stack.enter_context(new_run(cluster, place, job, layout, attributes)), deadline
        )


def _rough(log_volumes: np.ndarray) -> Estimate:
    """A short pilot's weights are uneven, so their mean may be too low by variance / 2."""
    estimate = combine(log_volumes)
    return estimate._replace(stderr=estimate.stderr + estimate.variance / 2)
