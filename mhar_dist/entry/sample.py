"""The entry point that draws samples."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any

from ..body import Body
from ..planning.options import WalkOptions
from ..polytope import Polytope
from ..projection import Projection
from ..runs.request import Request, Resources
from ..sampling.drawing import start_sampling
from ..sampling.goal import Goal
from ..sampling.run import Run
from ..targets.inside import Inside

if TYPE_CHECKING:
    from distributed import Client


def sample(
    polytope: Polytope | Projection | Body,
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
    client: Client | str | os.PathLike | None = None,
    workers: int | None = None,
    device: str = "auto",
    loops: str = "keep",
    keep: Any = None,
) -> Run:
    """Draw random points from a polytope, uniformly or from a target distribution.

    Several chains each take a random walk, and the points that they keep (their draws) are the
    samples. A short trial run, the pilot, chooses the settings that you leave out. Give either
    `n_samples` or `ess`.

    Parameters
    ----------
    polytope : Polytope, Projection or Body
        The constraints, or what `prepare` made of them.
    n_samples : int, optional
        The number of samples, over all chains.
    method : {"auto", "coordinate", "billiard", "dikin", "mhar"}, default "auto"
        The random walk. With "auto", the pilot takes the one that needs the least work.
    chains : int, optional
        The number of chains. The default depends on the machine, so set it if you want the same
        draws elsewhere.
    block : int, optional
        The number of chains that one thread or GPU advances together (z in the MHAR paper).
    thin : int, optional
        The steps between two draws of a chain. By default, draws are nearly independent.
    warmup : int, optional
        The steps that a chain discards before its first draw.
    ess : float, optional
        Go on until every variable has this bulk effective sample size and an R-hat below 1.01.
    max_time : float, optional
        The seconds after which to stop and return the draws so far.
    rounding : bool or "sparse", optional
        True walks in coordinates in which the set is about equally wide in all directions. False
        keeps your own distances, which can be very slow. "sparse" only rescales the variables, so
        that sparse constraints stay sparse. The default is True, but a `Body` stays as prepared.
    target : Gaussian, Exponential, Measurements, Dirichlet, LogDensity or list, optional
        The distribution to sample within the polytope; uniform by default. A list means the
        product of the densities. The set may be unbounded where the target falls off.
    inside : callable, optional
        A function that takes an array with a point in each row and returns a boolean for each.
        Only points where it is true are sampled. If those are rare, give one as `start`.
    clip : float, optional
        Give unbounded variables the bounds ``-clip`` and ``clip`` where they have none.
    start : array_like, optional
        A point strictly inside the polytope, or one for each chain; the centre by default.
    seed : int, optional
        Any whole number from 0. By default one is drawn at random and kept in the result.
    store : str or path, optional
        A new folder, or an ``s3://``, ``gs://`` or ``az://`` URL, in which to save the run so that
        `resume` can continue it. By default nothing is saved.
    client : distributed.Client, str or path, optional
        A Dask client, or a scheduler's address or file. By default the job runs on this machine.
    workers : int, optional
        Without a `client`, the most cores or GPUs of this machine to use; all by default.
    device : {"auto", "cpu", "cuda"}, default "auto"
        Where to compute. "auto" uses GPUs where a count of the work says that they are faster.
    loops : {"keep", "remove"}, default "keep"
        For a metabolic model, "remove" takes the cycles of internal reactions out of each draw.
        That moves each draw, and is not the uniform distribution on the set without loops.
    keep : str, list of str, dict, matrix or DataFrame, optional
        The only quantities to store: names, patterns such as ``"EX_*"``, linear expressions, a dict
        from a new name to such a text, or a row of weights for each. They become the run's
        variables, and `ess` concerns them. The distribution stays as it is, and convergence is
        still judged on all of the set's variables.

    Returns
    -------
    Run
        The samples. Check its `converged`, then read them with `Run.to_pandas` or `Run.to_numpy`.

    Raises
    ------
    EmptyPolytopeError
        If no point meets all the constraints.
    UnboundedPolytopeError
        If the set is unbounded, and neither `clip` nor `target` confines it.
    StoreError
        If `store` already holds files, or cannot be written.

    Warns
    -----
    ConvergenceWarning
        If the run has not converged, or `max_time` cut it short.
    PolytopeWarning
        If the target holds measurements that are not met.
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
        loops=loops,
    )
    request = Request.read(polytope, target, inside, options, store, resources, keep)
    run = start_sampling(request, goal)
    run._warn_of_faults()
    return run
