"""Fit a chosen walk to the cluster and to the goal."""

import math
from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from ..cycles.finding import find_loops
from ..devices.discovery import Gpu
from ..diagnostics.estimators import MANY_CHAINS, least_judged_draws
from ..engine.cluster import Cluster
from ..planning.choosing import Chosen
from ..planning.cuts import (
    DEFAULT_BLOCKS,
    Blocking,
    fit_to_cluster,
    keeping_work,
    make_plan,
    run_time,
    sample_layout,
)
from ..planning.options import REMOVE, WalkOptions
from ..planning.slowest import direction_to_judge
from ..projections.projected import Projected
from ..runs.outlining import Outline
from ..runs.placement import Load
from ..runs.request import Request
from ..runs.running import Design
from ..store.layout import RADIAL, SLOWEST
from ..store.tallies import QUANTILES, encode_entries
from ..targets.inside import Inside
from .cancellation import without_cancelling
from .goal import Goal
from .job import SamplingJob
from .projected import job_on, thinned_for
from .quantiles import choose_quantiles
from .rejection import RejectionJob
from .settings import asked_of
from .share import Share


def described(request: Request, goal: Goal) -> dict[str, Any]:
    """The attributes that a store of samples has, whether or not its run has begun."""
    is_removed = request.options.loops == REMOVE
    loops = {"loops": request.options.loops} if is_removed or request.constraints._genes else {}
    return (
        loops
        | request.law.attributes()
        | ({"kept": {"of": len(request.constraints.names)}} if request.kept else {})
        | {
            "kind": "sample",
            "target": request.law.flags | {"inside": request.has_inside},
            "goal": asdict(goal),
            "asked": asked_of(request.options),
        }
    )


def load_of(request: Request, goal: Goal, chosen: Chosen, share: Share | None) -> Load:
    body, options = chosen.body, request.options
    is_handed = share is None and options.loops != REMOVE

    def time(gpus: Sequence[Gpu], slots: int) -> float:
        blocking, (_, tuning, _, _) = _blocked(chosen, options, goal, gpus, slots)
        draws = math.ceil(goal.size / blocking.chains) / math.exp(share.log_share if share else 0)
        keeping = keeping_work(body, len(request.stored_names) if gpus and is_handed else None)
        steps = tuning.warmup + draws * tuning.thin
        return run_time(gpus, slots, body.region, tuning.walk, blocking, steps, draws * keeping)

    is_extra = request.holds_gil or request.projection is not None or goal.ess
    is_whole = is_handed and not is_extra and request.place.files.is_memory
    return Load(chosen.tuning.walk, body.region, time, is_whole)


def design_run(
    outline: Outline, goal: Goal, chosen: Chosen, share: Share | None, cluster: Cluster
) -> Design:
    """With a `share`, draws that `inside` refuses are dropped."""
    request, projected = outline.request, outline.projected
    options, rate = request.options, math.exp(share.log_share) if share else 1.0
    if projected and not projected.fly:
        chosen, pace = thinned_for(projected, chosen, options)
        rate *= projected.share * pace
    rejects = share is not None or (projected is not None and not projected.fly)
    blocking, (body, tuning, start, typical) = _blocked(
        chosen, options, goal, cluster.gpus, _block_slots(cluster, chosen, goal)
    )
    plan = make_plan(body, tuning, cluster.device, blocking, options.seed, hit_rate=rate)
    if typical and plan.superchain > 1:  # nested R-hat needs one start for each superchain
        start = start[np.arange(-(-plan.chains // plan.superchain)) % len(start)]
    goal, walk = goal.first(plan, lengthen=options.chains is None), tuning.walk
    piloted = tuning.head_start is not None
    slowest = direction_to_judge(walk, body, plan, goal.draws, piloted, tuning.slowest)
    loops = find_loops(body.polytope) if options.loops == REMOVE else None
    kept = request.kept and without_cancelling(body, request.kept)
    # A tally is made of the walk's own points.
    is_tallied = not (rejects or goal.ess or loops or kept)
    quantiles = choose_quantiles(body, tuning, start, plan, goal.draws) if is_tallied else None
    parts, inside = (plan, body, walk, start), request.inside if share else None
    job = job_for(parts, projected, inside, loops, quantiles=quantiles, slowest=slowest, kept=kept)
    beside = [RADIAL] * (walk.has_radial_check and not rejects) + [SLOWEST] * (slowest is not None)
    names, filed = request.stored_names, 0 if request.place.files.is_memory else goal.draws
    layout = sample_layout(plan, filed, len(names), beside, body.region.size)
    layout = replace(layout, summed=len(body.polytope.names) if kept else 0)
    files = () if quantiles is None else ((QUANTILES, encode_entries({"knots": quantiles})),)
    attributes = described(request, goal) | {"doubts": tuning.doubts._asdict()}
    attributes |= outline.attributes or {}
    is_repeated = walk.needs_trial and tuning.head_start and tuning.head_start.is_repeated
    if typical > chosen.typical and not (is_repeated and plan.chains < MANY_CHAINS):
        attributes["head_start"] = True  # which a warm-up given by hand would not get
    return Design(job, layout, attributes, files, names=names)


def job_for(
    parts: tuple, projected: Projected | None, inside: Inside | None, loops: Any, **more: Any
) -> SamplingJob:
    """`parts` are those of any `WalkingJob`, and `more` the keywords of any `SamplingJob`."""
    if projected:
        return job_on(projected, inside, *parts, **more)
    if inside:
        return RejectionJob(*parts, inside=inside, **more)  # type: ignore[misc]
    return SamplingJob(*parts, loops=loops, **more)


def _block_slots(cluster: Cluster, chosen: Chosen, goal: Goal) -> int:
    """Where more chains would only warm up, this process's further cores share the blocks."""
    slots, walk = cluster.slots(), chosen.tuning.walk
    if cluster.gpus or not cluster.shares_memory:
        return slots
    wanted = math.ceil(goal.size / (walk.cpu_block * least_judged_draws(1)))
    return slots // max(1, min(walk.cores, slots // max(wanted, DEFAULT_BLOCKS)))


def _blocked(
    chosen: Chosen, options: WalkOptions, goal: Goal, gpus: Sequence[Gpu], slots: int
) -> tuple[Blocking, Chosen]:
    ahead = chosen.with_head_start(options)
    useful = goal.size / max(1, ahead.tuning.warmup / ahead.tuning.thin)
    region, walk, asked = chosen.body.region, chosen.tuning.walk, (options.chains, options.block)
    blocking = fit_to_cluster(gpus, slots, region, walk, *asked, useful)
    return blocking, ahead if blocking.chains >= MANY_CHAINS else chosen.after_pilot(options)
