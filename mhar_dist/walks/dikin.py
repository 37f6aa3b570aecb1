"""The Dikin walk, by reflections: each step takes its shape from the walls that are near.

The indicator of a positive slack is a mixture of Gaussians, each about a gauge and a fifth as wide.
Given a gauge for every wall, the point is Gaussian, with the Dikin ellipsoid's shape. So a Gibbs
sampler needs one sparse factorisation a step, and neither a determinant nor an implicit solve.
Mirroring both halves (Adler 1981) in place of drawing them anew keeps the walk going straight.
`backends.contract.Ellipsoids` defines a step.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
from scipy import sparse

from ..backends.contract import Backend, Kernel, useful_cores
from ..backends.cuda.pace import Pace, of_ellipsoids
from ..errors import InputError
from ..geometry.prepared.body import Form, PreparedBody
from ..geometry.prepared.density import Density
from ..geometry.prepared.region import Region
from ..linear.cholesky import PAIR_WORK, NormalEquations, SparseFactor
from ..linear.gram import INVERSE_WORK, MOST_ROWS, SHARED_ITERATIONS, GramFactor
from ..linear.iterative import MOST_ITERATIONS, iteration_work, typical_iterations
from ..linear.lifting import LONGEST_COLUMN, lifted
from ..linear.ordering import TooMuchFill, fill_reducing_order
from ..linear.pattern import factor_work
from ..linear.recombining import RecombinedEquations
from ..linear.support import supported
from ..runtime.memory import machine_memory
from .ellipsoids import (
    REACH,
    Shaping,
    all_walls,
    distant_walls,
    limits_of,
    may_be_primal,
    wall_weights,
)
from .references import Reference, ShapedReference
from .walk import POWERS, SMOOTH, UNIFORM, PilotView, Probe, Walk, sample_density

_REFLECTIONS = 5  # about a quarter turn of a variable between two walls
_LADDER_REFLECTIONS = 2  # reflections keep the energy, which only new offsets change
# In standard deviations: a wall beyond the first is all but never met, and one within the second
# always shapes the step.
_FAR, _NEAR = 25.0, 2.0
# Every wall that shapes a step slows the walk along it. So where many stand nearly in one place,
# which shows as a leverage below _CROWDED, only these multiples of their leverage are kept.
_CROWDED, _KEPT = 1 / 12, (1, 4, 16)
_MOST_IDLE_STEPS = 0.06
_WALL_WORK = 10.0  # nominal nanoseconds in each reflection
_SPARE_ITERATIONS, _FURTHER_ITERATIONS = 20, 20  # times the typical ones, and beyond those
_ITERATIVE_TOLERANCE = 1e-4  # between back ends, one of which may take an iteration more
_DEAR_SOLVE, _CLEAR_GAIN = 2.5e6, 1.5  # nominal nanoseconds, and by how much iterations must win
_VERY_DEAR_SOLVE = 5e8  # with such a factor, to choose the walls would itself take many minutes
_LEAST_SIZE = 2000  # where flights begin to lose to it


@dataclass(frozen=True, eq=False)
class Dikin(Shaping, Walk):
    name: ClassVar[str] = "dikin"
    takes_curves: ClassVar[bool] = False
    needs_trial: ClassVar[bool] = True
    laws: ClassVar[frozenset[str]] = frozenset({UNIFORM, SMOOTH, POWERS})
    patience: ClassVar[float] = 20.0  # nothing tells its thinning but a trial
    fewest_steps: ClassVar[int] = 4

    @classmethod
    def on(cls, body: PreparedBody, density: Density | None = None) -> Dikin:
        if body.form is Form.UNFACTORED:
            return cls.without_factor(body.region, body.findings.iterations, density)
        return next(cls._thinned(body, density, [np.inf]))[0]

    @classmethod
    def without_factor(
        cls,
        region: Region,
        iterations: int,
        density: Density | None = None,
        has_unit_widths: bool = False,
    ) -> Dikin:
        """Each variable must have a bound or a Gaussian. A typical solve takes `iterations`."""
        (lift, E), walls, powers, precision = all_walls(region, density, cut=False)
        is_bare = np.isinf(walls).all(axis=0)  # its Gaussian is weak in these units
        walls[3, is_bare] = REACH / np.sqrt(precision[is_bare])
        each, inverse, strong = iteration_work(E), None, None
        precision = (wall_weights(powers) / walls**2).sum(axis=0)
        shared = each + INVERSE_WORK * E.shape[0] ** 2
        if E.shape[0] <= MOST_ROWS and SHARED_ITERATIONS * shared < iterations * each:
            gram = GramFactor(E, 1 / precision)
            E, inverse = E[gram.kept], gram.inverse()
            each, iterations = shared, SHARED_ITERATIONS
        work = iterations * each
        if inverse is None and (
            found := supported(E, precision, work / _CLEAR_GAIN, has_unit_widths)
        ):
            E, strong, work = E[found.order], found.strong, found.work
        return cls(
            lift=lift,
            E=E,
            walls=walls,
            reflections=_REFLECTIONS,
            solve_work=work,
            entries=sum(E.shape),
            density=density,
            iterations=_SPARE_ITERATIONS * (iterations + _FURTHER_ITERATIONS),
            preconditioner=inverse,
            strong=strong,
        )

    @classmethod
    def _thinned(
        cls,
        body: PreparedBody,
        density: Density | None,
        kept: Sequence[float],
        is_primal: bool = False,
    ) -> Iterator[tuple[Dikin, bool]]:
        """One for each of these multiples, and whether it has all walls, and so is the last."""
        region, unit = body.region, 1.0
        is_primal = is_primal or (not density and may_be_primal(body))
        (lift, E), every, powers, precision = all_walls(region, density, cut=not is_primal)
        limits, own = limits_of(region, lift.shape[0]), every[2:]
        if not body.form.has_unit_widths:
            unit = np.abs(limits[np.isfinite(limits)]).max() * (body.findings.axis_ratio_after or 1)
        joint = density.separated()[0].shape[0] if density else 0
        distant = distant_walls(limits, lift, region.size + region.matrix.shape[0] + joint, unit)
        limits, most = every[:2], machine_memory() / 500
        equations: NormalEquations | RecombinedEquations
        if is_primal:
            E = sparse.csr_array(lift.T)
            equations = NormalEquations(E, fill_reducing_order(E, most))
        else:
            equations = RecombinedEquations(E, most)

        def held(chosen: np.ndarray) -> tuple[np.ndarray, SparseFactor]:
            walls = np.vstack([np.where(chosen, limits, np.inf), own])
            is_bare = np.isinf(walls).all(axis=0)
            walls[:2, is_bare] = distant[:, is_bare]
            precisions = (wall_weights(powers) / walls**2).sum(axis=0) + precision
            return walls, equations.factor(precisions if is_primal else 1 / precisions)

        near = np.abs(limits) < _FAR * unit
        factor = (whole := held(near))[1]
        diagonal, freedoms = factor.variances, factor.freedoms()
        leverages = ((1 - freedoms) / diagonal if is_primal else diagonal * freedoms) / limits**2
        crowded = near & (leverages < _CROWDED) & (np.abs(limits) > _NEAR * unit)
        luck = np.random.default_rng(0).random(limits.shape)
        for multiple in kept:
            left_out = crowded & (luck / multiple > leverages.clip(min=0))
            walls, factor = held(near & ~left_out) if crowded.any() else whole
            solver = factor.equations
            solves = solver.work, len(factor.values)
            walk = cls(lift, solver.E, walls, _REFLECTIONS, *solves, density, is_primal=is_primal)
            yield walk, not left_out.any()

    @classmethod
    def takes(cls, form: Form, by_hand: bool = False) -> bool:
        return True

    @classmethod
    def least_draw_work(cls, body: PreparedBody) -> float:
        region = body.region
        lengths = np.bincount(region.projector.equalities.indices)
        sums = PAIR_WORK * factor_work(lengths[lengths <= LONGEST_COLUMN])
        solve = max(sums, body.findings.solve_work * bool(region.projector.rank))
        each = _WALL_WORK * len(region.lower) + solve * region.projector.has_factor
        return cls.fewest_steps * _REFLECTIONS * each

    @classmethod
    def rank(cls, region: Region) -> int:
        return 1

    @classmethod
    def candidates(cls, pilot: PilotView, asked: bool) -> list[Walk]:
        """The fewest walls with which steps still succeed."""
        region = pilot.body.region
        least_work = cls.least_draw_work(pilot.body)
        if not (
            asked or (region.boxed and region.size > _LEAST_SIZE and least_work < pilot.least_work)
        ):
            return []
        if pilot.body.form is Form.UNFACTORED:
            if pilot.density or _is_walled(region):
                return [cls.on(pilot.body, pilot.density)]
            if asked:
                raise InputError("On this body, method='dikin' needs a bound on every variable")
            return []
        solve_work = pilot.body.findings.solve_work
        if solve_work > _VERY_DEAR_SOLVE and not pilot.density and _is_walled(region):
            walk = cls.without_factor(region, MOST_ITERATIONS, has_unit_widths=True)
            if _CLEAR_GAIN * walk.solve_work < solve_work:
                return [walk]
        try:
            for walk, is_whole in cls._thinned(pilot.body, pilot.density, [*_KEPT, np.inf]):
                if is_whole or not pilot.is_idle(walk, _MOST_IDLE_STEPS):
                    break
        except TooMuchFill:
            if asked:
                raise InputError("This body is too dense for method='dikin'; use 'auto'.") from None
            return []
        return [walk._or_without_factor(region) if is_whole else walk]

    def _or_without_factor(self, region: Region) -> Dikin:
        """Preparation chose the factor by typical iterations, but this body's own may be fewer."""
        if self.solve_work < _DEAR_SOLVE or self.density or not _is_walled(region):
            return self
        E = lifted(sparse.csr_array(region.matrix), region.projector.equalities, cut=False).E
        most = int(self.solve_work / iteration_work(E) / _CLEAR_GAIN)
        iterations = most and typical_iterations(E, region.lower**-2.0 + region.upper**-2.0, most)
        return self.without_factor(region, iterations) if iterations else self

    @classmethod
    def probes(cls, body: PreparedBody, large: bool) -> Iterator[Probe]:
        if not large:  # it uses no shared memory
            region, density = body.region, sample_density(body.region)
            if region.boxed:
                powers = 0.9 * np.cos(np.arange(region.size)) + np.arange(region.size) % 2
                density = replace(density, powers=powers, zeros=region.lower[: region.size])
            yield Probe(replace(cls.on(body), reflections=2), 1)
            yield Probe(replace(cls.on(body, density), reflections=2), 1)
            if not region.projector.rank:
                primal = next(cls._thinned(body, None, [np.inf], is_primal=True))[0]
                yield Probe(replace(primal, reflections=2), 1)
            if region.boxed:
                for iterations in (SHARED_ITERATIONS, MOST_ITERATIONS):  # each preconditioner
                    walk = replace(cls.without_factor(region, iterations), reflections=2)
                    yield Probe(walk, 1, tolerance=_ITERATIVE_TOLERANCE)

    def tethered(self, variables: np.ndarray) -> Dikin:
        walls = self.walls.copy()
        walls[3, np.flatnonzero(variables)] = REACH
        return replace(self, walls=walls)

    def for_ladder(self) -> Dikin:
        """A round reference Gaussian needs no determinant."""
        return replace(self, shaped_reference=not self.iterations, reflections=_LADDER_REFLECTIONS)

    def reference(self, region: Region) -> Reference:
        if not self.shaped_reference:
            return Reference(region)
        E = all_walls(region, None, cut=False)[0].E if self.is_primal else self.E
        return ShapedReference(region, self.lift, E, self._reference_weights(region))

    def _reference_weights(self, region: Region) -> np.ndarray:
        if self.shaped_reference:
            return (self.walls**-2.0).sum(axis=0)
        return 1.0 * (np.arange(self.lift.shape[0]) < region.size)

    def work(self, region: Region) -> float:
        walls = _WALL_WORK * np.isfinite(self.walls).sum()
        return float((self.reflections + 0.5) * (walls + self.solve_work))

    def pace(self, region: Region, walks: int) -> Pace:
        iterations = max(0.0, self.iterations / _SPARE_ITERATIONS - _FURTHER_ITERATIONS)
        solve = self.solve_work if self.strong is None else iterations * iteration_work(self.E)
        work = replace(self, solve_work=solve).work(region)
        return of_ellipsoids(work, self.reflections, iterations)

    @property
    def cores(self) -> int:
        return useful_cores(self.entries * (not self.iterations))

    def least_thin(self, region: Region) -> int:
        return 2

    def elongation(self, body: PreparedBody) -> float:
        return 1.0

    def table_bytes(self, region: Region) -> int:
        pairs = 0.0 if self.iterations else factor_work(np.bincount(self.E.indices))  # on a GPU
        shared = 0 if self.preconditioner is None else 12 * self.preconditioner.size
        return int(24 * self.entries + 12 * pairs + 48 * self.E.nnz + shared)

    def scratch_bytes(self) -> int:
        return 10 * self.entries + 8 * (7 * self.E.shape[1] + 2 * self.E.shape[0])

    def kernel(self, backend: Backend, region: Region) -> Kernel:
        weights = self._reference_weights(region)
        return backend.dikin_kernel(region, self.ellipsoids(region, weights))


def _is_walled(region: Region) -> bool:
    return region.boxed and bool(np.isfinite(np.minimum(-region.lower, region.upper)).all())
