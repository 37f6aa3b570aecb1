"""The entry point that samples many polytopes in one job."""

from __future__ import annotations

import os
from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

from ..planning.options import WalkOptions
from ..runs.request import Resources
from ..runs.resuming import Functions
from ..sampling.goal import Goal
from ..scans.scan import Scan
from ..scans.scanning import ScanRequest, run_scan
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
    client: Client | str | None = None,
    workers: int | None = None,
    device: str = "auto",
) -> Scan:
    """Prepare, tune and sample each polytope on a worker. Gives a mapping of names to runs.

    A member that is empty or refused has its `PolytopeError` in place of a run. A member's draws
    depend only on the seed, its name and its polytope.

    Parameters
    ----------
    polytopes : names, each with a Polytope, a Body, or a function without arguments that makes one,
        on a worker if there is a client. A value is looked up only when its turn comes.
    max_time : for the whole job
    store : a new path or URL; or that of an earlier call, to go on and skip what is done
    device : "cuda" gives each member a GPU. "auto" means "cpu", since draws differ by device.

    The others are as for `sample`, and hold for each member.

    Warns
    -----
    ConvergenceWarning
        If some member has not mixed, or `max_time` cut the job short.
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
    functions = Functions(functions_of(target), read_inside(inside))
    request = ScanRequest(options, goal, seed is None, partial(_same, target), functions)
    return run_scan(polytopes, request, store, resources)


def _same(target: Any, _: Any) -> Any:
    return target
