"""What a job on a projection holds, and its store keeps."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..geometry.prepared.density import Density
from ..targets.closed_form import ClosedForm
from ..targets.inside import Inside, accepted
from ..targets.log_density import LogDensity
from ..walks.settings import built, settings_of
from .functions import OnlyWithin
from .membership import Membership


@dataclass(frozen=True, eq=False)
class Projected:
    """What a run on a projection knows beyond its outer polytope.

    Where walks `fly` within the projection itself, the closed form of their law is `density`.
    Otherwise about the `share` of their draws lies in it.
    """

    membership: Membership
    fly: bool
    share: float
    density: Density | None = None

    @property
    def work_per_try(self) -> float:
        """Most draws that lie outside are refused by a cut, with no program of HiGHS."""
        return self.membership.work * (1.0 if self.membership.tableau else self.share)

    def holds(self, x: np.ndarray, inside: Inside | None) -> np.ndarray:
        held = self.membership.holds(x)
        if inside and held.any():
            held[held] = accepted(inside, x[held])
        return held

    def functions(self, given: tuple[LogDensity, ...]) -> tuple[LogDensity, ...]:
        own = tuple(OnlyWithin(function, self.membership, self.fly) for function in given)
        if self.density is None:
            return own
        # A variable that is fixed at its zero has left the problem, and its factor with it.
        is_gone = (self.membership.hull.ranges == self.density.zeros).all(axis=0)
        return (*own, ClosedForm(replace(self.density, powers=self.density.powers * ~is_gone)))

    def entries(self) -> dict[str, Any]:
        own = {"projected.fly": self.fly, "projected.share": self.share}
        closed = settings_of(self.density, "projected.density") if self.density else {}
        return self.membership.entries() | own | closed

    @classmethod
    def stored(cls, entries: Mapping[str, Any]) -> Projected | None:
        if (membership := Membership.stored(entries)) is None:
            return None
        has_density = "projected.density.slope" in entries
        density = built("density", entries, "projected.density") if has_density else None
        return cls(membership, entries["projected.fly"], entries["projected.share"], density)
