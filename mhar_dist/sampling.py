"""The entry point that draws samples."""

from __future__ import annotations

import math
import os
from typing import TYPE_CHECKING, Any

from . import options
from .display import bar
from .engine.cluster import open_cluster
from .errors import InputError
from .geometry.body import Body
from .geometry.start import locate_start
from .jobs.sampling import SamplingJob
from .memory import require_memory
from .planning import choose_blocking, make_plan, sample_layout
from .polytope import Polytope
from .preparing import prepare
from .run import Run
from .running import free_files, new_run
from .streams import MAX_STEPS, MAX_WALKS
from .walks import WALKS

if TYPE_CHECKING:
    from distributed import Client


def sample(
    polytope: Polytope | Body,
    n_samples: int,
    method: str = "auto",
    *,
    chains: int | None = None,
    block: int | None = None,
    thin: int | None = None,
    warmup: int | None = None,
    rounding: bool = True,
    clip: float | None = None,
    start: Any = None,
    seed: int | None = None,
    store: str | os.PathLike | None = None,
    client: Client | str | None = None,
    workers: int | None = None,
) -> Run:
    """Draw points uniformly from a polytope."""
    options.choice(method, "method", ["auto", *WALKS])
    wanted = options.count(n_samples, "n_samples") or 0
    chains = options.count(chains, "chains", most=MAX_WALKS)
    block, workers = options.count(block, "block"), options.count(workers, "workers")
    thin, warmup = options.count(thin, "thin"), options.count(warmup, "warmup", least=0)
    seed, files = options.seed_or_fresh(seed), free_files(store)
    body = prepare(polytope, rounding=rounding, clip=clip)
    if store is None:
        require_memory(8 * wanted * len(body.polytope.names), "Keeping the run", "Give a store.")
    walk = WALKS["mhar"]()
    mixing = max(1, math.ceil(walk.mixing_steps(body._region)))
    thin, warmup = thin or mixing, 10 * mixing if warmup is None else warmup
    with open_cluster(client, workers) as cluster:
        blocking = choose_blocking(chains, block, cluster.slots())
        plan = make_plan(body, walk.name, walk.work(body._region), blocking, seed, thin, warmup)
        draws = -(-wanted // plan.chains)
        if plan.steps(draws) > MAX_STEPS:
            raise InputError(f"A walk can take at most {MAX_STEPS:,} steps")
        job = SamplingJob(plan, body, walk, locate_start(body, start, plan.chains))
        attributes = {"kind": "sample", "goal": {"n_samples": wanted}}
        with new_run(cluster, files, job, sample_layout(body, plan), attributes) as (
            saved,
            coordinator,
        ):
            with bar("Sampling") as progress:
                coordinator.run_to(draws, progress, math.inf)
            saved.update(complete=True)
    return Run(saved)
