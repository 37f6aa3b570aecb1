"""The public face of a prepared polytope."""

from dataclasses import dataclass

from .geometry.prepared.body import PreparedBody
from .polytope import Polytope
from .text.presentation import Presented


@dataclass(frozen=True, eq=False, repr=False)
class Body(Presented):
    """A prepared polytope, as `prepare` returns it.

    Pass it to `sample` or `volume` in place of the polytope, so that they need not prepare it anew.
    """

    _prepared: PreparedBody

    @property
    def polytope(self) -> Polytope:
        """A read-only `Polytope` with the constraints that were prepared."""
        return self._prepared.polytope

    @property
    def dim(self) -> int:
        """The dimension: the number of independent directions in which a point can move."""
        return self._prepared.dim

    def _facts(self) -> dict[str, str]:
        variables = self.polytope._facts()["variables"]
        return self._prepared.about() | {"variables": variables, "dimension": f"{self.dim:,}"}
