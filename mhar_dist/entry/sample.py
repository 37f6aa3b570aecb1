"""The entry point that draws samples."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any

from ..body import Body
from ..planning.options import WalkOptions
from ..polytope import Polytope
from ..runs.request import Request, Resources
from ..sampling.drawing import start_sampling
from ..sampling.goal import Goal
from ..sampling.run import Run
from ..targets.inside import Inside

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
    rounding: bool | str | None = None,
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
        Polytope is rounded, and a Body stays as it was prepared. "sparse" only rescales a body
        whose constraints are sparse, so that the coordinate walk moves along its pathways.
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
    resources, goal = Resources.read(client, workers, max_time), Goal.read(n_samples, ess)
    options = WalkOptions.read(
        method=method,
        chains=chains,
        block=block,
        thin=thin,
        warmup=warmup,
        rounding=rounding,
        clip=clip,
        start=start,
        seed=seed,
        device=device,
    )
    run = start_sampling(Request.read(polytope, target, inside, options, store, resources), goal)
    run._warn_unless_converged(stacklevel=2)
    return run
