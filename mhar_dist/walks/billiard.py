"""The billiard walk (Gryazina and Polyak 2014): fly straight, and reflect at the walls.

For a Gaussian the lines become arcs, which is exact Hamiltonian Monte Carlo (Pakman and Paninski
2014). `backends.contract.Table` defines a flight.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, ClassVar, cast

import numpy as np
from scipy import sparse

from ..backends.contract import Backend, Kernel, Table
from ..errors import InputError
from ..geometry.prepared.body import PreparedBody
from ..geometry.prepared.region import Region, hull_norms
from ..runtime.memory import machine_memory
from ..runtime.pulse import pulse
from .coordinate import Coordinate
from .walk import (
    DOUBLE_TOLERANCE,
    Candidate,
    Probe,
    Scout,
    Walk,
    direction_work,
    product_work,
    projection_work,
)

# In a rounded body a wall this many standard deviations off is all but never met. It is left out
# of the flight; the check at the end of each flight keeps the law exact all the same.
_FAR = 8.0
# Up to this dimension float32 misplaces a wall by under a hundredth of the usual distance to the
# nearest one, which is 1 / dimension.
_MOST_SINGLE_DIMENSIONS = 1500
_MOST_GRAM_BYTES = 2**30
_PANEL = 1024
# In standard deviations. Bell-shaped marginals mix best with the first, and skewed ones, such as
# fluxes have, with the second. Where two trials are too dear, the last serves both.
_FLIGHT_TIMES, _ONE_FLIGHT_TIME = (3.0, 2.0), 2.25
_ARC_TIME = 1.5
_LOST_FLIGHTS = 0.03
_MOST_BOUNCES = 2e4  # in a flight, for each dimension
_SINGLE_TOLERANCE = 1e-3


@dataclass(frozen=True, eq=False)
class Billiard(Walk):
    """Flights of about `time`, for the density ``exp(-precision |y - mean|^2 / 2)``.

    `bounce_rate` estimates reflections per unit of time; `single` tracks them in float32.
    """

    name: ClassVar[str] = "billiard"
    needs_trial: ClassVar[bool] = True
    time: float
    walls: np.ndarray
    single: bool
    stored_gram: bool
    bounce_rate: float
    precision: float
    mean: np.ndarray

    @classmethod
    def on(cls, body: PreparedBody, time: float) -> Billiard:
        region, shaping = body.region, body.findings.shaping
        distances = np.minimum(-region.lower, region.upper)
        walls = np.flatnonzero(distances < (_FAR if shaping == "rounded" else np.inf))
        single = shaping in ("rounded", "scaled") and region.dim <= _MOST_SINGLE_DIMENSIONS
        fits = (4 if single else 8) * len(walls) ** 2 <= min(_MOST_GRAM_BYTES, machine_memory() / 8)
        # Area over volume is the dimension over the typical distance of a wall.
        rate = np.sum(1 / np.sort(distances)[: region.dim]) / np.sqrt(2 * np.pi)
        return cls(time, walls, single, bool(fits), float(rate), 0.0, np.zeros(region.size))

    @classmethod
    def candidates(cls, scout: Scout, asked: bool) -> list[Candidate]:
        body, (mean, spread) = scout.body, scout.density
        if mean is not None:
            walk = cls.on(body, min(_ARC_TIME, 2.5 * spread)).toward(body.region, mean)
            # Each flight sheds a fixed share of the energy that a far start has.
            approach = math.ceil(8 * math.log(2 + np.linalg.norm(mean)))
            return [Candidate(walk._playable(body.dim, "the Gaussian"), approach=approach)]
        if body.is_unrounded:  # the user's units: find the scale first
            spread = scout.spread_by(Coordinate.on(body.region))
        walk = cls.on(body, spread)
        times = _FLIGHT_TIMES if scout.is_cheap(walk) else (_ONE_FLIGHT_TIME,)
        walks = [replace(walk, time=time * spread) for time in times]
        return [Candidate(w._playable(body.dim, "its own length") if asked else w) for w in walks]

    @classmethod
    def probes(cls, body: PreparedBody, large: bool) -> Iterator[Probe]:
        walk = cls.on(body, 0.2 if large else 0.7)
        yield Probe(replace(walk, single=False, stored_gram=not large), 1)
        if not large:
            yield Probe(replace(walk, precision=0.5), 1, tolerance=walk.tolerance)

    @property
    def tolerance(self) -> float:
        """How far two back ends may differ after a flight or two."""
        return _SINGLE_TOLERANCE if self.single else DOUBLE_TOLERANCE

    def _playable(self, dim: int, scale: str) -> Billiard:
        """One flight cannot be interrupted, so it must not be endless."""
        if (bounces := self.bounce_rate * self.time) > _MOST_BOUNCES * dim:
            raise InputError(
                f"Measured against {scale}, the body is so thin or so far off that a flight would "
                f"bounce {bounces:.0e} times. Give a thin variable a mean within its range and a "
                "standard deviation of 100 times that range, or for uniform draws turn rounding on."
            )
        return self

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
            # Eight walks work out their rows together, for as long as the slowest of them flies.
            bounce += 1.3 * (walls + projection_work(region) + product_work(region.matrix))
        rebuild = 2 * product_work(region.matrix) + projection_work(region) + 2 * len(region.lower)
        return direction_work(region) + rebuild + bounce * (1 + self.bounce_rate * self.time)

    def table_bytes(self, region: Region) -> int:
        return self.stored_gram * (4 if self.single else 8) * len(self.walls) ** 2

    def refined(self, region: Region, kernel: Kernel, steps: int) -> Walk:
        """Leave out the walls that no flight met. Most are redundant, and all are still checked.

        The walls met just once tell how often a flight would meet an unseen one (Good 1953).
        """
        if region.boxed:
            return self
        hits = cast(Any, kernel).hits
        few_lost = (hits == 1).sum() < _LOST_FLIGHTS * steps
        return replace(self, walls=self.walls[hits > 0]) if few_lost and hits.any() else self


def _gram(region: Region, walls: np.ndarray, real: type) -> np.ndarray:
    """In panels, which bounds the memory; one huge product has also crashed OpenBLAS."""
    rows = (region.all_rows() if region.boxed else region.matrix)[walls]
    gram: np.ndarray = np.empty((len(walls), len(walls)), real)
    for start in range(0, len(walls), _PANEL):
        panel = rows[start : start + _PANEL].T
        normals = region.projector(panel.toarray() if sparse.issparse(panel) else panel.copy())
        gram[start : start + _PANEL] = (rows @ normals).T
        pulse()
    return gram
