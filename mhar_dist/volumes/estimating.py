"""A volume from end to end: prepare, plan, run and judge."""

from __future__ import annotations

import math
from dataclasses import asdict, replace

from ..diagnostics.verdict import Doubts
from ..errors import InputError
from ..geometry.prepared.body import PreparedBody
from ..geometry.prepared.forms import Forms
from ..planning.choosing import Chosen, choose_walk
from ..planning.pilot import Tuning
from ..runs.call import Call, under_way
from ..runs.job import WalkingJob
from ..runs.outlining import Outline
from ..runs.preparing import rehearsal
from ..runs.request import Request, Resources
from ..runs.resuming import Functions, is_finished, reopened, resumed
from ..runs.running import Design
from ..runs.unstarted import request_in
from ..runtime.compiling import compiling_ahead
from ..runtime.stopping import OutOfTime
from ..sampling.share import WHOLE, Share, meet_inside
from ..store.layout import LOG_WEIGHTS
from ..store.run_store import RunStore
from ..targets.law import Law
from ..targets.score import UserScore
from ..text.progress import stages
from .estimators import ByPasses, choose_estimator
from .expectation import Expectation
from .goal import Goal, extend, own_error, pursue
from .job import stored_job
from .projected import ByProjectedPasses, projected_job
from .volume import Volume

_ROUGH_ERROR = 1.0  # for a share that only sizes a run


def start_volume(request: Request, error: float) -> Volume:
    options, resources = request.options, request.resources
    unplanned = {"kind": "volume", "estimate": Expectation().stored(), "goal": asdict(Goal(error))}
    of_law = request.law.attributes()
    with under_way(request, LOG_WEIGHTS, unplanned | of_law) as call:
        try:
            with (
                call.planning(),
                compiling_ahead(lambda: rehearsal("volume(cube, 0.5"), call.stack),
            ):
                outline = call.outline()
                forms = None if outline.flies else outline.forms(not request.law.density)
            if forms and not outline.projected:
                law, chosen, share = _walk_for_target(call, outline.request, forms, error)
                with call.planning():
                    body, tuning = _to_anneal(law, forms, chosen)
                    offered, own = replace(forms, preferred=body), own_error(error, share.stderr)
                    estimator, hull_error = choose_estimator(offered, tuning, own, options.seed)
            else:
                law, chosen, estimator = _on_projection(call, outline, forms, error)
                share, hull_error = WHOLE, 0.0
        except OutOfTime:
            return Volume(call.unstarted())
        cluster = call.placement.cluster_for(estimator.load)
        job, layout, expected = estimator.on(cluster)
        expected = replace(expected, share=share, hull_error=hull_error or None)
        is_counted = bool(outline.projected and request.inside)
        attributes = {
            "kind": "volume",
            "estimate": expected.stored(),
            "target": law.flags | {"inside": "confined" in law.flags or is_counted},
            "goal": asdict(Goal.first(error, expected, job.plan.chains)),
            "doubts": (chosen.tuning.doubts if chosen else Doubts())._asdict(),
        }
        design = Design(job, layout, attributes | of_law | (outline.attributes or {}))
        with call.run(cluster, design) as (store, coordinator):
            return pursue(store, coordinator, resources.deadline)


def continue_volume(
    saved: RunStore, error: float | None, functions: Functions, resources: Resources
) -> Volume:
    """Toward its own error, or a new one."""
    if saved.attributes.get("unstarted"):
        request = request_in(saved, functions, resources)
        return start_volume(request, error or Goal.of(saved).error)
    with reopened(saved) as store:
        functions = functions.as_walked(store)
        # Before the goal changes, since it may refuse the function.
        job = _job_in(store, functions) if functions.log_densities else None
        if error:
            extend(store, error)
        if is_finished(store):
            return Volume(store)
        with resumed(store, job or _job_in(store, functions), resources) as coordinator:
            return pursue(store, coordinator, resources.deadline)


def _job_in(store: RunStore, functions: Functions) -> WalkingJob:
    return (projected_job if "projection" in store.attributes else stored_job)(store, functions)


def _walk_for_target(
    call: Call, request: Request, forms: Forms, error: float
) -> tuple[Law, Chosen | None, Share]:
    """A plain volume needs none. With `inside` it counts the share, or else the law changes."""
    if not (request.inside or request.law.density):
        return request.law, None, WHOLE
    with call.planning():
        chosen = choose_walk(forms, request.law, request.options, all_modes=True)
    if not request.inside:
        return request.law, chosen, WHOLE
    request, chosen, share = meet_inside(call, chosen, request, error / math.sqrt(2))
    return request.law, chosen, share or WHOLE


def _on_projection(
    call: Call, outline: Outline, forms: Forms | None, error: float
) -> tuple[Law, Chosen | None, ByPasses]:
    """Without `forms`, passes fly within it. Else they count its share, and that of `inside`."""
    request, projected = outline.request, outline.projected
    assert projected
    chosen: Chosen | None
    tuning: Tuning | None
    if forms is None:
        with call.planning():
            flights = outline.choose_flights(all_modes=True)
        law, body, tuning, chosen = request.law, flights.body, flights.tuning, flights
    else:
        law, chosen, share = _walk_for_target(call, request, forms, _ROUGH_ERROR)
        projected = replace(projected, share=projected.share * math.exp(share.log_share))
        body, tuning = _to_anneal(law, forms, chosen)
    with call.planning(), stages("Tuning") as tell:
        body = forms.rounded() if forms and not tuning and body.form.is_fitted else body
        inside = None if "confined" in law.flags else request.inside
        passes = ByProjectedPasses(
            body, tuning, error, request.options.seed, tell, projected, inside
        )
    return law, chosen, passes


def _to_anneal(law: Law, forms: Forms, chosen: Chosen | None) -> tuple[PreparedBody, Tuning | None]:
    """The integral over a single point is the target's value there."""
    if not (chosen and law.density):
        return forms.preferred, None
    body, frame = chosen.body, chosen.body.frame
    if body.dim or (density := law.within(body)) is None:
        return body, chosen.tuning
    value = density.constant + UserScore.on(law.functions, body, 0.0)(chosen.start[:1])[0]
    if value == -math.inf:
        raise InputError("The set is a single point, and the target is zero there")
    return replace(body, frame=replace(frame, log_jacobian=float(value))), None
