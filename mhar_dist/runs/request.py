"""What a call has asked for, once it is checked."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass, field
from typing import Any

from numba.core import event

from ..arguments import options
from ..body import Body
from ..engine.cluster import Cluster
from ..engine.opening import Workers, check_cluster, open_cluster
from ..planning.options import WalkOptions
from ..polytope import Polytope
from ..runtime.stopping import listening
from ..runtime.threads import using_cores
from ..store.patience import patience_until
from ..targets.inside import Inside, read_inside
from ..targets.law import Law
from ..text.notes import is_unattended
from .place import Place, free_place
from .preparing import constraints_of

# A small body is ready within this, and its run then has a plan and can say how long it would take.
_GRACE_SECONDS = 4.0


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

    def cluster(self, device: str, work: float = math.inf) -> AbstractContextManager[Cluster]:
        return open_cluster(self.client, self.workers, device, self.deadline, work)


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
        place = free_place(store, resources.deadline)
        return cls(*with_law(polytope, target), read_inside(inside), options, place, resources)

    @property
    def constraints(self) -> Polytope:
        return self.polytope.polytope if isinstance(self.polytope, Body) else self.polytope

    @property
    def planning_deadline(self) -> float:
        return max(self.resources.deadline, self.began + self.least_seconds)

    @contextmanager
    def under_way(self) -> Iterator[ExitStack]:
        """Gives a stack for all that lasts as long as the call."""
        check_cluster(self.resources.client, self.resources.workers, self.options.device)
        with patience_until(self.resources.deadline), ExitStack() as stack:
            yield stack

    @contextmanager
    def planning(self) -> Iterator[None]:
        """Raises OutOfTime at the first `check_stop` that is too late.

        Compiling is left out of the count: it happens once, and a run that it ended could never
        start.
        """
        compiling = event.TimingListener()

        def check() -> None:
            excused = compiling.duration if compiling.done else 0.0
            if time.monotonic() > self.planning_deadline + _GRACE_SECONDS + excused:
                raise OutOfTime

        cores = using_cores(1 if is_unattended() else self.resources.workers)  # a scan has its own
        with event.install_listener("numba:compile", compiling), listening(check), cores:
            yield


def with_law(polytope: Polytope | Body, target: Any) -> tuple[Polytope | Body, Law]:
    """What to prepare for this target, which may add equalities, and the law on that."""
    support, law = Law.on(target, constraints := constraints_of(polytope))
    if support is not constraints:
        return support._frozen(), law
    return polytope if isinstance(polytope, Body) else constraints, law
