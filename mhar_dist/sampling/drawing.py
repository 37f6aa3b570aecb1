"""A sampling run from end to end: prepare, plan, run and judge."""

from __future__ import annotations

from dataclasses import replace

from ..cycles.finding import Loops
from ..errors import InputError
from ..planning.choosing import choose_walk
from ..projections.projected import Projected
from ..runs.call import under_way
from ..runs.preparing import rehearsal
from ..runs.request import Request, Resources
from ..runs.resuming import Functions, is_finished, job_parts, reopened, resumed
from ..runs.unstarted import request_in
from ..runtime.compiling import compiling_ahead
from ..runtime.stopping import OutOfTime
from ..steps.plan import Plan
from ..store.chunks import DamageError
from ..store.inputs import kept_from, projection_entries, section
from ..store.layout import SAMPLES
from ..store.run_store import RunStore
from ..store.tallies import read_quantiles
from ..targets.inside import Inside, accepted
from ..walks import roles
from .design import described, design_run, job_for, load_of
from .goal import Goal, extend, pursue, require_room
from .job import SamplingJob
from .run import Run
from .share import meet_inside
from .unkept import latest_points


def start_sampling(request: Request, goal: Goal) -> Run:
    resources = request.resources
    with under_way(request, SAMPLES, described(request, goal)) as call:
        try:
            with call.planning():
                with compiling_ahead(lambda: _rehearsal(request), call.stack):
                    outline = call.outline()
                    forms = None if outline.flies else outline.forms()
                law, options = outline.request.law, request.options
                chosen = choose_walk(forms, law, options) if forms else outline.choose_flights()
            walked, chosen, share = meet_inside(call, chosen, outline.request)
            cluster = call.placement.cluster_for(load_of(walked, goal, chosen, share))
            with call.planning():
                design = design_run(replace(outline, request=walked), goal, chosen, share, cluster)
        except OutOfTime:
            return Run(call.unstarted())
        if projection := request.projection:
            design = design._replace(entries=projection_entries(projection))
        varying = len(request.kept.texts) if request.kept else int(chosen.body.frame.varying.sum())
        draws = design.attributes["goal"]["draws"]
        require_room(request.place.files, lambda: varying, design.job.plan, draws)
        with call.run(cluster, design) as (store, coordinator):
            return pursue(store, coordinator, resources.deadline)


def continue_sampling(
    saved: RunStore, goal: Goal | None, functions: Functions, resources: Resources
) -> Run:
    """Toward its own goal, or a new one."""
    if saved.attributes.get("unstarted"):
        request = request_in(saved, functions, resources)
        return start_sampling(request, goal or Goal.of(saved))
    with reopened(saved) as store:
        job = checked_job(store, functions)  # before the goal changes, since it may refuse
        if goal:
            extend(store, goal.first(Plan.from_stored(store.attributes["plan"])))
        if is_finished(store):
            return Run(store)
        with resumed(store, job or _stored_job(store, functions), resources) as coordinator:
            return pursue(store, coordinator, resources.deadline)


def checked_job(store: RunStore, functions: Functions) -> SamplingJob | None:
    """Refuses a function that is not the run's own. None if no job is needed to tell."""
    if functions.inside:
        _require_same_set(store, functions.inside)
    return _stored_job(store, functions) if functions.as_walked(store).log_densities else None


def _stored_job(store: RunStore, functions: Functions) -> SamplingJob:
    projected = Projected.stored(entries := store.read_inputs())
    functions = functions.as_walked(store).on(projected)
    loops = Loops(**section(entries, "loops")) if "loops.free" in entries else None
    return job_for(
        job_parts(store, entries, functions),
        projected,
        functions.inside,
        loops,
        quantiles=read_quantiles(store.files),
        slowest=entries.get("slowest"),
        kept=kept_from(entries),
    )


def _require_same_set(store: RunStore, inside: Inside) -> None:
    """All that can be checked: the function accepts the latest draws."""
    chains, draws, n = store.shape(SAMPLES)
    try:
        if store.layout.summed:
            latest = latest_points(store)
        else:
            latest = store.read(SAMPLES, range(min(chains, 64)), range(draws)[-64:], range(n))
    except DamageError:  # which this resume may be about to mend
        return
    if latest.size and not accepted(inside, latest.reshape(-1, latest.shape[-1])).all():
        raise InputError("inside= rejects draws of this run, so it is not the run's own function")


def _rehearsal(request: Request) -> str:
    method = request.options.method
    if method == "auto":
        method = roles.likeliest(request.constraints, request.law.density is None).name
    return rehearsal(f"sample(cube, 64, {method!r}")
