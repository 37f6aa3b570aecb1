"""Choose the form and the walk for a request: the steps that samples and integrals share."""

from __future__ import annotations

import math
import time
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ..body import Body
from ..devices.rounding import rounding_on
from ..engine.cluster import Cluster
from ..errors import InputError, RunError
from ..geometry.forms.reframing import aligned
from ..geometry.prepared.body import PreparedBody
from ..geometry.prepared.feasibility import Feasibility
from ..geometry.prepared.start import locate_start, read_start
from ..linear.matrices import is_dense
from ..planning.adaptation import Crowd
from ..planning.modes import separate_modes
from ..planning.pilot import Pilot, Tuning
from ..polytope import Polytope
from ..runtime.threads import single_threaded_blas
from ..targets.inside import Inside, accepted
from ..text.progress import logger, stages
from ..walks import Billiard, Coordinate, Dikin
from .prepare import prepared, with_law
from .running import free_place
from .share import Share, TooFewHits, count_share
from .unstarted import Request, stopping_at

_SLOWER = 1.5  # allows for the rounding itself
# An independent draw takes between these many flights of this length.
_FLIGHTS, _TYPICAL_FLIGHT = (2, 6), 2.25


class Chosen(NamedTuple):
    """`start` holds the walk's states. They are `typical` if the pilot drew them."""

    body: PreparedBody
    tuning: Tuning
    start: np.ndarray
    typical: bool = False


def new_request(
    polytope: Polytope | Body, target: Any, settings: dict[str, Any], store: Any, deadline: float
) -> Request:
    """What can be refused at once is, before the slow preparation."""
    place = free_place(store, deadline)
    return Request(*with_law(polytope, target), settings, place, deadline, time.monotonic())


def rehearsal(request: Request, for_volume: bool = False) -> str:
    """A tiny job with the kernel that this one will most likely need once it is prepared."""
    call = "volume(cube, 0.5"
    if not for_volume:
        given, method = request.polytope, request.settings["method"]
        rows = (given.polytope if isinstance(given, Body) else given).A_ub
        is_plain = not (request.law.density or request.law.functions)
        likely = (
            Coordinate if is_plain and not (rows.size and is_dense(csr_array(rows))) else Billiard
        )
        call = f"sample(cube, 64, {likely.name if method == 'auto' else method!r}"
    return f"import mhar_dist as md; cube = md.prepare(md.cube(3)); md.{call}, device='cpu')"


def body_for(request: Request, any_shape: bool = True, for_volume: bool = False) -> PreparedBody:
    given, law = request.settings, request.law
    any_shape &= any(kind.any_shape for kind in law.walks(given["method"]))
    with rounding_on(given["device"]):
        return prepared(
            request.polytope, given["rounding"], given["clip"], any_shape, law, for_volume
        )


def choose_walk(body: PreparedBody, request: Request) -> Chosen:
    """A body left sparse on a count of typical work is rounded after all if its trial is slow."""
    body.require_sharp_points()
    given, law = request.settings, request.law
    kinds, seed, by_hand = (
        law.walks(given["method"]),
        given["seed"],
        (given["thin"], given["warmup"]),
    )

    def start_in(body: PreparedBody) -> np.ndarray:
        return locate_start(body, given["start"], given["chains"])

    with single_threaded_blas(), stages("Tuning") as tell:
        if law.functions and body.dim:
            kind = (
                Dikin if Billiard not in kinds or (body.is_fitted and Dikin in kinds) else Billiard
            )
            crowd, first = Crowd(body, law, kind, seed, tell), start_in(body)
            walk = crowd.adapt(None if given["start"] is None else first, "error" in given)
            # The crowd has done the warm-up from one start, unless the user has set their own.
            by_crowd = len(first) == 1 and given["warmup"] is None
            body, typical = crowd.body, given["start"] is None or by_crowd
            start = crowd.states if typical else start_in(body) - walk.offset
            tuning = Pilot(body, walk.inner.density, start, seed, tell, typical).tune(walk)
            tuning = tuning.by_hand(*by_hand)
            tell("looking for other modes")
            modes = separate_modes(walk, body, crowd.states, crowd.scattered, tuning.thin, seed)
            tuning = tuning._replace(doubts=tuning.doubts._replace(modes=modes))
            return Chosen(body, tuning, start, typical)
        if density := law.within(body):
            body, density, _ = aligned(body, density)
        rival = None
        if body.also_fitted and len(kinds) > 1 and not density and by_hand == (None, None):
            flight = Billiard.on(body, _TYPICAL_FLIGHT).work(body.region)
            fitted, most = body.also_fitted, _FLIGHTS[1] * flight
            rival = _on_pathways(Pilot(fitted, None, start_in(fitted), seed, tell, most_work=most))
            if rival and _draw_work(rival) < _FLIGHTS[0] * flight:
                return rival
        pilot = Pilot(
            body, density, start_in(body) - (density.offset if density else 0.0), seed, tell
        )
        tuning = pilot.choose(kinds, *by_hand)
    if rival and _draw_work(rival) < pilot.least_work:
        return rival
    dense_work = body.findings.dense_work
    if given["method"] == "auto" and dense_work and pilot.least_work > _SLOWER * dense_work:
        return choose_walk(body_for(request._replace(polytope=Body(body)), False), request)
    return Chosen(body, tuning, pilot.start)


def _draw_work(chosen: Chosen) -> float:
    return chosen.tuning.thin * chosen.tuning.walk.work(chosen.body.region)


def _on_pathways(pilot: Pilot) -> Chosen | None:
    """None if there are none, their trial was cut short, or its draws would be refused."""
    pilot.try_out(Coordinate)
    body, tuning = pilot.body, pilot.best
    if tuning is None or tuning.head_start is None:
        return None
    states = tuning.head_start.states if tuning.landmarks is None else tuning.landmarks
    try:
        Feasibility(body.polytope, body.frame.origin).enforce(body.frame.to_user(states))
    except RunError:
        return None
    chosen = Chosen(body, tuning, pilot.start)
    return chosen if _draw_work(chosen) < pilot.most_work else None


def with_head_start(chosen: Chosen, request: Request) -> Chosen:
    """For many short chains, whose steps would mostly be warm-up: go on from the pilot's walks."""
    given, ahead = request.settings, chosen.tuning.head_start
    by_hand = given["start"] is not None or given["warmup"] is not None
    if by_hand or chosen.typical or chosen.body.is_unrounded or ahead is None:
        return chosen
    return Chosen(chosen.body, chosen.tuning._replace(warmup=ahead.warmup), ahead.states, True)


def meet_inside(
    cluster: Cluster, chosen: Chosen, request: Request, inside: Inside, error: float = math.inf
) -> tuple[Request, Chosen, Share | None]:
    """The share that rejection finds, or else walks that stay inside from `start`."""
    given, names = request.settings, chosen.body.polytope.names
    start = None if given["start"] is None else read_start(given["start"], names, given["chains"])
    can_stay = start is not None and bool(accepted(inside, start).all())
    try:
        parts = chosen.body, chosen.tuning, chosen.start
        share = count_share(
            cluster,
            *parts,
            inside,
            given["seed"],
            error,
            request.planning_deadline,
            can_stay,
            request.place.files.is_memory,
        )
        return request, chosen, share
    except TooFewHits as few:
        if not can_stay:
            mend = "give a start" if start is None else "mend start, which it rejects, to one"
            raise InputError(
                f"{few}, too few to go by. Give a polytope that fits the set more tightly, or "
                f"{mend} inside the set, and walks will stay there."
            ) from None
        logger.warning(
            f"{few}, so walks stay inside from start. They may miss other pieces of the set."
        )
    request = request._replace(law=request.law.confined(inside, len(names)))
    with stopping_at(request):
        return request, choose_walk(body_for(request), request), None
