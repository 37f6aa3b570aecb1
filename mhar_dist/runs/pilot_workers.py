"""Where a pilot's steps are taken: on this process's cores, or on the workers once they are dear.

CPUs all give the same numbers. A GPU's sums round differently, so whether one takes a step depends
on counted work alone, and never on a clock or on the number of workers.
"""

from __future__ import annotations

import secrets
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import cycle, islice
from typing import Any

from ..backends.contract import Backend
from ..devices.discovery import Gpu, use_device
from ..devices.residence import Residence
from ..devices.self_check import checks_for
from ..engine.broadcast import Assignment, broadcast, working_on
from ..engine.cluster import Cluster, count_slots
from ..engine.spreading import on_workers
from ..geometry.prepared.region import Region
from ..planning.delegate import Delegate, as_one_task, delegating_to
from ..planning.trial import CHAINS
from ..runtime.stopping import listening
from ..walks import Walk
from .placement import Placement

# In nominal nanoseconds: the least that is worth a task, and to send one number.
_TASK_WORK, _SENDING_WORK = 2e8, 30.0
_OWN_WORK = 1e9  # what a pilot does here before it turns to the workers
# A pilot's chains keep two cores busy, and a GPU must be this many times as fast as those.
_PILOT_CORES, _CLEAR_GAIN = CHAINS / Walk.cpu_block, 2.0


class PilotWorkers:
    def __init__(self, placement: Placement) -> None:
        self._placement, self._deadline = placement, placement.resources.deadline
        self._spent, self._forgone, self._has_failed = 0.0, 0.0, False
        self._held: tuple[Delegate, Cluster, str] | None = None
        self._holding = ExitStack()

    @contextmanager
    def serving(self) -> Iterator[None]:
        try:
            with self._holding, delegating_to(self._map):
                yield
        finally:
            self._held = None

    @cached_property
    def _on_cpus(self) -> Cluster | None:
        """None if they are this process's own, or are to compile nothing but for their GPUs."""
        placement = self._placement
        if placement.resources.client is None or placement.device == "cuda":
            return None
        return None if placement.cpus.shares_memory else placement.cpus

    def _on_gpus(self, delegate: Delegate, work: float) -> Cluster | None:
        """Once they would have saved what their start costs."""
        walk, region, placement = delegate.walk, delegate.region, self._placement
        if not placement.gpus_seen:
            return None
        there = work / (CHAINS * walk.work(region)) * walk.pace(region, CHAINS).step_time(CHAINS)
        if _CLEAR_GAIN * there > work / _PILOT_CORES:
            return None
        self._forgone += work / _PILOT_CORES - there
        return placement.gpus if self._forgone > placement.start_time else None

    def _cluster_for(self, delegate: Delegate, work: float, numbers: int) -> Cluster | None:
        self._spent += work
        is_slight = work < _TASK_WORK + _SENDING_WORK * numbers or self._spent < _OWN_WORK
        if is_slight or self._has_failed or (self._on_cpus and not self._on_cpus.slots()):
            return None
        return self._on_gpus(delegate, work) or self._on_cpus

    def _token_for(self, delegate: Delegate, cluster: Cluster) -> str:
        """Workers hold one walk at a time, as the pilot tries them in turn."""
        if not self._held or self._held[:2] != (delegate, cluster):
            self._holding.close()
            walk, region, token = delegate.walk, delegate.region, secrets.token_hex(16)
            residence = Residence(cluster.device, checks_for(walk, region) if cluster.gpus else [])
            assignment = _PilotAssignment(token, None, delegate.build, walk, region, residence)
            name = f"mhar-dist-pilot-{token}"
            self._holding.enter_context(broadcast(cluster, assignment, name, self._deadline))
            self._held = delegate, cluster, token
        return self._held[2]

    def _map(
        self, delegate: Delegate, work: Callable, split: Callable, cost: float, numbers: int
    ) -> list:
        if (cluster := self._cluster_for(delegate, cost, numbers)) is None:
            return []
        # A pilot's few chains do not fill even one GPU.
        items = split(1 if cluster.gpus else max(1, cluster.slots()))
        bindings = {a: gpu.number for a, gpu in cluster.devices.items() if isinstance(gpu, Gpu)}
        there = partial(_on_worker, self._token_for(delegate, cluster), bindings, work)
        # The same workers every time, since they have built the tool.
        seats = [
            [address]
            for address, threads in sorted(cluster.threads().items())
            if address in bindings or not bindings
            for _ in range(count_slots(cluster.device, [threads]))
        ]

        def here(item: Any) -> Any:
            self._has_failed = True
            return delegate.here(work, item)

        homes = list(islice(cycle(seats or [[]]), len(items)))
        return list(on_workers(cluster, there, here, items, "run the pilot", homes))


@dataclass(frozen=True, eq=False)
class _PilotAssignment(Assignment):
    build: Callable[[Walk, Backend, Region], Any]
    walk: Walk
    region: Region
    residence: Residence

    def tool(self) -> Any:
        return self.residence.built(
            "tool", lambda backend: self.build(self.walk, backend, self.region)
        )

    def vacate(self) -> None:
        self.residence.vacate()


def _on_worker(
    token: str, bindings: dict[str, int], work: Callable, item: Any, address: str
) -> list:
    """Nothing if it fails. The coordinator then does the work, and so meets any error itself."""
    with suppress(Exception), working_on(token) as assignment, as_one_task():
        if bindings:
            use_device(bindings[address])
        with listening(assignment.require_wanted):
            return [work(assignment.tool(), item)]
    return []
