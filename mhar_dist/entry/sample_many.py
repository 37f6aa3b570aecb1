"""The entry point that samples many polytopes in one job."""

from __future__ import annotations

import os
from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

from ..arguments.names import position_of
from ..expressions.given import as_expressions
from ..planning.options import WalkOptions
from ..runs.request import Resources
from ..runs.resuming import Functions
from ..sampling.goal import Goal
from ..scans.request import ScanRequest
from ..scans.scan import Scan
from ..scans.scanning import run_scan
from ..targets.inside import Inside, read_inside
from ..targets.law import functions_of

if TYPE_CHECKING:
    from distributed import Client


def sample_many(
    polytopes: Mapping[Any, Any],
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
) -> Scan:
    """Sample many polytopes in one job, called a scan.

    Each polytope is a member of the scan, and one that cannot be sampled does not stop the others.
    Give either `n_samples` or `ess`.

    Parameters
    ----------
    polytopes : mapping
        For each name a `Polytope`, a `Projection`, a `Body`, or a function without arguments that
        makes one. A value is looked up only when its turn comes. With a `client`, functions run on
        the workers. Gene knock-outs that give the same polytope share one run.
    n_samples : int, optional
        The number of samples for each member.
    ess : float, optional
        The effective sample size that every variable of each member must reach.
    method, chains, block, thin, warmup, rounding, start : optional
        How the chains of each member walk, as in `sample`.
    target, inside, clip, loops : optional
        The distribution that each member's samples follow, as in `sample`. The target may also be
        a mapping from names to each member's own; one that it leaves out is uniform.
    max_time : float, optional
        The seconds after which to stop the whole job.
    seed : int, optional
        The seed of the scan; random by default. Each member's seed is made from it and the
        member's name, so its draws do not depend on the other members.
    store : str or path, optional
        A new folder or URL in which to save the scan. Give that of an earlier call to continue
        it. By default nothing is saved.
    client : distributed.Client, str or path, optional
        A Dask client, or a scheduler's address or file. By default the job runs on this machine.
    workers : int, optional
        Without a `client`, the most cores or GPUs of this machine to use; all by default.
    device : {"auto", "cpu", "cuda"}, default "auto"
        "cuda" gives each member a GPU. "auto" means "cpu", because draws differ between devices.
    keep : optional
        The only quantities to store of each member, as in `sample`.

    Returns
    -------
    Scan
        A mapping from each name to its `Run`, or to the `PolytopeError` that says why it has none.

    Warns
    -----
    ConvergenceWarning
        If some member has not converged, or `max_time` cut the job short.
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
    targets = _by_member(target, polytopes) if isinstance(target, Mapping) else None
    functions = Functions(
        functions_of(target if targets is None else [*targets.values()]), read_inside(inside)
    )
    target_on = partial(_target_of, target if targets is None else None, targets or {})
    request = ScanRequest(options, goal, seed is None, target_on, functions, targets=targets)
    if keep is not None:
        request = request._replace(keep_on=partial(_same, as_expressions(keep, "keep")))
    return run_scan(polytopes, request, store, resources)


def _by_member(targets: Mapping[Any, Any], members: Any) -> dict[str, Any]:
    known = dict.fromkeys(map(str, members if isinstance(members, Mapping) else targets), 0)
    for name in targets:
        position_of(str(name), known, "member")
    return {str(name): target for name, target in targets.items()}


def _target_of(shared: Any, own: Mapping[str, Any], name: str, _: Any) -> Any:
    return own.get(name, shared)


def _same(value: Any, _: Any) -> Any:
    return value
