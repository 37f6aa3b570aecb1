"""A run that was stopped before its plan was made.

A plan is never chosen by the clock, so such a run has none. Its store keeps the request, and a
resume starts from that.
"""

import time
from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

from ..geometry.prepared.start import read_start
from ..planning.options import WalkOptions
from ..projections.asking import decoded
from ..steps.plan import Plan
from ..store.inputs import (
    kept_entries,
    kept_from,
    network_entries,
    polytope_entries,
    projection_entries,
    section,
    set_from,
)
from ..store.layout import SAMPLES, Layout
from ..store.run_store import ANSWERS, RunStore
from ..targets.law import Law
from ..text.progress import logger
from ..walks.settings import built, settings_of
from .place import Place, new_store
from .preparing import wants_rounding
from .request import Request, Resources
from .resuming import Functions


def unstarted_store(
    request: Request,
    place: Place,
    array: str,
    attributes: Mapping[str, Any],
    answers: bytes | None = None,
) -> RunStore:
    """With one chain and no draws of `array`."""
    options, polytope = request.options, request.constraints
    if options.rounding is None:
        options = replace(options, rounding=wants_rounding(request.polytope, None))
    if options.start is not None:
        options = replace(options, start=read_start(options.start, polytope.names, options.chains))
    plan = Plan(options.method, options.device, options.seed, 1, 1, 1, 0, 1, 1)
    chunks = (1, 1, len(request.stored_names)) if array == SAMPLES else (1, 1)
    entries = polytope_entries(polytope) | {f"request.{k}": v for k, v in options.as_dict().items()}
    entries |= network_entries(polytope) | kept_entries(request.kept)
    if request.law.density:
        entries |= settings_of(request.law.density, "density")
    described = {
        "dim": None,
        "shaping": None,
        "seed": plan.seed,
        "plan": plan.stored(),
        "unstarted": max(0.1, round(time.monotonic() - request.began, 1)),
        "target": request.law.flags | {"inside": request.inside is not None},
        **attributes,
    }
    if projection := request.projection:
        entries |= projection_entries(projection)
        described |= {"projection": {}}
    layout = Layout(1, {array: chunks}, 0)
    with new_store(place, layout, described, entries, request.stored_names) as store:
        if answers:
            store.lease.write([(ANSWERS, answers)])
        return store


def request_in(saved: RunStore, functions: Functions, resources: Resources) -> Request:
    entries, attributes = saved.read_inputs(), saved.attributes
    names = {field.name for field in fields(WalkOptions)}
    options = WalkOptions(**{k: v for k, v in section(entries, "request").items() if k in names})
    density = built("density", entries, "density") if "density.slope" in entries else None
    law = Law.stored(attributes, density, functions.log_densities)
    # Planning cannot be taken up where it stopped, so equal slices would never get through it.
    if time.monotonic() + (least := 2 * attributes["unstarted"]) > resources.deadline:
        logger.warning(
            f"Preparing took longer than max_time before, so now it gets {least:.0f} seconds."
        )
    answers = decoded(saved.files.read(ANSWERS))
    place = Place(saved.files, attributes["run_id"], is_new=False)
    later = least, answers, kept_from(entries)
    return Request(set_from(entries), law, functions.inside, options, place, resources, *later)
