"""The entry point that draws samples."""

from __future__ import annotations

import math
import os
from typing import TYPE_CHECKING, Any

from ..arguments import options
from ..body import Body
from ..engine.cluster import open_cluster
from ..geometry.prepared.start import locate_start
from ..jobs import make_sampling_job
from ..jobs.inside import Inside
from ..planning.cuts import fit_to_cluster, make_plan, sample_layout
from ..planning.pilot import Pilot
from ..polytope import Polytope
from ..results.run import Run
from ..runtime.threads import single_threaded_blas
from ..steps.streams import MAX_WALKS
from ..targets import read_target, stored_flags, walks_for
from ..targets.gaussian import Gaussian
from ..text.progress import stages
from ..walks import WALKS
from .prepare import prepared
from .running import free_files, new_run, read_deadline
from .sample_goal import first_goal, pursue, read_goal, warn_unless_converged
from .share import count_share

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
    method : "auto", "mhar", "coordinate" or "billiard"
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
    chains = options.count(chains, "chains", most=MAX_WALKS)
    block, workers = options.count(block, "block"), options.count(workers, "workers")
    thin, warmup = options.count(thin, "thin"), options.count(warmup, "warmup", least=0)
    seed, files = options.seed_or_fresh(seed), free_files(store)
    law = read_target(target)
    kinds, body = walks_for(law, method), prepared(polytope, rounding, clip)
    with single_threaded_blas():
        body, density = law.shape(body)
        points = locate_start(body, start, chains)
    with open_cluster(client, workers, device, deadline) as cluster:
        with stages("Tuning") as tell:
            tuning = Pilot(body, density, points, seed, tell).choose(kinds, thin, warmup)
        walk, rate = tuning.walk, 1.0
        if inside is not None:
            share = count_share(cluster, body, tuning, inside, seed, math.inf, deadline)
            rate = math.exp(share.log_share)
        about, workforce = goal["n_samples"] or goal["ess"], (cluster.gpus, cluster.slots())
        blocking = fit_to_cluster(*workforce, body.region, walk, chains, block, about)
        plan = make_plan(body, tuning, cluster.device, blocking, seed, hit_rate=rate)
        job = make_sampling_job(plan, body, walk, points, inside)
        flags = stored_flags(law) | {"inside": inside is not None}
        attributes = {"kind": "sample", "goal": first_goal(goal, plan), "target": flags}
        layout = sample_layout(body, plan, uniform=not any(flags.values()))
        with new_run(cluster, files, job, layout, attributes) as engine:
            run = pursue(*engine, deadline)
    warn_unless_converged(run, stacklevel=2)
    return run
