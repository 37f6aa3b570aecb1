"""What every form of a body is built from."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...curved.curves import Curves
from ...linear.solvers import Solvers
from ..hull.interior import Hull
from ..hull.system import System
from ..prepared.density import Density


class WithinCurves(NamedTuple):
    """In the user's variables, with a `point` of the set that is strictly inside them."""

    curves: Curves
    point: np.ndarray


@dataclass(frozen=True, eq=False)
class Located:
    """The `given` system may have been `clipped`, and the density have got a confining factor."""

    given: System
    hull: Hull
    density: Density | None
    clipped: str
    solvers: Solvers
    within: WithinCurves | None = None

    @cached_property
    def system(self) -> System:
        """With its hidden equalities pinned."""
        return self.given.pinned(self.hull.flat)
