"""What a call has asked for, once it is checked."""

from __future__ import annotations

import math
import time
from contextlib import AbstractContextManager, closing
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from ..arguments import options
from ..body import Body
from ..engine.cluster import Cluster
from ..engine.opening import Workers, open_cluster
from ..expressions.rows import Expressions, read_new_variables
from ..geometry.prepared.forms import Forms
from ..planning.options import REMOVE, WalkOptions
from ..polytope import Polytope
from ..projection import Projection
from ..projections.asking import Answers, Asker
from ..projections.support import law_on
from ..targets.inside import Inside, read_inside
from ..targets.law import Law
from .place import Place, free_place
from .preparing import Given, forms_of, set_of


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

    def cluster(self, device: str, holds_gil: bool = False) -> AbstractContextManager[Cluster]:
        module = "mhar_dist.entry.sample" if holds_gil else None
        return open_cluster(self.client, self.workers, device, self.deadline, module)

    def asker(self, answers: Answers) -> Asker:
        """For programs that are solved before a call has its own workers."""
        return Asker(partial(self.cluster, "cpu"), self.deadline, answers)


@dataclass(frozen=True, eq=False)
class Request:
    """A new run. `polytope` is a read-only copy, with any equalities that the law adds.

    For a projection, some programs may have their `answers` already. With `kept`, only those
    quantities are stored.
    """

    polytope: Given
    law: Law
    inside: Inside | None
    options: WalkOptions
    place: Place
    resources: Resources
    least_seconds: float = 0.0  # for planning, whatever the deadline
    answers: Answers = field(default_factory=dict)
    kept: Expressions | None = None
    began: float = field(default_factory=time.monotonic)

    @classmethod
    def read(
        cls,
        polytope: Given,
        target: Any,
        inside: Any,
        options: WalkOptions,
        store: Any,
        resources: Resources,
        keep: Any = None,
    ) -> Request:
        """What can be refused at once is, before the slow preparation."""
        options.require_fit_for(inside)
        place = free_place(store, resources.deadline)
        return cls.on(polytope, target, read_inside(inside), options, place, resources, keep)

    @classmethod
    def on(
        cls,
        given: Given,
        target: Any,
        inside: Inside | None,
        options: WalkOptions,
        place: Place,
        resources: Resources,
        keep: Any = None,
    ) -> Request:
        found = set_of(given)
        kept = None if keep is None else read_new_variables(keep, found.names, "keep")
        if isinstance(found, Polytope):
            support, law = Law.on(target, found)
            if options.loops == REMOVE:
                found._require_linear("Removing loops")
            own = given if isinstance(given, Body) and not given._outlined else found
            walked = own if support is found else support._frozen()
            return cls(walked, law, inside, options, place, resources, kept=kept)
        outlined = given._outlined if isinstance(given, Body) else None
        options = options.for_projection(outlined.clip if outlined else None)
        with closing(resources.asker(outlined.answers if outlined else {})) as asker:
            found, law = law_on(found, target, asker)
        return cls(found, law, inside, options, place, resources, answers=asker.answers, kept=kept)

    @property
    def projection(self) -> Projection | None:
        return self.polytope if isinstance(self.polytope, Projection) else None

    @property
    def constraints(self) -> Polytope:
        """Of a projection, only the bounds that its variables have themselves."""
        if isinstance(given := self.polytope, Projection):
            return given._box()
        return given._prepared.polytope if isinstance(given, Body) else given

    @property
    def stored_names(self) -> list[str]:
        return self.kept.texts if self.kept else self.constraints.names

    def forms(self, for_volume: bool = False) -> Forms:
        """A projection must have been outlined."""
        assert not isinstance(self.polytope, Projection)
        return forms_of(self.polytope, self.law, self.options, for_volume)

    @property
    def has_inside(self) -> bool:
        """Whether it was given one, which may by now be a part of the law."""
        return self.inside is not None or "confined" in self.law.flags

    @property
    def planning_deadline(self) -> float:
        return max(self.resources.deadline, self.began + self.least_seconds)

    @property
    def holds_gil(self) -> bool:
        """Whether helper processes should share the steps. No rehearsal would test `inside`."""
        return bool(self.law.functions) and not self.inside
