"""The entry point that estimates a volume, and how a run is driven to its error."""

from __future__ import annotations

import math
import os
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import options
from ..backends.contract import TALLIES
from ..display import bar, stages
from ..engine.cluster import open_cluster
from ..engine.coordinator import Coordinator
from ..errors import ConvergenceWarning, InputError
from ..geometry.body import Body
from ..jobs.inside import Inside
from ..jobs.volume import VolumeJob
from ..planning.cuts import fit_to_cluster, make_plan
from ..planning.pilot import Pilot
from ..planning.schedule import choose_schedule
from ..polytope import Polytope
from ..results.volume import Estimate, Volume, combine
from ..store.layout import LOG_WEIGHTS, Layout
from ..store.run_store import RunStore
from ..streams import MAX_WALKS
from .prepare import prepare
from .running import free_files, new_run
from .share import Share, count_share

if TYPE_CHECKING:
    from distributed import Client

# Fewer passes than this give an error bar that is itself too uncertain.
_LEAST_WALKS, _WALK_MULTIPLE = 64, 32
# The count is fixed beforehand with this margin, so that it seldom depends on the weights. Going
# on only while the error looks large would favour runs that met no large weight, which are low.
_MARGIN = 2.25
_LEAST_ERROR = 2e-5
_WEIGHTS_PER_CHUNK = 256


def volume(
    polytope: Polytope | Body,
    error: float = 0.05,
    *,
    inside: Inside | None = None,
    max_time: float | None = None,
    clip: float | None = None,
    seed: int | None = None,
    store: str | os.PathLike | None = None,
    client: Client | str | None = None,
    workers: int | None = None,
    device: str = "auto",
) -> Volume:
    """Estimate the volume of a polytope, within its affine hull.

    Parameters
    ----------
    error : the standard error of the log-volume to reach
    inside : a function from (count, n) points to `count` booleans; the volume is then that of the
        part of the polytope where it is true
    max_time : seconds after which to return the estimate so far

    The others are as for `sample`.

    Warns
    -----
    ConvergenceWarning
        If the error was not reached, or cannot be trusted.
    """
    deadline, workers = options.deadline(max_time), options.count(workers, "workers")
    error, seed, files = read_error(error), options.seed_or_fresh(seed), free_files(store)
    body, share = prepare(polytope, rounding=True, clip=clip), Share(0.0, 0.0)
    region = body._region
    with open_cluster(client, workers, device, deadline) as cluster:
        with stages("Tuning") as tell:
            walk, variance, log_volumes = choose_schedule(body, seed, tell)
        if inside is not None:
            with stages("Tuning") as tell:
                tuning = Pilot(body, np.zeros((1, region.size)), seed, tell).choose("auto")
            share = count_share(cluster, body, tuning, inside, seed, error / math.sqrt(2), deadline)
        about = max(_LEAST_WALKS, _MARGIN * variance / error**2)
        blocking = fit_to_cluster(cluster.gpus, cluster.slots(), region, walk, None, None, about)
        plan = make_plan(
            body, walk, cluster.device, blocking, seed, walk.steps, 0, _WEIGHTS_PER_CHUNK
        )
        job = VolumeJob(plan, body, walk, np.zeros((1, region.size + TALLIES)))
        known = {
            "variance": variance,
            "pilot": _rough(log_volumes + body._frame.log_jacobian),
            "share": share,
        }
        attributes = {
            "kind": "volume",
            "estimate": known,
            "goal": error_goal(error, known, plan.chains),
        }
        layout = Layout(
            plan.chains, {LOG_WEIGHTS: (plan.block, plan.chunk_draws)}, job.start.shape[1]
        )
        with new_run(cluster, files, job, layout, attributes) as engine:
            result = pursue_error(*engine, deadline)
    warn_unless_trusted(result, stacklevel=2)
    return result


def read_error(error: Any) -> float:
    value = options.positive(math.nan if error is None else error, "error") or 0.0
    if value < _LEAST_ERROR:
        raise InputError(f"error must be at least {_LEAST_ERROR:g}, which already takes 1e9 walks")
    return value


def _rough(log_volumes: np.ndarray) -> Estimate:
    """A short pilot's weights are uneven, so their mean may be too low by variance / 2."""
    estimate = combine(log_volumes)
    return estimate._replace(stderr=estimate.stderr + estimate.variance / 2)


def _own_error(error: float, known: dict[str, Any]) -> float:
    """What is left for the polytope after the share; if that fell short, it still gets half."""
    return math.sqrt(max(error**2 - known["share"][1] ** 2, error**2 / 2))


def _goal(error: float, walks: float, chains: int) -> dict[str, Any]:
    if walks > MAX_WALKS / 2:
        raise InputError(f"An error of {error:g} would take {walks:.1g} walks, which is too many")
    count = _WALK_MULTIPLE * math.ceil(max(_LEAST_WALKS, walks) / _WALK_MULTIPLE)
    return {"error": error, "walks": count, "draws": -(-count // chains)}


def error_goal(
    error: float, known: dict[str, Any], chains: int, least_walks: int = 0
) -> dict[str, Any]:
    walks = _MARGIN * math.expm1(min(known["variance"], 3.0)) / _own_error(error, known) ** 2
    return _goal(error, max(walks, least_walks), chains)


def _with_estimate(store: RunStore, update: Callable[..., None]) -> Callable[[float], None]:
    shown = 0

    def progress(share: float) -> None:
        nonlocal shown
        if store.draws > 1.1 * shown:  # reading all weights at every tick would add up
            so_far, shown = Volume(store), store.draws
            update(share, f"Log-volume {so_far.log_volume:.3f} +- {so_far.stderr:.3f}")
        update(share)

    return progress


def pursue_error(store: RunStore, coordinator: Coordinator, deadline: float) -> Volume:
    while True:
        goal = store.attributes["goal"]
        with bar("Annealing") as update:
            coordinator.run_to(goal["draws"], _with_estimate(store, update), deadline)
        result = Volume(store)
        if store.draws < goal["draws"]:
            return result
        excess = result._estimate.stderr / _own_error(goal["error"], store.attributes["estimate"])
        if excess <= 1 or not result._is_even:  # more walks would not mend uneven weights
            store.update(complete=True)
            return result
        store.update(
            goal=_goal(goal["error"], _MARGIN * excess**2 * goal["walks"], store.layout.chains)
        )


def warn_unless_trusted(result: Volume, stacklevel: int) -> None:
    if not result.converged:
        more = f" Resume {result.store} to go on." if result.partial and result.store else ""
        message = f"The volume has not converged: {'; '.join(result._problems)}.{more}"
        warnings.warn(message, ConvergenceWarning, stacklevel=stacklevel + 1)
