"""Draws, checked and in the user's variables."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from ..backends.contract import Backend
from ..backends.keeper import Keeper, Keeping, Kept
from ..diagnostics.tally import Spacing, Tallying
from ..geometry.prepared.feasibility import Feasibility
from ..runs.job import Harvest, Harvester, Path, WalkingJob
from ..steps.leg import Leg
from ..store.layout import RADIAL, SAMPLES, SLOWEST, Checkpoint


@dataclass(eq=False)
class SamplingJob(WalkingJob):
    """With `knots`, a block that one worker takes all the way is tallied as it goes.

    `slowest` holds the weights of a sum of the variables that is kept beside them.
    """

    knots: np.ndarray | None = field(default=None, kw_only=True)
    slowest: np.ndarray | None = field(default=None, kw_only=True)

    def entries(self) -> dict[str, Any]:
        return super().entries() | ({} if self.slowest is None else {"slowest": self.slowest})

    def keeper(self) -> Keeper:
        def build(backend: Backend) -> Keeper:
            body, walk = self.body, self.walk
            frame = body.frame.counted_from(walk.offset)
            check = Feasibility(body.polytope, body.frame.origin)
            law = walk.density, walk.has_radial_check
            return backend.keeper(Keeping(body.region, frame, check, *law))

        return self._built("keeper", build)

    def _arrays(self, kept: Kept) -> dict[str, np.ndarray]:
        return self._beside(kept.points) | {RADIAL: kept.radial}

    def _beside(self, x: np.ndarray) -> dict[str, np.ndarray]:
        if self.slowest is None:
            return {SAMPLES: x}
        # Not by BLAS, whose sums depend on the chunk's shape and on its threads.
        return {SAMPLES: x, SLOWEST: np.einsum("cdv,v->cd", x, self.slowest)}

    def _harvester(self, block: int, start: Checkpoint, draws: int) -> Harvester:
        keeper, plan, knots = self.keeper(), self.plan, self.knots
        spacing = Spacing(plan.chains, draws, len(self.body.frame.origin))
        sums = tallying = None
        if knots is not None and spacing.is_tallied and not start.draws:
            walks = plan.walks(block)
            sums, tallying = keeper.new_sums(len(walks), knots), Tallying(spacing, walks, knots)

        def collect(made: range, keep: Callable[[], Kept]) -> Harvest:
            kept, tally = keep(), None
            if tallying:
                tallying.see(made.start, kept.points)
                if made.stop == draws:
                    tally = tallying.finish(keeper.read(sums))._asdict()
            return Harvest(self._arrays(kept), kept.last, tally)

        def harvest(leg: Leg, path: Path) -> Callable[[], Harvest]:
            made = range(plan.draws_by(leg.step), plan.draws_by(leg.end))
            return partial(collect, made, keeper.keep(path, sums, spacing.half_of(made)))

        return harvest
