"""The entry point that draws samples."""

from __future__ import annotations

import math
import os
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

import numpy as np

from ..arguments import options
from ..body import Body
from ..diagnostics.estimators import MANY_CHAINS
from ..engine.opening import Workers, check_cluster, open_cluster
from ..jobs import make_sampling_job
from ..planning.cuts import fit_to_cluster, make_plan, sample_layout, sampling_work
from ..planning.knots import choose_knots
from ..planning.slowest import direction_to_judge
from ..polytope import Polytope
from ..results.run import Run
from ..runtime.compiling import compiling_ahead
from ..steps.streams import MAX_WALKS
from ..store.layout import SAMPLES
from ..store.patience import patience_until
from ..store.tallies import KNOTS, encode_entries
from ..targets.inside import Inside, read_inside
from ..walks import WALKS
from .choosing import body_for, choose_walk, meet_inside, new_request, rehearsal, with_head_start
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
    device : "cpu", "cuda", or "auto" for GPUs where the workers have them and the job repays it

    Warns
    -----
    ConvergenceWarning
        If the run has not mixed, or `max_time` cut it short.
    """
    deadline = read_deadline(max_time)
    walking = {"chains": chains, "block": block, "thin": thin, "warmup": warmup, "start": start}
    settings = read_settings(n_samples, ess, method, rounding, clip, seed, device, **walking)
    workers = options.count(workers, "workers")
    request = new_request(polytope, target, settings, store, deadline)
    run = start_sampling(request, read_inside(inside), client, workers)
    warn_unless_converged(run, stacklevel=2)
    return run


def read_settings(
    n_samples: Any,
    ess: Any,
    method: Any,
    rounding: Any,
    clip: Any,
    seed: Any,
    device: str,
    **walking: Any,
) -> dict[str, Any]:
    return {
        "goal": read_goal(n_samples, ess),
        "method": options.choice(method, "method", ["auto", *WALKS]),
        "chains": options.count(walking["chains"], "chains", most=MAX_WALKS),
        "block": options.count(walking["block"], "block"),
        "thin": options.count(walking["thin"], "thin"),
        "warmup": options.count(walking["warmup"], "warmup", least=0),
        "rounding": None if rounding is None else bool(rounding),
        "clip": options.positive(clip, "clip"),
        "seed": options.seed_or_fresh(seed),
        "start": walking["start"],
        "device": device,
    }


def start_sampling(
    request: Request, inside: Inside | None, client: Workers, workers: int | None
) -> Run:
    given, deadline, share = request.settings, request.deadline, None
    goal, seed = given["goal"], given["seed"]
    wanted = goal["n_samples"] or goal["ess"]

    def attributes() -> dict[str, Any]:
        return {"kind": "sample", "target": request.law.flags | {"inside": inside is not None}}

    check_cluster(client, workers, given["device"])
    with patience_until(deadline), ExitStack() as stack:
        try:
            with stopping_at(request):
                with compiling_ahead(lambda: rehearsal(request), stack):
                    body = body_for(request)
                chosen = choose_walk(body, request)
            work = sampling_work(chosen.body, chosen.tuning, wanted)
            cluster = stack.enter_context(
                open_cluster(client, workers, given["device"], deadline, work)
            )
            if inside is not None:
                request, chosen, share = meet_inside(cluster, chosen, request, inside)
        except OutOfTime:
            return Run(unstarted_store(request, SAMPLES, attributes() | {"goal": goal}))
        ahead, rate = with_head_start(chosen, request), math.exp(share.log_share) if share else 1.0
        useful = wanted / max(1, ahead.tuning.warmup / ahead.tuning.thin)
        workforce, asked = (cluster.gpus, cluster.slots()), (given["chains"], given["block"])
        blocking = fit_to_cluster(
            *workforce, chosen.body.region, chosen.tuning.walk, *asked, useful
        )
        body, tuning, start, typical = ahead if blocking.chains >= MANY_CHAINS else chosen
        plan = make_plan(body, tuning, cluster.device, blocking, seed, hit_rate=rate)
        if typical and plan.superchain > 1:  # nested R-hat needs one start for each superchain
            start = start[np.arange(-(-plan.chains // plan.superchain)) % len(start)]
        goal = first_goal(goal, plan, lengthen=given["chains"] is None)
        knots = (
            None if share or goal["ess"] else choose_knots(body, tuning, start, plan, goal["draws"])
        )
        piloted = tuning.head_start is not None
        slowest = direction_to_judge(
            tuning.walk, body, plan, goal["draws"], piloted, tuning.slowest
        )
        rejecting = inside if share else None
        job = make_sampling_job(plan, body, tuning.walk, start, rejecting, knots, slowest)
        radial = tuning.walk.has_radial_check and not share
        layout = sample_layout(body, plan, radial, slowest is not None)
        described = attributes() | {"goal": goal, "doubts": tuning.doubts._asdict()}
        run = new_run(cluster, request.place, job, layout, described, deadline)
        store, coordinator = stack.enter_context(run)
        if knots is not None:
            store.lease.write([(KNOTS, encode_entries({"knots": knots}))])
        return pursue(store, coordinator, deadline)
