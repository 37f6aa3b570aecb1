"""Take up a stored run where it stopped."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..engine.coordinator import Coordinator
from ..errors import InputError
from ..geometry.prepared.body import PreparedBody
from ..projections.projected import Projected
from ..runtime.version import __version__
from ..steps.plan import Plan
from ..store.inputs import body_from
from ..store.lease import lease
from ..store.local import LocalFiles
from ..store.run_store import RunStore
from ..targets.inside import Confinement, Inside, read_inside
from ..targets.law import as_functions, functions_of, powers_in
from ..targets.log_density import LogDensity
from ..targets.score import UserScore
from ..text.progress import logger
from ..walks import Walk
from ..walks.settings import built
from .flaws import note_flaws
from .job import WalkingJob
from .request import Resources
from .running import coordinate


class Functions(NamedTuple):
    """The user's own, which no store keeps."""

    log_densities: tuple[LogDensity, ...] = ()
    inside: Inside | None = None

    @classmethod
    def read(cls, saved: RunStore, target: Any, inside: Any) -> Functions:
        """Those that `md.resume` was given, if they are of the kinds that the run had."""
        flags, given = saved.attributes.get("target", {}), functions_of(target)
        inside = read_inside(inside)
        if any(saved.attributes.get("estimate", {}).get("share", ())):
            inside = None  # a volume that has counted its share needs the function no more
        if flags.get("inside", False) != (inside is not None):
            raise InputError("Give md.resume inside= if, and only if, the run was sampled with it")
        if flags.get("log_density", False) != (target is not None) or (target and not given):
            raise InputError(
                "A store keeps every target but a function. So give md.resume target= if, and "
                "only if, the run's holds an md.LogDensity"
            )
        return cls(given, inside)

    def as_walked(self, store: RunStore) -> Functions:
        """Walks that stay inside take `inside` for one more factor of their density."""
        own = self.log_densities + as_functions(powers_in(store.attributes))
        if self.inside and store.attributes["target"].get("confined"):
            return Functions((*own, Confinement(self.inside)))
        return Functions(own, self.inside)

    def on(self, projected: Projected | None) -> Functions:
        """As walks about a projection call them."""
        if projected is None:
            return self
        return self._replace(log_densities=projected.functions(self.log_densities))


def job_parts(
    store: RunStore, entries: dict[str, Any], functions: Functions, kinds: Sequence[type[Walk]] = ()
) -> tuple[Plan, PreparedBody, Any, np.ndarray]:
    """Those of a `WalkingJob`, whose walk may be of these `kinds` too. Refuses another function."""
    plan, body = Plan.from_stored(store.attributes["plan"]), body_from(entries)
    score_from = partial(UserScore.on, functions.log_densities, body)
    return plan, body, built(plan.method, entries, "walk", score_from, kinds), entries["start"]


@contextmanager
def reopened(saved: RunStore) -> Iterator[RunStore]:
    """The store as it is once no one else can change it."""
    with lease(saved.files) as held:
        store = RunStore(saved.files, held)
        store.publish(0)  # mends what a kill has torn
        note_flaws(store)
        yield store


def is_finished(store: RunStore) -> bool:
    """A run whose user has deleted a checkpoint is reopened, to make that block again."""
    if store.draws and store.lacks_checkpoints():
        store.reopen()
    return bool(store.attributes["complete"])


@contextmanager
def resumed(store: RunStore, job: WalkingJob, resources: Resources) -> Iterator[Coordinator]:
    if (creator := store.attributes["created_by"]) != f"mhar-dist {__version__}":
        logger.warning(f"{creator} began this run; its further draws might have differed.")
    if isinstance(store.files, LocalFiles):
        store.files.remove_drafts()
    flags = store.attributes.get("target", {})
    holds_gil = bool(flags.get("log_density") and not flags.get("inside"))
    with (
        resources.cluster(job.plan.device, holds_gil=holds_gil) as cluster,
        coordinate(cluster, job, store, resources.deadline) as coordinator,
    ):
        coordinator.recall(store.attributes["goal"]["draws"])
        yield coordinator
