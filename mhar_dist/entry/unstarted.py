"""A run that `max_time` stopped before its plan was made.

A plan is never chosen by the clock, so such a run has none. Its store keeps the request, and a
resume starts from that.
"""

import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict
from typing import Any, NamedTuple

from numba.core import event

from ..body import Body
from ..geometry.prepared.start import read_start
from ..polytope import Polytope
from ..runtime.pulse import listening
from ..steps.plan import Plan
from ..store.inputs import polytope_entries
from ..store.layout import Layout
from ..store.run_store import RunStore
from ..targets.law import Law
from ..walks.settings import settings_of
from .prepare import constraints_of, is_unrounded
from .running import Place, new_store

# A small body is ready within this, and its run then has a plan and can say how long it would take.
_GRACE_SECONDS = 4.0


class OutOfTime(Exception):
    pass


class Request(NamedTuple):
    """`settings` are checked options: arrays or JSON values."""

    polytope: Polytope | Body
    law: Law
    settings: dict[str, Any]
    place: Place
    deadline: float
    began: float
    least_seconds: float = 0.0  # for planning, whatever the deadline

    @property
    def planning_deadline(self) -> float:
        return max(self.deadline, self.began + self.least_seconds)


@contextmanager
def stopping_at(request: Request) -> Iterator[None]:
    """Raises OutOfTime at the first pulse that is too late.

    Compiling is left out of the count: it happens once, and a run that it ended could never start.
    """
    compiling = event.TimingListener()

    def check() -> None:
        excused = compiling.duration if compiling.done else 0.0
        if time.monotonic() > request.planning_deadline + _GRACE_SECONDS + excused:
            raise OutOfTime

    with event.install_listener("numba:compile", compiling), listening(check):
        yield


def unstarted_store(request: Request, array: str, attributes: Mapping[str, Any]) -> RunStore:
    """With one chain and no draws of `array`."""
    given, settings = request.polytope, request.settings
    polytope = constraints_of(given)
    if settings["rounding"] is None:
        settings = settings | {"rounding": not is_unrounded(given)}
    if settings["start"] is not None:
        settings = settings | {
            "start": read_start(settings["start"], polytope.names, settings["chains"])
        }
    plan = Plan(settings["method"], settings["device"], settings["seed"], 1, 1, 1, 0, 1, 1)
    chunks = (1, 1, len(polytope.names)) if attributes["kind"] == "sample" else (1, 1)
    entries = polytope_entries(polytope) | {f"request.{k}": v for k, v in settings.items()}
    if request.law.density:
        entries |= settings_of(request.law.density, "density")
    described: dict[str, Any] = {
        "dim": None,
        "shaping": None,
        "seed": plan.seed,
        "plan": asdict(plan),
    }
    described |= {"unstarted": max(0.1, round(time.monotonic() - request.began, 1)), **attributes}
    with new_store(
        request.place, Layout(1, {array: chunks}, 0), described, entries, polytope
    ) as store:
        return store
