"""What every job does: take a block through the legs of its plan."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from ..backends import load_backend
from ..backends.contract import Kernel
from ..devices.self_check import require_sound_gpu
from ..engine.job import Piece
from ..geometry.prepared.body import PreparedBody
from ..steps.leg import Leg
from ..steps.plan import Plan
from ..store.inputs import body_entries
from ..store.layout import Checkpoint
from ..walks import Walk
from ..walks.settings import settings_of

_building = threading.Lock()


@dataclass(eq=False)
class WalkingJob:
    """`start` holds one state for all chains, or one for each. A subclass supplies `_arrays`."""

    plan: Plan
    body: PreparedBody
    walk: Walk
    start: np.ndarray

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def entries(self) -> dict[str, Any]:
        """What a store keeps, to build this job again."""
        return body_entries(self.body) | settings_of(self.walk, "walk") | {"start": self.start}

    def kernel(self) -> Kernel:
        """Built once in each process, whichever thread asks first."""
        with _building:
            if "_kernel" not in vars(self):
                if self.plan.device == "cuda":
                    require_sound_gpu()
                self._kernel = self.walk.kernel(load_backend(self.plan.device), self.body.region)
            return self._kernel

    def share_done(self, step: int, done: int, draws: int) -> float:
        return 1.0 if done >= draws else step / self.plan.steps(draws)

    def first_state(self, block: int) -> Checkpoint:
        return Checkpoint(0, 0, self.start[self.plan.walks(block) % len(self.start)])

    def advance(
        self, block: int, start: Checkpoint | None, draws: int, go_on: Callable[[], bool]
    ) -> Iterator[Piece]:
        if start is None:  # so that a block whose only chunk is short has a checkpoint too
            yield Piece(0, {}, start := self.first_state(block))
        kernel = self.kernel()
        state, waiting = kernel.place(start.state), None
        for leg in self.plan.legs(block, start.step, draws):
            # One leg behind, so that a device steps on while its last draws are checked and saved.
            launched = leg, kernel.advance(state, leg)
            if waiting:
                yield self._piece(*waiting)
            waiting = launched
            if not go_on():
                break
        if waiting:
            yield self._piece(*waiting)

    def _piece(self, leg: Leg, collect: Callable[[], np.ndarray]) -> Piece:
        states, plan = collect(), self.plan
        checkpoint = Checkpoint(leg.end, plan.draws_by(leg.end), states[:, -1].copy())
        return Piece(
            plan.draws_by(leg.step),
            self._arrays(states) if plan.is_kept(leg) else {},
            checkpoint if plan.can_resume_after(leg) else None,
        )

    def _arrays(self, states: np.ndarray) -> dict[str, np.ndarray]:
        """(walks, draws, state) to the chunk of each stored array."""
        raise NotImplementedError
