"""The entry point that draws samples."""

from __future__ import annotations

import math
import os
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import options
from ..display import stages
from ..engine.cluster import open_cluster
from ..geometry.body import Body
from ..geometry.gaussian import Gaussian, Whitened, whiten
from ..geometry.start import locate_start
from ..jobs import make_sampling_job
from ..jobs.inside import Inside
from ..planning.cuts import fit_to_cluster, make_plan, sample_layout
from ..planning.pilot import Pilot, Tuning
from ..polytope import Polytope
from ..results.run import Run
from ..streams import MAX_WALKS
from ..threads import single_threaded_blas
from ..walks import WALKS, Coordinate, Mhar
from .prepare import prepare
from .running import free_files, new_run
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
    deadline, goal = options.deadline(max_time), read_goal(n_samples, ess)
    options.choice(method, "method", ["auto", *WALKS])
    chains = options.count(chains, "chains", most=MAX_WALKS)
    block, workers = options.count(block, "block"), options.count(workers, "workers")
    thin, warmup = options.count(thin, "thin"), options.count(warmup, "warmup", least=0)
    seed, files = options.seed_or_fresh(seed), free_files(store)
    body = prepare(polytope, rounding=rounding, clip=clip)
    with single_threaded_blas():
        whitened = None if target is None else whiten(body, target)
        if whitened:
            options.choice(method, "With a Gaussian target, method", ["auto", "billiard"])
            body = whitened.body
        points = locate_start(body, start, chains)
    with open_cluster(client, workers, device, deadline) as cluster:
        tuning = _tune(body, method, points, seed, thin, warmup, whitened)
        walk, rate = tuning.walk, 1.0
        if inside is not None:
            share = count_share(cluster, body, tuning, inside, seed, math.inf, deadline)
            rate = math.exp(share.log_share)
        about, workforce = goal["n_samples"] or goal["ess"], (cluster.gpus, cluster.slots())
        blocking = fit_to_cluster(*workforce, body._region, walk, chains, block, about)
        plan = make_plan(body, tuning, cluster.device, blocking, seed, hit_rate=rate)
        job = make_sampling_job(plan, body, walk, points, inside)
        law = {"gaussian": target is not None, "inside": inside is not None}
        attributes = {"kind": "sample", "goal": first_goal(goal, plan), "target": law}
        layout = sample_layout(body, plan, uniform=not any(law.values()))
        with new_run(cluster, files, job, layout, attributes) as engine:
            run = pursue(*engine, deadline)
    warn_unless_converged(run, stacklevel=2)
    return run


def _tune(
    body: Body,
    method: str,
    start: np.ndarray,
    seed: int,
    thin: int | None,
    warmup: int | None,
    whitened: Whitened | None,
) -> Tuning:
    """What the user gave stands; a pilot runs only if something is left to choose."""
    with stages("Tuning") as tell:
        pilot = Pilot(body, start, seed, tell)
        if thin and warmup is not None and body.dim and method in ("mhar", "coordinate"):
            walk = Mhar() if method == "mhar" else Coordinate.on(body._region)
            return pilot.untried(walk, thin, warmup)
        chosen = pilot.choose_arcs(*whitened[1:]) if whitened and body.dim else pilot.choose(method)
    return chosen._replace(
        thin=thin or chosen.thin, warmup=chosen.warmup if warmup is None else warmup
    )
