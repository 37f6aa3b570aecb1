"""The billiard walk (Gryazina and Polyak 2014): fly straight, and reflect at the walls.

For a Gaussian the lines become arcs, and for a tilt parabolas, which is exact Hamiltonian Monte
Carlo (Pakman and Paninski 2014). `backends.contract.Table` defines a flight.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import ClassVar, cast

import numpy as np

from ..backends.contract import CAP_MARGIN, LEAST_CAP, Backend, Kernel, Table
from ..backends.cuda.pace import Pace, of_flights
from ..curved.exits import gauges
from ..errors import InputError
from ..geometry.prepared.body import Form, PreparedBody
from ..geometry.prepared.density import Density
from ..geometry.prepared.region import Region, hull_norms
from ..runtime.memory import machine_memory
from .coordinate import Coordinate
from .walk import (
    DOUBLE_TOLERANCE,
    SMOOTH,
    UNIFORM,
    PilotView,
    Probe,
    Walk,
    curve_work,
    direction_work,
    product_work,
    projection_work,
    sample_density,
)

# In a rounded body a wall this many standard deviations off is all but never met. It is left out
# of the flight; the check at the end of each flight keeps the law exact all the same.
_FAR = 8.0
# Up to this dimension float32 misplaces a wall by under a hundredth of the usual distance to the
# nearest one, which is 1 / dimension.
_MOST_SINGLE_DIMENSIONS = 1500
_MOST_GRAM_BYTES = 2**32
# In standard deviations. Bell-shaped marginals mix best with the first, and skewed ones, such as
# fluxes have, with the second. Where two trials are not worth it, the last serves both.
_FLIGHT_TIMES, _ONE_FLIGHT_TIME = (3.0, 2.0), 2.25
_LOST_FLIGHTS = 0.03
_MOST_BOUNCES = 2e4  # in a flight, for each dimension
_SINGLE_TOLERANCE = 1e-3


@dataclass(frozen=True, eq=False)
class Billiard(Walk):
    """Flights of about `time`, for `density`, whose greatest precision is `precision`.

    Without one the law is ``exp(-precision |y - mean|^2 / 2)``.
    `bounce_rate` estimates reflections per unit of time; `single` tracks them in float32.
    """

    name: ClassVar[str] = "billiard"
    needs_trial: ClassVar[bool] = True
    laws: ClassVar[frozenset[str]] = frozenset({UNIFORM, SMOOTH})
    time: float
    walls: np.ndarray
    single: bool
    stored_gram: bool
    bounce_rate: float
    precision: float
    mean: np.ndarray
    density: Density | None = field(default=None, kw_only=True)

    @classmethod
    def on(cls, body: PreparedBody, time: float) -> Billiard:
        region, is_round = body.region, body.form.is_round
        distances = np.minimum(-region.lower, region.upper)
        walls = _with_box(region, np.flatnonzero(distances < (_FAR if is_round else np.inf)))
        single = (is_round or body.form is Form.SCALED) and region.dim <= _MOST_SINGLE_DIMENSIONS
        single &= not region.curves
        fits = (4 if single else 8) * len(walls) ** 2 <= min(_MOST_GRAM_BYTES, machine_memory() / 8)
        # Area over volume is the dimension over the typical distance of a wall.
        rate = np.sum(1 / np.sort(distances)[: region.dim]) / np.sqrt(2 * np.pi)
        if region.curves:
            rate += _curve_rate(region)
            fits &= _gram_work(region, len(walls)) < _image_work(region, len(walls))
        return cls(time, walls, single, bool(fits), float(rate), 0.0, np.zeros(region.size))

    @classmethod
    def candidates(cls, pilot: PilotView, asked: bool) -> list[Walk]:
        body, spread = pilot.body, 1.0
        if body.form is Form.UNROUNDED:  # the user's units: find the scale first
            spread = pilot.spread_by(Coordinate.on(body.region))
        walk = cls.on(body, spread).serving(pilot.density)
        times = _FLIGHT_TIMES if pilot.may_compare(walk) else (_ONE_FLIGHT_TIME,)
        walks = [replace(walk, time=time * spread) for time in times]
        return [w._playable(body.dim) if asked else w for w in walks]

    @classmethod
    def probes(cls, body: PreparedBody, large: bool) -> Iterator[Probe]:
        walk = cls.on(body, 20 / body.dim if large else 0.7)
        yield Probe(replace(walk, single=False, stored_gram=not large), 1)
        if body.region.curves:
            yield Probe(replace(walk, stored_gram=False), 1)
        if not large:
            yield Probe(replace(walk, precision=0.5), 1, tolerance=walk.tolerance)
            yield Probe(walk.serving(sample_density(body.region)), 1, tolerance=walk.tolerance)

    def matched(self, probe: Probe) -> Probe:
        walk = replace(cast(Billiard, probe.walk), single=self.single)
        return probe._replace(walk=walk, tolerance=self.tolerance)

    @property
    def tolerance(self) -> float:
        """How far two back ends may differ after a flight or two."""
        return _SINGLE_TOLERANCE if self.single else DOUBLE_TOLERANCE

    @property
    def _is_pushed(self) -> bool:
        return bool(self.density and (self.density.slope.any() or self.density.rows.nnz))

    def _playable(self, dim: int) -> Billiard:
        """One flight cannot be interrupted, so it must not be endless."""
        if (bounces := self.bounce_rate * self.time) > _MOST_BOUNCES * dim:
            raise InputError(
                f"The body is so thin for its length that a flight would bounce {bounces:.0e} "
                "times. Turn rounding on."
            )
        return self

    def serving(self, density: Density | None) -> Billiard:
        if density is None:
            return self
        joint, precision, _ = density.separated()
        if joint.shape[0]:
            raise InputError("On a body this large, method='billiard' cannot serve this target")
        return replace(self, density=density, precision=float(precision.max()))

    def table(self, region: Region) -> Table:
        real = np.float32 if self.single else np.float64
        walls = _with_box(region, self.walls)  # an early release stored only a part of it
        centres = np.ascontiguousarray(region.values(self.mean[None])[0, walls])
        limits = (np.stack([region.lower, region.upper])[:, walls] - centres).astype(real)
        mirrors, flat = np.zeros(len(walls)), walls[: len(walls) - region.terms]
        mirrors[: len(flat)] = 2 / hull_norms(region.without_curves())[flat] ** 2
        cap = int(LEAST_CAP + CAP_MARGIN * self.bounce_rate * self.time)
        forces = np.zeros((2, 0))
        if self.density and self._is_pushed:
            _, precision, pull = self.density.separated()
            forces = np.stack([pull, self.precision - precision])
        return Table(walls, limits, self.stored_gram, mirrors, cap, self.mean, centres, forces)

    def kernel(self, backend: Backend, region: Region) -> Kernel:
        return backend.billiard_kernel(region, self.table(region), self.time, self.precision)

    def work(self, region: Region) -> float:
        walls = len(self.walls)
        bounce = 20 + walls * (0.17 if self.single else 0.45) * (
            3 if self._is_pushed else 2 if self.precision else 1
        )
        bounce += (_gram_work if self.stored_gram else _image_work)(region, walls)
        bounce += curve_work(region, 8 if self._is_pushed or self.precision else 2)
        rebuild = 2 * product_work(region.matrix) + projection_work(region) + 2 * len(region.lower)
        time = (
            min(self.time, np.pi / 2 / np.sqrt(self.precision))
            if self._is_pushed and self.precision
            else self.time
        )
        launch = direction_work(region) * (2 if self._is_pushed else 1)
        return launch + rebuild + bounce * (1 + self.bounce_rate * time)

    def pace(self, region: Region, walks: int) -> Pace:
        return of_flights(region, len(self.walls), self.bounce_rate * self.time, self.stored_gram)

    def stride_at(self, precision: float) -> float:
        return float((1 + precision) ** -0.5)

    def table_bytes(self, region: Region) -> int:
        return self.stored_gram * (4 if self.single else 8) * len(self.walls) ** 2

    def refined(self, region: Region, hits: np.ndarray, steps: int) -> Walk:
        """Leave out the walls that no flight met. Most are redundant, and all are still checked.

        The walls met just once tell how often a flight would meet an unseen one (Good 1953).
        """
        if region.boxed:
            return self
        few_lost = (hits == 1).sum() < _LOST_FLIGHTS * steps
        met = _with_box(region, self.walls[hits > 0])
        return replace(self, walls=met) if few_lost and (hits.any() or region.curves) else self


def _image_work(region: Region, walls: int) -> float:
    """Eight walks work out their Gram rows together, for as long as the slowest of them flies."""
    products = product_work(region.matrix) * (2 if region.curves else 1)
    return 1.3 * (walls + projection_work(region) + products)


def _gram_work(region: Region, walls: int) -> float:
    """To add up the stored rows of a curve's terms."""
    return 0.15 * walls * region.terms / len(region.curves) if region.curves else 0.0


def _curve_rate(region: Region) -> float:
    """Of a ball with the dimension and the radius that the curves leave about the origin."""
    assert region.curves
    rays = region.projector(np.random.default_rng(0).standard_normal((region.size, 8))).T
    terms = np.diff(region.curves.starts[region.curves.firsts]) - 1
    near = gauges(region.curves, rays @ region.curves.matrix.T, np.zeros(8)).mean(axis=0)
    own = np.minimum(terms, region.dim)
    return float(min(np.sqrt(own) @ near, region.dim * near.max()) / np.sqrt(2 * np.pi))


def _with_box(region: Region, walls: np.ndarray) -> np.ndarray:
    """A `Table` has the whole box, even the rows of variables without a bound, and all terms."""
    count = len(region.lower)
    return np.union1d(np.r_[: region.box_rows, count - region.terms : count], walls)
