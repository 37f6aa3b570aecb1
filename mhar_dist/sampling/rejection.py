"""Accept and reject within the polytope, by the user's own test."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..backends.cpu.moments import RunningMoments
from ..backends.recorder import Recorded
from ..engine.job import GoOn, Piece, WorkerCache
from ..errors import InputError
from ..steps.batch import Batch
from ..steps.streams import stream_key
from ..store.layout import Checkpoint
from ..targets.inside import Inside, accepted
from .job import SamplingJob

HITS = "sample_stats/hits"
_LEAST_DISCARDED = 2
_MOST_MISSES = 10**6  # a run starts only if at least 30 in a million are hits
_CANDIDATE_NUMBERS = 2**19
_BEYOND_A_BATCH = 2**32  # steps


@dataclass(eq=False)
class CountingJob(SamplingJob):
    """Keeps only whether each draw is inside."""

    inside: Inside

    def _arrays(self, recorded: Recorded) -> dict[str, np.ndarray]:
        return {HITS: self._test(recorded.points).astype(np.float64)}

    def _test(self, x: np.ndarray) -> np.ndarray:
        return accepted(self.inside, x.reshape(-1, x.shape[2])).reshape(x.shape[:2])


@dataclass(eq=False)
class RejectionJob(CountingJob):
    """Keeps the draws that are inside. A walk's visits to a set have the walk's law on that set.

    Walks need different numbers of steps for their draws, so each goes on from its own last hit.
    """

    @property
    def _needs_whole_points(self) -> bool:
        return True

    def share_done(self, step: int, done: int, draws: int) -> float:
        return min(1.0, done / draws)

    def advance(
        self,
        block: int,
        start: Checkpoint | None,
        draws: int,
        go_on: GoOn,
        cache: WorkerCache,
    ) -> Iterator[Piece]:
        if (latest := start) is None:
            yield Piece(0, {}, latest := self.first_state(block))
        if latest.step < self.plan.warmup:
            yield from super().advance(block, latest, 0, go_on, cache)
            return
        while latest.draws < draws:
            x, ended = self._fill(block, latest, self.plan.next_draws(latest.draws, draws))
            if self.kept:
                moments = RunningMoments(self._frame.origin, self._moments_at(latest), latest.draws)
                ended = Checkpoint(ended.step, ended.draws, ended.state, moments.add(x))
            yield Piece(latest.draws, self._stored(x), ended)
            latest = ended
            if not go_on(latest.draws):
                return

    def moved_to(self, checkpoint: Checkpoint, last: np.ndarray) -> Checkpoint:
        """The steps behind `last` are not known, and their random numbers must not come again."""
        return replace(super().moved_to(checkpoint, last), step=checkpoint.step + _BEYOND_A_BATCH)

    @property
    def _discarded(self) -> int:
        """A walk's first hits favour the places where walks enter the set, until it has settled."""
        return max(
            _LEAST_DISCARDED, -(-min(self.plan.settling, self.plan.warmup) // self.plan.thin)
        )

    @property
    def _most_candidates(self) -> int:
        plan, n = self.plan, len(self.body.polytope.names)
        fitting = _CANDIDATE_NUMBERS // (8 * plan.block * n)
        return max(1, min(plan.batch_steps // (8 * plan.thin), fitting))

    @property
    def _at_once(self) -> int:
        return self._most_candidates

    def _hits(self, x: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        """Among (walk, draw) points. Only so many of each walk's first hits matter."""
        return self._test(x)

    def _fill(self, block: int, start: Checkpoint, count: int) -> tuple[np.ndarray, Checkpoint]:
        plan, kernel, n = self.plan, self.kernel(), len(self.body.polytope.names)
        walks, last, step = plan.walks(block), start.state.copy(), start.step
        state, kept = kernel.place(last), np.empty((len(walks), count, n))
        found, last_hit = np.full(len(walks), 0 if start.draws else -self._discarded), step
        while found.min() < count:
            batch = Batch(stream_key(plan.seed), walks, step, self._at_once, plan.thin)
            path, step = kernel.advance(state, batch), batch.end
            states, x = path(), self.recorder().record(path)().points
            hits = self._hits(x, count - found)
            slots = found[:, None] + hits.cumsum(axis=1) - 1
            walk, draw = np.nonzero(hits & (slots >= 0) & (slots < count))
            kept[walk, slots[walk, draw]] = x[walk, draw]
            final = hits & (slots == count - 1)
            last[final.any(axis=1)] = states[final]
            last_hit = step if hits[found < count].any() else last_hit
            found += hits.sum(axis=1)
            if step - last_hit > _MOST_MISSES * plan.thin:
                raise InputError(f"inside(points) accepted none of {_MOST_MISSES:,} draws in a row")
        return kept, Checkpoint(step, start.draws + count, last)
