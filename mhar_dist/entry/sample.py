"""The entry point that draws samples."""

from __future__ import annotations

import math
import os
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

from ..arguments import options
from ..body import Body
from ..engine.cluster import open_cluster
from ..geometry.prepared.start import locate_start, read_start
from ..jobs import make_sampling_job
from ..jobs.inside import Inside
from ..planning.cuts import fit_to_cluster, make_plan, sample_layout
from ..planning.pilot import Pilot, Tuning
from ..polytope import Polytope
from ..results.run import Run
from ..runtime.threads import single_threaded_blas
from ..steps.streams import MAX_WALKS
from ..store.layout import SAMPLES
from ..targets import read_target, stored_flags, walks_for
from ..targets.gaussian import Gaussian
from ..targets.target import Target
from ..text.progress import stages
from ..walks import WALKS
from .prepare import constraints_of, prepared
from .running import free_place, new_run, read_deadline
from .sample_goal import first_goal, pursue, read_goal, warn_unless_converged
from .share import count_share
from .unstarted import OutOfTime, Request, stopping_at, unstarted_store

if TYPE_CHECKING:
    from distributed import Client

_SLOWER = 1.5  # allows for the rounding itself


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
    target: Gaussian | None = None,
    inside: Inside | None = None,
    clip: float | None = None,
    start: Any = None,
    seed: int | None = None,
    store: str | os.PathLike | None = None,
    client: Client | str | None = None,
    workers: int | None = None,
    device: str = "auto",
) -> Run:
    """Draw points uniformly from a polytope.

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
    target : a Gaussian to restrict to the polytope, in place of the uniform law
    inside : a function from (count, n) points to `count` booleans; draws come from where it is true
    clip : box the variables that could grow without limit between -clip and clip
    start : a point strictly inside, or one for each chain
    seed : any whole number from 0; by default one is drawn and recorded
    store : a new path or s3:// URL; None keeps the run in memory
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
    law = read_target(target)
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
        Request(polytope, settings, free_place(store), deadline),
    )
    run = start_sampling(request, law, inside, client, workers)
    warn_unless_converged(run, stacklevel=2)
    return run


def start_sampling(
    request: Request,
    law: Target,
    inside: Inside | None,
    client: Client | str | None,
    workers: int | None,
) -> Run:
    _, given, place, deadline = request
    goal, seed = given["goal"], given["seed"]
    flags = stored_flags(law) | {"inside": inside is not None}
    attributes = {"kind": "sample", "target": flags}
    with ExitStack() as stack:
        try:
            with stopping_at(deadline):
                pilot = _pilot(request, law, any_shape=True)
                cluster = stack.enter_context(
                    open_cluster(client, workers, given["device"], deadline)
                )
                pilot, tuning = _tuned(pilot, request, law)
        except OutOfTime:
            names = constraints_of(request.polytope).names
            start = (
                None
                if given["start"] is None
                else read_start(given["start"], names, given["chains"])
            )
            kept = given | {"start": start} | law.entries(names)
            return Run(
                unstarted_store(
                    request._replace(settings=kept), SAMPLES, attributes | {"goal": goal}
                )
            )
        body, walk, rate = pilot.body, tuning.walk, 1.0
        if inside is not None:
            share = count_share(cluster, body, tuning, inside, seed, math.inf, deadline)
            rate = math.exp(share.log_share)
        about, workforce = goal["n_samples"] or goal["ess"], (cluster.gpus, cluster.slots())
        blocking = fit_to_cluster(
            *workforce, body.region, walk, given["chains"], given["block"], about
        )
        plan = make_plan(body, tuning, cluster.device, blocking, seed, hit_rate=rate)
        job = make_sampling_job(plan, body, walk, pilot.start, inside)
        layout = sample_layout(body, plan, uniform=not any(flags.values()))
        described = attributes | {"goal": first_goal(goal, plan)}
        return pursue(
            *stack.enter_context(new_run(cluster, place, job, layout, described)), deadline
        )


def _pilot(request: Request, law: Target, any_shape: bool) -> Pilot:
    given = request.settings
    any_shape &= any(kind.any_shape for kind in walks_for(law, given["method"]))
    body = prepared(request.polytope, given["rounding"], given["clip"], any_shape)
    with single_threaded_blas():
        body, density = law.shape(body)
        return Pilot(
            body, density, locate_start(body, given["start"], given["chains"]), given["seed"]
        )


def _tuned(pilot: Pilot, request: Request, law: Target) -> tuple[Pilot, Tuning]:
    """A body left sparse on a count of typical work is rounded after all if its trial is slow."""
    given = request.settings
    with stages("Tuning") as tell:
        tuning = pilot.choose(walks_for(law, given["method"]), tell, given["thin"], given["warmup"])
    dense_work = pilot.body.findings.dense_work
    if given["method"] == "auto" and dense_work and pilot.least_work > _SLOWER * dense_work:
        again = request._replace(polytope=Body(pilot.body))
        return _tuned(_pilot(again, law, any_shape=False), request, law)
    return pilot, tuning
