"""The two jobs that sample a projection."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..backends.recorder import Recorded
from ..errors import RunError
from ..planning.choosing import Chosen
from ..planning.options import WalkOptions
from ..projections.projected import Projected
from ..runs.projected_job import OnProjection
from ..store.layout import RADIAL
from ..targets.inside import Inside
from .job import SamplingJob
from .rejection import RejectionJob

_ESCAPED = 1 + 1e-6  # a gauge
# Where programs cost most, draws are thinned this many times more, so that none need be discarded.
_SPARSER = 4
_SETTLING_SHARE = 6  # of a warm-up, after which a walk has forgotten where it was


@dataclass(eq=False)
class FlightJob(OnProjection, SamplingJob):
    """A ray of its own checks each draw, and gives its radial share."""

    projected: Projected = field(kw_only=True)

    @property
    def _needs_whole_points(self) -> bool:
        return True

    def _arrays(self, recorded: Recorded) -> dict[str, np.ndarray]:
        x, arrays = recorded.points, super()._arrays(recorded)
        gauges = self.projected.membership.gauges(x.reshape(-1, x.shape[2])).reshape(x.shape[:2])
        if not (gauges <= _ESCAPED).all():
            raise RunError(
                "A draw left the projection by more than rounding error, so its chunk was not "
                "written. The set is too ill-conditioned for float64 there."
            )
        return arrays | {RADIAL: gauges.clip(0, 1) ** self.body.dim}


@dataclass(eq=False)
class CutJob(OnProjection, RejectionJob):
    """Keeps the draws of the outer polytope that lie in the projection, and in any `inside`."""

    inside: Inside | None  # type: ignore[assignment]
    projected: Projected = field(kw_only=True)

    @property
    def _discarded(self) -> int:
        return self.plan.warmup // (_SETTLING_SHARE * self.plan.thin)

    @property
    def _at_once(self) -> int:
        return min(
            self._most_candidates, math.ceil(2 * self.plan.batch_draws / self.projected.share)
        )

    def _hits(self, x: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        """No program is solved for a draw that comes after a walk has all that it wants."""
        hits, ends = np.zeros(x.shape[:2], bool), np.zeros(len(x), int)
        places = np.arange(x.shape[1])
        while (lacking := np.minimum(wanted - hits.sum(axis=1), len(places) - ends)).max() > 0:
            begins, ends = ends, ends + lacking.clip(min=0)
            tried = (begins[:, None] <= places) & (places < ends[:, None])
            hits[tried] = self.projected.holds(x[tried], self.inside)
        return hits


def thinned_for(projected: Projected, chosen: Chosen, options: WalkOptions) -> tuple[Chosen, float]:
    """With the share of a draw's work that its steps take."""
    steps, programs = chosen.draw_work, projected.work_per_try
    if options.thin is None and programs > 10 * _SPARSER * steps:
        chosen = chosen._replace(tuning=chosen.tuning._replace(thin=_SPARSER * chosen.tuning.thin))
    return chosen, chosen.draw_work / (chosen.draw_work + programs)


def job_on(projected: Projected, inside: Inside | None, *parts: Any, **more: Any) -> SamplingJob:
    if projected.fly:
        return FlightJob(*parts, projected=projected, **more)
    return CutJob(*parts, inside=inside, projected=projected, **more)  # type: ignore[misc]
