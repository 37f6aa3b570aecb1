"""All that lasts as long as a call which starts a run: its place and its workers."""

from __future__ import annotations

import time
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from functools import partial
from typing import Any

from numba.core import event

from ..engine.cluster import Cluster
from ..engine.coordinator import Coordinator
from ..engine.opening import check_cluster
from ..projections.asking import Asker
from ..runtime.stopping import OutOfTime, listening
from ..runtime.threads import using_cores
from ..store.patience import patience_until
from ..store.run_store import ANSWERS, RunStore
from ..text.notes import is_unattended
from .outlining import Outline, outlined
from .pilot_workers import PilotWorkers
from .place import Place
from .placement import Placement
from .request import Request
from .reservation import Reservation
from .running import Design, new_run
from .unstarted import unstarted_store

# A small body is ready within this, and its run then has a plan and can say how long it would take.
_GRACE_SECONDS = 4.0


class Call:
    """`array` and `attributes` are those of its store, for as long as the run has no plan."""

    def __init__(
        self, request: Request, stack: ExitStack, array: str, attributes: Mapping[str, Any]
    ) -> None:
        self._request, self.stack = request, stack
        self._answers: bytes | None = None
        self._unstarted = partial(unstarted_store, request, array=array, attributes=attributes)
        placeholder = partial(self._unstarted, attributes={**attributes, "placeholder": True})
        self._reservation = stack.enter_context(Reservation(request.place, placeholder))
        resources, device = request.resources, request.options.device
        self.placement = Placement(resources, device, request.holds_gil, stack)
        self._pilot = PilotWorkers(self.placement)
        if request.holds_gil and resources.client is None and device != "cuda":
            # Helper processes take a second or two to start, which they can do during the pilot.
            _ = self.placement.cpus

    def place(self) -> Place:
        """Where the planned run goes."""
        return self._reservation.place()

    def unstarted(self) -> RunStore:
        """The store of a call that has run out of time."""
        return self._unstarted(self.place(), answers=self._answers)

    def run(
        self, cluster: Cluster, design: Design
    ) -> AbstractContextManager[tuple[RunStore, Coordinator]]:
        placement = self.placement
        spare = (lambda: placement.cpus) if placement.device == "auto" and cluster.gpus else None
        return new_run(cluster, self.place(), design, placement.resources.deadline, spare)

    def outline(self) -> Outline:
        """While `planning`. A store that is there by then keeps the programs' answers."""

        def save(answers: bytes) -> None:
            self._answers = answers
            self._reservation.keep(ANSWERS, answers)

        request, cluster = self._request, lambda: nullcontext(self.placement.cpus)
        asker = Asker(cluster, request.resources.deadline, request.answers, save)
        return outlined(request, asker)

    @contextmanager
    def planning(self) -> Iterator[None]:
        """Raises OutOfTime at the first `check_stop` that is too late.

        Compiling is left out of the count: it happens once, and a run that it ended could never
        start.
        """
        request, compiling = self._request, event.TimingListener()

        def check() -> None:
            self._reservation.step()
            excused = compiling.duration if compiling.done else 0.0
            if time.monotonic() > request.planning_deadline + _GRACE_SECONDS + excused:
                raise OutOfTime

        cores = 1 if is_unattended() else request.resources.workers  # a scan has its own
        with (
            event.install_listener("numba:compile", compiling),
            listening(check),
            using_cores(cores),
            self._pilot.serving(),
        ):
            yield


@contextmanager
def under_way(request: Request, array: str, attributes: Mapping[str, Any]) -> Iterator[Call]:
    resources = request.resources
    check_cluster(resources.client, resources.workers, request.options.device)
    with patience_until(resources.deadline), ExitStack() as stack:
        yield Call(request, stack, array, attributes)
