"""The kinds of work that the engine spreads. Each joins a body, a kernel and a plan."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from ..geometry.prepared.body import PreparedBody
from ..steps.plan import Plan
from ..store.inputs import body_from
from ..targets.inside import Inside
from ..targets.log_density import LogDensity
from ..targets.score import UserScore
from ..walks import Walk
from ..walks.annealing import Pass
from ..walks.ladder import Ladder
from ..walks.settings import built
from .inside import RejectionJob
from .sampling import SamplingJob
from .volume import LadderJob, PassJob
from .walking import WalkingJob


def make_sampling_job(
    plan: Plan,
    body: PreparedBody,
    walk: Walk,
    start: np.ndarray,
    inside: Inside | None,
    knots: np.ndarray | None,
    slowest: np.ndarray | None,
) -> SamplingJob:
    if inside is None:
        return SamplingJob(plan, body, walk, start, knots=knots, slowest=slowest)
    return RejectionJob(plan, body, walk, start, inside, slowest=slowest)


def load_job(
    plan: Plan,
    entries: Mapping[str, Any],
    functions: tuple[LogDensity, ...],
    inside: Inside | None,
    knots: np.ndarray | None,
) -> WalkingJob:
    """The job whose `entries` a store has kept. Functions are never stored, so they come anew."""
    body, start = body_from(entries), entries["start"]
    walk = built(plan.method, entries, "walk", partial(UserScore.on, functions, body))
    if isinstance(walk, Pass):
        return PassJob(plan, body, walk, start)
    if isinstance(walk, Ladder):
        return LadderJob(plan, body, walk, start)
    return make_sampling_job(plan, body, walk, start, inside, knots, entries.get("slowest"))
