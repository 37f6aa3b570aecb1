"""The entry point that estimates a volume."""

from __future__ import annotations

import math
import os
from contextlib import ExitStack
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ..arguments import options
from ..body import Body
from ..diagnostics.verdict import Doubts
from ..engine.opening import Workers, check_cluster, open_cluster
from ..errors import InputError
from ..geometry.prepared.body import PreparedBody
from ..linear.programs import too_ill_conditioned
from ..planning.pilot import Tuning
from ..polytope import Polytope
from ..results.volume import Volume
from ..runtime.compiling import compiling_ahead
from ..store.layout import LOG_WEIGHTS
from ..store.patience import patience_until
from ..targets.inside import Inside, read_inside
from ..targets.law import Law
from ..targets.score import UserScore
from ..text.notes import note
from ..text.progress import stages
from .choosing import Chosen, body_for, choose_walk, meet_inside, new_request, rehearsal
from .running import new_run, read_deadline
from .share import Share
from .unstarted import OutOfTime, Request, stopping_at, unstarted_store
from .volume_design import ByLadder, ByPasses, choose_estimator
from .volume_goal import first_goal, own_error, pursue, read_error, warn_unless_converged

if TYPE_CHECKING:
    from distributed import Client

_WHOLE = Share(0.0, 0.0)
_WALK_SETTINGS = {"method": "auto", "rounding": True, "chains": None, "thin": None, "warmup": None}


def volume(
    polytope: Polytope | Body,
    error: float = 0.05,
    *,
    target: Any = None,
    inside: Inside | None = None,
    start: Any = None,
    max_time: float | None = None,
    clip: float | None = None,
    seed: int | None = None,
    store: str | os.PathLike | None = None,
    client: Client | str | None = None,
    workers: int | None = None,
    device: str = "auto",
) -> Volume:
    """Estimate the volume of a polytope, or a target's integral over it, within its affine hull.

    Parameters
    ----------
    error : the standard error of the log-volume to reach
    target : as for `sample`; `log_volume` is then the logarithm of its integral
    inside : a function from (count, n) points to `count` booleans; the volume is then that of the
        part of the polytope where it is true
    start : a point where `inside` is true and the target positive, if such are hard to find
    max_time : seconds after which to return the estimate so far

    The others are as for `sample`.

    Warns
    -----
    ConvergenceWarning
        If the error was not reached, or cannot be trusted.
    """
    deadline, workers = read_deadline(max_time), options.count(workers, "workers")
    settings = {"error": read_error(error), "seed": options.seed_or_fresh(seed), "device": device}
    settings |= {"clip": options.positive(clip, "clip"), "start": start, **_WALK_SETTINGS}
    request = new_request(polytope, target, settings, store, deadline)
    for doubt in request.law.doubts:
        note(doubt, stacklevel=2)
    result = start_volume(request, read_inside(inside), client, workers)
    warn_unless_converged(result, stacklevel=2)
    return result


def start_volume(
    request: Request, inside: Inside | None, client: Workers, workers: int | None
) -> Volume:
    given, deadline, share = request.settings, request.deadline, None
    error, flags = given["error"], request.law.flags
    check_cluster(client, workers, given["device"])
    with patience_until(deadline), ExitStack() as stack:
        try:
            with stopping_at(request):
                with compiling_ahead(lambda: rehearsal(request, for_volume=True), stack):
                    body = body_for(request, for_volume=request.law.density is None)
                chosen = choose_walk(body, request) if inside or request.law.density else None
            if chosen and inside:
                # So few chains count the share that no GPU repays its start.
                device = "cuda" if given["device"] == "cuda" else "cpu"
                with open_cluster(client, workers, device, deadline) as cluster:
                    aimed, chosen, share = meet_inside(
                        cluster, chosen, request, inside, error / math.sqrt(2)
                    )
            law = (aimed if inside else request).law
            with stopping_at(request):
                body, tuning = _to_anneal(law, chosen) if chosen and law.density else (body, None)
                estimator = _estimator(request, body, tuning, own_error(error, share or _WHOLE))
        except OutOfTime:
            described = {
                "kind": "volume",
                "estimate": {"share": _WHOLE},
                "goal": {"error": error, "walks": 0},
                "target": flags | {"inside": inside is not None},
            }
            return Volume(unstarted_store(request, LOG_WEIGHTS, described))
        cluster = stack.enter_context(
            open_cluster(client, workers, given["device"], deadline, estimator.work)
        )
        job, layout, known = estimator.on(cluster)
        known |= {"share": share or _WHOLE}
        attributes = {
            "kind": "volume",
            "estimate": known,
            "target": law.flags | {"inside": "confined" in law.flags},
            "goal": first_goal(error, known, job.plan.chains),
            "doubts": (chosen.tuning.doubts if chosen else Doubts())._asdict(),
        }
        return pursue(
            *stack.enter_context(
                new_run(cluster, request.place, job, layout, attributes, deadline)
            ),
            deadline,
        )


def _to_anneal(law: Law, chosen: Chosen) -> tuple[PreparedBody, Tuning | None]:
    """The integral over a single point is the target's value there."""
    body, frame = chosen.body, chosen.body.frame
    if body.dim or (density := law.within(body)) is None:
        return body, chosen.tuning
    value = density.constant + UserScore.on(law.functions, body, 0.0)(chosen.start[:1])[0]
    if value == -math.inf:
        raise InputError("The set is a single point, and the target is zero there")
    return replace(body, frame=replace(frame, log_jacobian=float(value))), None


def _estimator(
    request: Request, body: PreparedBody, tuning: Tuning | None, error: float
) -> ByPasses | ByLadder:
    if not math.isfinite(body.frame.log_jacobian):
        raise too_ill_conditioned("measure this body in its own units")
    with stages("Tuning") as tell:
        if found := choose_estimator(body, tuning, error, request.settings["seed"], tell):
            return found
    return _estimator(request, body_for(request._replace(polytope=Body(body)), False), None, error)
