"""The billiard walk (Gryazina and Polyak 2014): fly straight, and reflect at the walls.

For a Gaussian the lines become arcs, which is exact Hamiltonian Monte Carlo (Pakman and Paninski
2014). `backends.contract.Table` defines a flight.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
from scipy import sparse

from ..backends.contract import Backend, Kernel, Table
from ..geometry.body import Body
from ..geometry.chebyshev import hull_norms
from ..geometry.region import Region
from ..memory import machine_memory
from .walk import direction_work, product_work, projection_work

# In a rounded body a wall this many standard deviations off is all but never met. It is left out
# of the flight; the check at the end of each flight keeps the law exact all the same.
_FAR = 8.0
# Up to this dimension float32 misplaces a wall by under a hundredth of the usual distance to the
# nearest one, which is 1 / dimension.
_MOST_SINGLE_DIMENSIONS = 1500
_MOST_GRAM_BYTES = 2**30
_PANEL = 1024


@dataclass(frozen=True, eq=False)
class Billiard:
    """Flights of about `time`, for the density ``exp(-precision |y - mean|^2 / 2)``.

    `bounce_rate` estimates reflections per unit of time; `single` tracks them in float32.
    """

    name: ClassVar[str] = "billiard"
    time: float
    walls: np.ndarray
    single: bool
    stored_gram: bool
    bounce_rate: float
    precision: float
    mean: np.ndarray

    @classmethod
    def on(cls, body: Body, time: float) -> Billiard:
        region, shaping = body._region, body._findings.shaping
        distances = np.minimum(-region.lower, region.upper)
        walls = np.flatnonzero(distances < (_FAR if shaping == "rounded" else np.inf))
        single = shaping in ("rounded", "scaled") and region.dim <= _MOST_SINGLE_DIMENSIONS
        fits = (4 if single else 8) * len(walls) ** 2 <= min(_MOST_GRAM_BYTES, machine_memory() / 8)
        # Area over volume is the dimension over the typical distance of a wall.
        rate = np.sum(1 / np.sort(distances)[: region.dim]) / np.sqrt(2 * np.pi)
        return cls(time, walls, single, bool(fits), float(rate), 0.0, np.zeros(region.size))

    def toward(self, region: Region, mean: np.ndarray) -> Billiard:
        """For a standard Gaussian about `mean`, which presses walks onto the walls before it."""
        values = region.values(mean[None])[0]
        pressed = np.maximum(np.maximum(values - region.upper, region.lower - values), 0.0).sum()
        return replace(
            self, precision=1.0, mean=mean, bounce_rate=self.bounce_rate + float(pressed)
        )

    def table(self, region: Region) -> Table:
        real, walls = np.float32 if self.single else np.float64, self.walls
        centres = np.ascontiguousarray(region.values(self.mean[None])[0, walls])
        limits = (np.stack([region.lower, region.upper])[:, walls] - centres).astype(real)
        gram = _gram(region, walls, real) if self.stored_gram else None
        mirrors = 2 / hull_norms(region)[walls] ** 2
        cap = int(1000 + 50 * self.bounce_rate * self.time)
        return Table(walls, limits, gram, mirrors, cap, self.mean, centres)

    def kernel(self, backend: Backend, region: Region) -> Kernel:
        return backend.billiard_kernel(region, self.table(region), self.time, self.precision)

    def work(self, region: Region) -> float:
        walls = len(self.walls)
        bounce = 20 + walls * (0.17 if self.single else 0.45) * (2 if self.precision else 1)
        if not self.stored_gram:
            bounce += 8 * (region.size / 4 + projection_work(region) + product_work(region.matrix))
        rebuild = 2 * product_work(region.matrix) + projection_work(region) + 2 * len(region.lower)
        return direction_work(region) + rebuild + bounce * (1 + self.bounce_rate * self.time)

    def table_bytes(self, region: Region) -> int:
        return self.stored_gram * (4 if self.single else 8) * len(self.walls) ** 2

    def least_thin(self, region: Region) -> int:
        return 1


def _gram(region: Region, walls: np.ndarray, real: type) -> np.ndarray:
    """In panels, which bounds the memory; one huge product has also crashed OpenBLAS."""
    rows = (region.all_rows() if region.boxed else region.matrix)[walls]
    gram: np.ndarray = np.empty((len(walls), len(walls)), real)
    for start in range(0, len(walls), _PANEL):
        panel = rows[start : start + _PANEL].T
        normals = region.projector(panel.toarray() if sparse.issparse(panel) else panel.copy())
        gram[start : start + _PANEL] = (rows @ normals).T
    return gram
