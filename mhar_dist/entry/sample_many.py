"""The entry point that samples many polytopes in one job."""

from __future__ import annotations

import os
from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

from ..arguments import options
from ..results.scan import Scan
from ..targets.inside import Inside, read_inside
from ..targets.law import functions_of, read_targets
from .running import read_deadline
from .sample import read_settings
from .scanning import ScanRequest, run_scan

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
    deadline = read_deadline(max_time)
    walking = {"chains": chains, "block": block, "thin": thin, "warmup": warmup, "start": start}
    settings = read_settings(n_samples, ess, method, rounding, clip, seed, device, **walking)
    read_targets(target)  # a wrong one is refused once, not for every member
    target_on, functions = partial(_same, target), functions_of(target)
    job = ScanRequest(settings, seed is None, target_on, read_inside(inside), functions)
    return run_scan(polytopes, job, store, client, options.count(workers, "workers"), deadline)


def _same(target: Any, _: Any) -> Any:
    return target
