"""The public face of a prepared polytope."""

from dataclasses import dataclass

from .geometry.prepared.body import PreparedBody
from .polytope import Polytope
from .text.presentation import Presented


@dataclass(frozen=True, eq=False, repr=False)
class Body(Presented):
    """A polytope made ready by `prepare`, which `sample` and `volume` take in its place."""

    _prepared: PreparedBody

    @property
    def polytope(self) -> Polytope:
        """A read-only copy of the constraints that it stands for."""
        return self._prepared.polytope

    @property
    def dim(self) -> int:
        """The dimension of its affine hull."""
        return self._prepared.dim

    def _facts(self) -> dict[str, str]:
        variables = self.polytope._facts()["variables"]
        return self._prepared.about() | {"variables": variables, "dimension": f"{self.dim:,}"}
