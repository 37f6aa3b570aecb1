"""The kinds of work that the engine spreads. Each joins a body, a kernel and a plan."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..geometry.prepared.body import PreparedBody
from ..steps.plan import Plan
from ..store.inputs import body_from, section
from ..walks import WALKS, Walk
from ..walks.annealing import Annealing
from .inside import Inside, RejectionJob
from .sampling import SamplingJob
from .volume import VolumeJob
from .walking import WalkingJob


def make_sampling_job(
    plan: Plan, body: PreparedBody, walk: Walk, start: np.ndarray, inside: Inside | None
) -> SamplingJob:
    parts = (plan, body, walk, start)
    return SamplingJob(*parts) if inside is None else RejectionJob(*parts, inside)


def load_job(plan: Plan, entries: Mapping[str, Any], inside: Inside | None) -> WalkingJob:
    """The job whose `entries` a store has kept. A function is never stored, so it comes anew."""
    body, settings, start = body_from(entries), section(entries, "walk"), entries["start"]
    if plan.method == Annealing.name:
        return VolumeJob(plan, body, Annealing(**settings), start)
    return make_sampling_job(plan, body, WALKS[plan.method](**settings), start, inside)
