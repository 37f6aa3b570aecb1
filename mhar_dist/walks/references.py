"""The Gaussian about the origin into which a batch's precision draws a walk."""

import math

import numpy as np
from scipy import sparse

from ..backends.contract import Backend, Meter
from ..geometry.prepared.region import Region
from ..linear.programs import too_ill_conditioned
from ..linear.weighted import WeightedEqualities


class Reference:
    """``exp(-precision * energy)`` on the region's hull. Here the energy is ``|y|^2 / 2``."""

    def __init__(self, region: Region) -> None:
        self._region, self.width = region, region.size  # the normals in one draw

    def meter(self, backend: Backend) -> Meter:
        return backend.meter(None, np.ones(self.width))

    def draws(self, normals: np.ndarray) -> np.ndarray:
        """Exact, for the precision 1 and no walls."""
        return self._region.projector(normals.T).T

    def log_mass(self, precision: float) -> float:
        """Without walls."""
        return self._region.dim / 2 * math.log(2 * math.pi / precision)


class ShapedReference(Reference):
    """The energy is half the weighted sum of squares of ``z = lift @ y``, where ``E @ z = 0``.

    E must be `lifted`'s, or differ from it only by adding rows to one another.
    """

    def __init__(
        self, region: Region, lift: sparse.csr_array, E: sparse.csr_array, weights: np.ndarray
    ) -> None:
        self._region, self.width, self._lift, self._weights = region, len(weights), lift, weights
        self._factor = WeightedEqualities(E, np.inf).factor(1 / weights)
        if np.isinf(self._factor.pivots).any():
            raise too_ill_conditioned("measure this body")

    def meter(self, backend: Backend) -> Meter:
        return backend.meter(self._lift, self._weights)

    def draws(self, normals: np.ndarray) -> np.ndarray:
        free = normals / np.sqrt(self._weights)
        return np.array([self._factor.hold(z)[: self._region.size] for z in free])

    def log_mass(self, precision: float) -> float:
        """The pivots measure the hull by E's delta function, and the projector converts that."""
        determinant = np.log(self._weights).sum() + np.log(self._factor.pivots).sum()
        hull = np.log(self._region.projector.cholesky.diagonal()).sum()
        return float(super().log_mass(precision) + hull - determinant / 2)
