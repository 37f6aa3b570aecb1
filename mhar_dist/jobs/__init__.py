"""The kinds of work that the engine spreads. Each joins a body, a kernel and a plan."""

from collections.abc import Mapping
from typing import Any

from ..plan import Plan
from ..store.inputs import body_from, section
from ..walks import WALKS
from .sampling import SamplingJob
from .walking import WalkingJob


def load_job(plan: Plan, entries: Mapping[str, Any]) -> WalkingJob:
    """The job whose `entries` a store has kept."""
    walk = WALKS[plan.method](**section(entries, "walk"))
    return SamplingJob(plan, body_from(entries), walk, entries["start"])
