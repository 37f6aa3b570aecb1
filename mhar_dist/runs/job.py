"""What every job does: take a block through the batches of its plan."""

from __future__ import annotations

import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..backends import load_backend
from ..backends.contract import Kernel
from ..devices.residence import Residence
from ..devices.self_check import checks_for
from ..engine.job import GoOn, Piece, WorkerCache
from ..geometry.prepared.body import PreparedBody
from ..runtime.threads import single_threaded_blas
from ..steps.batch import Batch
from ..steps.plan import Plan
from ..store.inputs import body_entries
from ..store.layout import Checkpoint
from ..walks import Walk
from ..walks.settings import settings_of

_VECTORS = 64  # over a walk's rows and variables: a generous count of what it holds, times four
_REHEARSED = 128  # steps

Path = Callable[[], np.ndarray]


class Output(NamedTuple):
    """What comes of a batch: as in `Piece`, and what `Checkpoint` holds of its end."""

    arrays: dict[str, np.ndarray]
    last: np.ndarray | Path
    tally: dict[str, Any] | None = None
    moments: Path | None = None


# Sets about a batch's draws; calling its result waits for them.
Collector = Callable[[Batch, Path], Callable[[], Output]]


@dataclass(eq=False)
class WalkingJob:
    """`start` holds a state for all chains, for each superchain, or for each chain.

    A subclass supplies `_collector`.
    """

    plan: Plan
    body: PreparedBody
    walk: Walk
    start: np.ndarray
    residence: Residence = field(init=False)

    def __post_init__(self) -> None:
        checks = checks_for(self.walk, self.body.region) if self.plan.device == "cuda" else []
        self.residence = Residence(self.plan.device, checks)

    def entries(self) -> dict[str, Any]:
        """What a store keeps, to build this job again."""
        return body_entries(self.body) | settings_of(self.walk, "walk") | {"start": self.start}

    def kernel(self) -> Kernel:
        return self.residence.built("kernel", partial(self.walk.kernel, region=self.body.region))

    def rehearsal(self) -> bytes:
        """Where the first steps of a block lead."""
        batch, kernel = next(self.plan.batches(0, 0, 1)), self.kernel()
        brief = replace(
            batch, draws=1, thin=min(batch.thin * batch.draws, _REHEARSED, self.plan.steps(1))
        )
        with single_threaded_blas():
            return kernel.advance(kernel.place(self.first_state(0).state), brief)().tobytes()

    def news(self) -> Any:
        return None

    def hear(self, news: Any) -> None:
        """A job that has no news hears none."""

    def vacate(self) -> None:
        self.residence.vacate()

    def share_done(self, step: int, done: int, draws: int) -> float:
        return self.plan.share_done(step, done, draws)

    def first_state(self, block: int) -> Checkpoint:
        plan, count = self.plan, len(self.start)
        sharing = plan.superchain if count < plan.chains else 1
        return Checkpoint(0, 0, self.start[plan.walks(block) // sharing % count])

    def advance(
        self,
        block: int,
        start: Checkpoint | None,
        draws: int,
        go_on: GoOn,
        cache: WorkerCache,
    ) -> Iterator[Piece]:
        if start is None:  # so that a block whose only batch is short has a checkpoint too
            yield Piece(0, {}, start := self.first_state(block))
        place = load_backend(self.plan.device).current_device(), block
        aim, course, running = cache.pop(place, (None, None, None))
        if aim != _aim(start, draws):
            self._make_room(cache)
            course, running = self._course(block, start, draws), None
        running = running or next(course, None)
        while running:
            (batch, collect), more = running, go_on(self.plan.draws_by(running[0].end))
            # One batch ahead, so that a device steps on while its last draws are saved, and while
            # the block's next segment is on its way.
            running = next(course, None) if more or self.plan.device == "cuda" else None
            yield (piece := self._piece(batch, collect()))
            if not more and batch.end < self.plan.steps(draws):
                cache[place] = _aim(piece.checkpoint, draws), course, running
                return

    def moved_to(self, checkpoint: Checkpoint, last: np.ndarray) -> Checkpoint:
        return checkpoint

    def _make_room(self, cache: WorkerCache) -> None:
        width = self.body.region.size + len(self.body.region.lower) + len(self.body.frame.origin)
        wanted = self.plan.block * (8 * _VECTORS * width + 4 * self.walk.scratch_bytes())
        for place in list(cache):
            if load_backend(self.plan.device).spare_bytes() > wanted:
                return
            cache.pop(place, None)

    def _course(
        self, block: int, start: Checkpoint, draws: int
    ) -> Iterator[tuple[Batch, Callable[[], Output]]]:
        """Launches a batch whenever it is asked for one. The walks stay in place meanwhile."""
        kernel, output = self.kernel(), self._collector(block, start, draws)
        state = kernel.place(start.state)
        for batch in self.plan.batches(block, start.step, draws):
            yield batch, output(batch, kernel.advance(state, batch))

    def _piece(self, batch: Batch, output: Output) -> Piece:
        plan = self.plan
        checkpoint = Checkpoint(batch.end, plan.draws_by(batch.end), output.last, output.moments)
        return Piece(plan.draws_by(batch.step), output.arrays, checkpoint, output.tally)

    def _on_draws(self, output: Callable[[np.ndarray], Output]) -> Collector:
        """For a job that makes its output on the host, from the walks' states."""
        return lambda batch, path: (
            lambda: output(path()) if self.plan.is_kept(batch) else without_draws(path)
        )

    def _collector(self, block: int, start: Checkpoint, draws: int) -> Collector:
        """It gets every batch, also those that end on no draw."""
        raise NotImplementedError


def _aim(start: Checkpoint, draws: int) -> tuple[int, int, int]:
    """With the state, since another worker may have come to that step by another way."""
    return start.step, draws, zlib.crc32(np.ascontiguousarray(start.state).data)


def without_draws(path: Path, moments: Path | None = None) -> Output:
    def last() -> np.ndarray:
        return path()[:, -1].copy()

    if not hasattr(path, "wait"):
        return Output({}, last(), moments=moments)
    path.wait()
    return Output({}, last, moments=moments)
