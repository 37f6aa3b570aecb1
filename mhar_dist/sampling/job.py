"""Draws, checked and in the user's variables."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import sparse

from ..backends.contract import Backend
from ..backends.recorder import Recorded, Recorder, Recording, products_of
from ..cycles.finding import Loops
from ..cycles.removal import LoopRemoval
from ..diagnostics.tally import Spacing, Tallying
from ..expressions.rows import Expressions
from ..geometry.prepared.feasibility import Feasibility
from ..geometry.prepared.frame import Frame
from ..runs.job import Collector, Output, Path, WalkingJob, without_draws
from ..runs.positions import states_at
from ..steps.batch import Batch
from ..steps.moments import moment_rows
from ..store.inputs import kept_entries
from ..store.layout import RADIAL, SAMPLES, SLOWEST, Checkpoint


@dataclass(eq=False)
class SamplingJob(WalkingJob):
    """With `quantiles`, a block that one worker takes all the way is tallied as it goes.

    `slowest` holds the weights of a sum of the variables that is kept beside them. The cycles of
    `loops` are taken out of the samples. If some quantities are `kept`, they stand in for the
    variables, of which checkpoints then hold the moments.
    """

    quantiles: np.ndarray | None = field(default=None, kw_only=True)
    slowest: np.ndarray | None = field(default=None, kw_only=True)
    loops: Loops | None = field(default=None, kw_only=True)
    kept: Expressions | None = field(default=None, kw_only=True)

    def entries(self) -> dict[str, Any]:
        loops = {f"loops.{k}": v for k, v in self.loops._asdict().items()} if self.loops else {}
        slowest = {} if self.slowest is None else {"slowest": self.slowest}
        kept = kept_entries(self.kept) | {"kept.origin": self._frame.origin} if self.kept else {}
        return super().entries() | loops | slowest | kept

    @cached_property
    def _frame(self) -> Frame:
        return self.body.frame.counted_from(self.walk.offset)

    @property
    def _needs_whole_points(self) -> bool:
        """On the host, whatever is kept of them."""
        return self.loops is not None

    def recorder(self) -> Recorder:
        def build(backend: Backend) -> Recorder:
            body, walk, rows = self.body, self.walk, None
            if self.kept and not self._needs_whole_points:
                slowest = [] if self.slowest is None else [sparse.csr_array(self.slowest[None])]
                rows = sparse.vstack([self.kept.matrix, *slowest], format="csr")
            check = Feasibility(body.polytope, body.frame.origin)
            law = walk.density, walk.has_radial_check
            return backend.recorder(Recording(body.region, self._frame, check, *law, rows))

        return self.residence.built("recorder", build)

    def moved_to(self, checkpoint: Checkpoint, last: np.ndarray) -> Checkpoint:
        if self.loops or self.kept:  # such a draw does not tell where the chain was
            return checkpoint
        states = states_at(last, self.body, self.walk.offset, checkpoint.state)
        return Checkpoint(checkpoint.step, checkpoint.draws, states)

    def _arrays(self, recorded: Recorded) -> dict[str, np.ndarray]:
        x, radial = recorded.points, {RADIAL: recorded.radial}
        if not self.kept or self._needs_whole_points:
            return self._stored(x) | radial
        samples = x[..., : (count := len(self.kept.texts))] + self.kept.constants
        return (
            {SAMPLES: samples} | ({SLOWEST: x[..., count]} if x.shape[2] > count else {}) | radial
        )

    def _stored(self, x: np.ndarray) -> dict[str, np.ndarray]:
        """Of whole points. What judges the walk is of its own, loops and all."""
        # Not by BLAS, whose sums depend on the batch's shape and on its threads.
        beside = {} if self.slowest is None else {SLOWEST: np.einsum("cdv,v->cd", x, self.slowest)}
        if loops := self.loops:
            x = self.residence.built("loops", lambda _: LoopRemoval(self.body.polytope, loops))(x)
        if self.kept:
            x = products_of(self.kept.matrix, x) + self.kept.constants
        return {SAMPLES: x} | beside

    def _moments_at(self, start: Checkpoint) -> np.ndarray:
        if start.moments is not None:
            return start.moments
        return np.zeros((moment_rows(len(start.state)), len(self._frame.origin)))

    def _collector(self, block: int, start: Checkpoint, draws: int) -> Collector:
        recorder, plan, quantiles = self.recorder(), self.plan, self.quantiles
        spacing = Spacing(plan.chains, draws, len(self.body.frame.origin))
        sums = tallying = moments = None
        if quantiles is not None and spacing.is_tallied and not start.draws:
            walks = plan.walks(block)
            sums = recorder.new_sums(len(walks), quantiles)
            tallying = Tallying(spacing, walks, quantiles)
        if self.kept:
            moments = recorder.resume_moments(self._moments_at(start), start.draws)

        latest: Path | None = None if start.moments is None else start.moments.view

        def collect(made: range, record: Callable[[], Recorded]) -> Output:
            nonlocal latest
            recorded, tally = record(), None
            latest = recorded.moments
            if tallying:
                tallying.see(made.start, recorded.points)
                if made.stop == draws:
                    tally = tallying.finish(recorder.read(sums))._asdict()
            return Output(self._arrays(recorded), recorded.last, tally, latest)

        def output(batch: Batch, path: Path) -> Callable[[], Output]:
            if not (made := range(plan.draws_by(batch.step), plan.draws_by(batch.end))):
                return lambda: without_draws(path, latest)
            return partial(
                collect, made, recorder.record(path, sums, spacing.half_of(made), moments)
            )

        return output
