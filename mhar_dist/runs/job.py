"""What every job does: take a block through the legs of its plan."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, fields
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..backends import load_backend
from ..backends.contract import Backend, Kernel
from ..devices.self_check import Check, checks_for, require_sound_gpu
from ..engine.job import Piece, Shelf
from ..geometry.prepared.body import PreparedBody
from ..steps.leg import Leg
from ..steps.plan import Plan
from ..store.inputs import body_entries
from ..store.layout import Checkpoint
from ..walks import Walk
from ..walks.settings import settings_of

_building = threading.Lock()
_VECTORS = 64  # over a walk's rows and variables: a generous count of what it holds, times four

Path = Callable[[], np.ndarray]


class Harvest(NamedTuple):
    """What comes of a leg: as in `Piece`, and the states at its end."""

    arrays: dict[str, np.ndarray]
    last: np.ndarray
    tally: dict[str, Any] | None = None


# Sets about a leg's draws; calling its result waits for them.
Harvester = Callable[[Leg, Path], Callable[[], Harvest]]


@dataclass(eq=False)
class WalkingJob:
    """`start` holds a state for all chains, for each superchain, or for each chain.

    A subclass supplies `_harvester`.
    """

    plan: Plan
    body: PreparedBody
    walk: Walk
    start: np.ndarray
    checks: list[Check] = field(init=False)

    def __post_init__(self) -> None:
        self.checks = checks_for(self.walk, self.body.region) if self.plan.device == "cuda" else []

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def entries(self) -> dict[str, Any]:
        """What a store keeps, to build this job again."""
        return body_entries(self.body) | settings_of(self.walk, "walk") | {"start": self.start}

    def kernel(self) -> Kernel:
        return self._built("kernel", lambda backend: self.walk.kernel(backend, self.body.region))

    def _built(self, name: str, build: Callable[[Backend], Any]) -> Any:
        """Once for each process and device, whichever thread asks first."""
        backend = load_backend(self.plan.device)
        with _building:
            devices, device = vars(self).setdefault("_devices", {}), backend.current_device()
            if device not in devices:
                require_sound_gpu(self.checks)
            if name not in (parts := devices.setdefault(device, {})):
                parts[name] = build(backend)
            return parts[name]

    def share_done(self, step: int, done: int, draws: int) -> float:
        return 1.0 if done >= draws else step / self.plan.steps(draws)

    def first_state(self, block: int) -> Checkpoint:
        plan, count = self.plan, len(self.start)
        sharing = plan.superchain if count < plan.chains else 1
        return Checkpoint(0, 0, self.start[plan.walks(block) // sharing % count])

    def advance(
        self,
        block: int,
        start: Checkpoint | None,
        draws: int,
        go_on: Callable[[], bool],
        shelf: Shelf,
    ) -> Iterator[Piece]:
        if start is None:  # so that a block whose only chunk is short has a checkpoint too
            yield Piece(0, {}, start := self.first_state(block))
        place = load_backend(self.plan.device).current_device(), block
        aim, course, running = shelf.pop(place, (None, None, None))
        if aim != (start.step, draws):
            self._make_room(shelf)
            course, running = self._course(block, start, draws), None
        running = running or next(course, None)
        while running:
            (leg, collect), more = running, go_on()
            # One leg ahead, so that a device steps on while its last draws are saved, and while
            # the block's next segment is on its way.
            running = next(course, None) if more or self.plan.device == "cuda" else None
            yield self._piece(leg, collect())
            if not more and leg.end < self.plan.steps(draws):
                shelf[place] = (leg.end, draws), course, running
                return

    def _make_room(self, shelf: Shelf) -> None:
        width = self.body.region.size + len(self.body.region.lower) + len(self.body.frame.origin)
        wanted = self.plan.block * (8 * _VECTORS * width + 4 * self.walk.scratch_bytes())
        for place in list(shelf):
            if load_backend(self.plan.device).spare_bytes() > wanted:
                return
            shelf.pop(place, None)

    def _course(
        self, block: int, start: Checkpoint, draws: int
    ) -> Iterator[tuple[Leg, Callable[[], Harvest]]]:
        """Launches a leg whenever it is asked for one. The walks stay in place meanwhile."""
        kernel, harvest = self.kernel(), self._harvester(block, start, draws)
        state = kernel.place(start.state)
        for leg in self.plan.legs(block, start.step, draws):
            path = kernel.advance(state, leg)
            yield leg, harvest(leg, path) if self.plan.is_kept(leg) else partial(_ends, path)

    def _piece(self, leg: Leg, harvest: Harvest) -> Piece:
        plan = self.plan
        checkpoint = Checkpoint(leg.end, plan.draws_by(leg.end), harvest.last)
        resumable = checkpoint if plan.can_resume_after(leg) else None
        return Piece(plan.draws_by(leg.step), harvest.arrays, resumable, harvest.tally)

    def _harvester(self, block: int, start: Checkpoint, draws: int) -> Harvester:
        raise NotImplementedError


def _ends(path: Path) -> Harvest:
    return Harvest({}, path()[:, -1].copy())
