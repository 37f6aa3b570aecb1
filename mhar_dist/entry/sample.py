"""The entry point that draws samples."""

from __future__ import annotations

import math
import os
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

import numpy as np

from ..arguments import options
from ..body import Body
from ..engine.cluster import open_cluster
from ..jobs import make_sampling_job
from ..planning.cuts import fit_to_cluster, make_plan, sample_layout
from ..polytope import Polytope
from ..results.run import Run
from ..steps.streams import MAX_WALKS
from ..store.layout import SAMPLES
from ..store.patience import patience_until
from ..targets.inside import Inside, read_inside
from ..walks import WALKS
from .choosing import body_for, choose_walk, meet_inside, new_request
from .running import new_run, read_deadline
from .sample_goal import first_goal, pursue, read_goal, warn_unless_converged
from .unstarted import OutOfTime, Request, stopping_at, unstarted_store

if TYPE_CHECKING:
    from distributed import Client


def sample(
    polytope: Polytope | Body,
    n_samples: int | None = None,
    method: str = "auto",
    *,
    chains: int | None = None,
    block: int | None = None,
    thin: int | None = None,
    warmup: int | None = None,
    ess: float | None = None,
    max_time: float | None = None,
    rounding: bool | None = None,
    target: Any = None,
    inside: Inside | None = None,
    clip: float | None = None,
    start: Any = None,
    seed: int | None = None,
    store: str | os.PathLike | None = None,
    client: Client | str | None = None,
    workers: int | None = None,
    device: str = "auto",
) -> Run:
    """Draw points from a polytope, uniformly or by a target law.

    Parameters
    ----------
    polytope : Polytope, or the Body that `prepare` made of one
    n_samples : samples in all chains together
    method : "auto", "mhar", "coordinate", "billiard" or "dikin"
    chains : walks in all
    block : walks that one task advances together: MHAR's z
    thin, warmup : steps of each walk between draws and before the first. By default a seeded
        pilot chooses them so that draws are close to independent.
    ess : in place of `n_samples`, go on until every variable has this bulk ESS and R-hat < 1.01
    max_time : seconds after which to stop with the draws so far
    rounding : False walks in the user's own distances, from the Chebyshev centre. By default a
        Polytope is rounded, and a Body stays as it was prepared.
    target : a Gaussian, Exponential, Measurements, Dirichlet or LogDensity, or a list of them for
        their product. The body is then rounded for it, and may be unbounded.
    inside : a function from (count, n) points to `count` booleans; draws come from where it is
        true. If that is too small a part to find by chance, give a `start` in it.
    clip : box the variables that could grow without limit between -clip and clip
    start : a point strictly inside, or one for each chain
    seed : any whole number from 0; by default one is drawn and recorded
    store : a new path or an s3://, gs:// or az:// URL; None keeps the run in memory
    client : a Dask client or a scheduler's address; None starts an embedded cluster
    workers : the size of the embedded cluster
    device : "cpu", "cuda", or "auto" for GPUs where the workers have them

    Warns
    -----
    ConvergenceWarning
        If the run has not mixed, or `max_time` cut it short.
    """
    deadline, goal = read_deadline(max_time), read_goal(n_samples, ess)
    options.choice(method, "method", ["auto", *WALKS])
    settings = {
        "goal": goal,
        "method": method,
        "chains": options.count(chains, "chains", most=MAX_WALKS),
        "block": options.count(block, "block"),
        "thin": options.count(thin, "thin"),
        "warmup": options.count(warmup, "warmup", least=0),
        "rounding": None if rounding is None else bool(rounding),
        "clip": options.positive(clip, "clip"),
        "seed": options.seed_or_fresh(seed),
        "start": start,
        "device": device,
    }
    workers, request = (
        options.count(workers, "workers"),
        new_request(polytope, target, settings, store, deadline),
    )
    run = start_sampling(request, read_inside(inside), client, workers)
    warn_unless_converged(run, stacklevel=2)
    return run


def start_sampling(
    request: Request, inside: Inside | None, client: Client | str | None, workers: int | None
) -> Run:
    given, deadline, share = request.settings, request.deadline, None
    goal, seed = given["goal"], given["seed"]

    def attributes() -> dict[str, Any]:
        return {"kind": "sample", "target": request.law.flags | {"inside": inside is not None}}

    with patience_until(deadline), ExitStack() as stack:
        try:
            with stopping_at(request):
                body = body_for(request)
                cluster = stack.enter_context(
                    open_cluster(client, workers, given["device"], deadline)
                )
                chosen = choose_walk(body, request)
            if inside is not None:
                request, chosen, share = meet_inside(cluster, chosen, request, inside)
        except OutOfTime:
            return Run(unstarted_store(request, SAMPLES, attributes() | {"goal": goal}))
        (body, tuning, start, typical), rate = chosen, math.exp(share.log_share) if share else 1.0
        about, workforce = goal["n_samples"] or goal["ess"], (cluster.gpus, cluster.slots())
        blocking = fit_to_cluster(
            *workforce, body.region, tuning.walk, given["chains"], given["block"], about
        )
        plan = make_plan(body, tuning, cluster.device, blocking, seed, hit_rate=rate)
        if typical and plan.superchain > 1:  # nested R-hat needs one start for each superchain
            start = start[np.arange(plan.chains) // plan.superchain % len(start)]
        job = make_sampling_job(plan, body, tuning.walk, start, inside if share else None)
        layout = sample_layout(body, plan, radial=tuning.walk.has_radial_check and not share)
        described = attributes() | {"goal": first_goal(goal, plan)}
        run = new_run(cluster, request.place, job, layout, described, deadline)
        return pursue(*stack.enter_context(run), deadline)
