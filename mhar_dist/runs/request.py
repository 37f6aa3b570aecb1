"""What a call has asked for, once it is checked."""

from __future__ import annotations

import math
import time
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import Any

from ..arguments import options
from ..body import Body
from ..engine.cluster import Cluster
from ..engine.opening import Workers, open_cluster
from ..planning.options import WalkOptions
from ..polytope import Polytope
from ..targets.inside import Inside, read_inside
from ..targets.law import Law
from .place import Place, free_place
from .preparing import constraints_of


class OutOfTime(Exception):
    pass


@dataclass(frozen=True, eq=False)
class Resources:
    """The workers and the time that a call may use. `deadline` is on the monotonic clock."""

    client: Workers = None
    workers: int | None = None
    deadline: float = math.inf

    @classmethod
    def read(cls, client: Workers, workers: Any, max_time: Any) -> Resources:
        deadline = time.monotonic() + (options.positive(max_time, "max_time") or math.inf)
        return cls(client, options.count(workers, "workers"), deadline)

    def cluster(
        self, device: str, work: float = math.inf, holds_gil: bool = False
    ) -> AbstractContextManager[Cluster]:
        module = "mhar_dist.entry.sample" if holds_gil else None
        return open_cluster(self.client, self.workers, device, self.deadline, work, module)


@dataclass(frozen=True, eq=False)
class Request:
    """A new run. `polytope` is a read-only copy, with any equalities that the law adds."""

    polytope: Polytope | Body
    law: Law
    inside: Inside | None
    options: WalkOptions
    place: Place
    resources: Resources
    least_seconds: float = 0.0  # for planning, whatever the deadline
    began: float = field(default_factory=time.monotonic)

    @classmethod
    def read(
        cls,
        polytope: Polytope | Body,
        target: Any,
        inside: Any,
        options: WalkOptions,
        store: Any,
        resources: Resources,
    ) -> Request:
        """What can be refused at once is, before the slow preparation."""
        options.require_fit_for(inside)
        place = free_place(store, resources.deadline)
        return cls(*with_law(polytope, target), read_inside(inside), options, place, resources)

    @property
    def constraints(self) -> Polytope:
        return self.polytope.polytope if isinstance(self.polytope, Body) else self.polytope

    @property
    def planning_deadline(self) -> float:
        return max(self.resources.deadline, self.began + self.least_seconds)

    @property
    def holds_gil(self) -> bool:
        """Whether helper processes should share the steps. No rehearsal would test `inside`."""
        return bool(self.law.functions) and not self.inside


def with_law(polytope: Polytope | Body, target: Any) -> tuple[Polytope | Body, Law]:
    """What to prepare for this target, which may add equalities, and the law on that."""
    support, law = Law.on(target, constraints := constraints_of(polytope))
    if support is not constraints:
        return support._frozen(), law
    return polytope if isinstance(polytope, Body) else constraints, law
