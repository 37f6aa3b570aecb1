"""Cone programs on a set with curves. Only this module calls Clarabel. It checks each answer."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..errors import EmptyPolytopeError, UnboundedPolytopeError
from ..linear.dense import slices
from ..linear.matrices import exact_product, rescale, row_maxima
from ..linear.optimality import OUTWARD, Program
from ..linear.optimum import feasible, maximum, scalings
from ..linear.programs import too_ill_conditioned
from ..runtime.stopping import OutOfTime, check_stop
from ..text.wording import listing
from .curves import ABSOLUTE, LINEAR, SQUARES, Curves
from .relaxation import relaxation

_ASKED, _ACCEPTED = 1e-10, 2e-7  # errors, as shares of the terms that they are errors of
# In a program's own units, a limit beyond the first is left out unless it turns out to matter.
# Boxes of the other two sizes tell whether a function grows without limit, though along no ray.
_FAR, _BOXES = 1e7, (1e3, 1e5)
THIN = 1e-7  # a margin within this of zero is none
_PART = 8  # functions


class Margin(NamedTuple):
    """The point at which all curves have the most room, in shares of their sizes.

    If the `room` is negative, `curves` and `limits` are masks of those that conflict.
    """

    point: np.ndarray
    room: float
    curves: np.ndarray
    limits: np.ndarray


class _Answer(NamedTuple):
    x: np.ndarray | None  # None if the gain grows without limit along a ray
    margin: float = 0.0
    multipliers: np.ndarray = np.zeros(0)


class _Posed(NamedTuple):
    """``sides - matrix @ z`` lies in the cones. z is the variables, the margin, and helpers."""

    matrix: sparse.csc_array
    sides: np.ndarray
    equalities: int
    inequalities: int
    cones: np.ndarray  # their lengths
    limits: tuple[np.ndarray, np.ndarray]  # the side and the row of the first inequalities


@dataclass(frozen=True, eq=False)
class ConeProgram:
    """Programs are posed in ``(x - origin) / units``, and without the limits beyond `far` there."""

    program: Program
    curves: Curves
    origin: np.ndarray
    units: np.ndarray
    far: float = _FAR

    @classmethod
    def of(cls, program: Program, curves: Curves) -> ConeProgram:
        rows, sides, _ = relaxation(curves, curves.side_ranges(program.columns)[1])
        limits = np.c_[program.rows, [np.full(len(sides), -np.inf), sides]]
        whole = Program(sparse.vstack([program.matrix, rows], "csr"), limits, program.columns)
        return cls(program, curves, np.zeros(rows.shape[1]), next(scalings(whole)).units)

    def _about(self, point: np.ndarray) -> ConeProgram:
        """In units no longer than the curves are wide there."""
        curves = self.curves
        sides = np.abs(curves.terms(point[None])[0, curves.sides])
        terms = curves.divided(np.where(sides > 0, sides, np.inf)).matrix
        with np.errstate(divide="ignore"):
            widths = 1 / abs(terms).max(axis=0).toarray()
        return replace(self, origin=point, units=widths.clip(self.units / _FAR, self.units))

    @cached_property
    def _local(self) -> Curves:
        local = self.curves.about(self.origin, sparse.diags_array(self.units, format="csr"))
        is_varying = np.diff(local.matrix.indptr) > 0
        sizes = np.where(is_varying, row_maxima(local.matrix), abs(local.offsets))
        sizes = np.where(local.kind_of == SQUARES, 0.0, sizes)
        is_number = ~is_varying[local.sides]
        sizes = np.where(is_number, sizes[local.sides], np.maximum.reduceat(sizes, local.sides))
        return local.divided(np.where(sizes > 0, sizes, 1.0))

    @cached_property
    def _linear(self) -> tuple[sparse.csr_array, np.ndarray]:
        """The bounds and the rows, with their limits."""
        n = len(self.units)
        matrix = sparse.vstack([sparse.eye_array(n), self.program.matrix], format="csr")
        limits = (self.program.limits - exact_product(matrix, self.origin)).astype(np.float64)
        sizes = row_maxima(matrix := rescale(matrix, None, self.units))
        sizes[sizes == 0] = 1.0
        with np.errstate(over="ignore"):
            return rescale(matrix, 1 / sizes, None), limits / sizes

    @cached_property
    def _posed(self) -> _Posed:
        (rows, limits), curves = self._linear, self._local
        is_equal = self.program.limits[0] == self.program.limits[1]
        side, row = np.nonzero((OUTWARD * limits < self.far) & ~is_equal)
        outward = OUTWARD[side, 0]
        terms, offsets, kinds = curves.matrix, curves.offsets, curves.kind_of
        # A helper is at least each kink's value, or that of each group with squares.
        kinks = np.flatnonzero((kinds > LINEAR) & (kinds < SQUARES))
        groups = np.flatnonzero(curves.kinds >= SQUARES)
        helpers = sparse.eye_array(len(kinks) + len(groups), format="csr")
        owners = curves.curve_of[np.r_[kinks, curves.starts[groups]]]
        sums = sparse.eye_array(len(curves), format="csr")[owners].T
        leaks, margins = -1.0 * (kinds[kinks] == ABSOLUTE), np.ones((len(curves), 1))
        # |v|^2 <= u is the cone |(2 v, u - 1)| <= u + 1.
        inner, is_square = np.flatnonzero(kinds >= SQUARES), curves.kinds[groups] == SQUARES
        doubled, tops = 1.0 + (kinds[inner] == SQUARES), helpers[len(kinks) :]
        parts = [
            (rows[is_equal], None, None, limits[0, is_equal]),
            (rescale(rows[row], outward, None), None, None, outward * limits[side, row]),
            (terms[curves.sides], sparse.csr_array(margins), sums, -offsets[curves.sides]),
            (None, sparse.csr_array([[1.0]]), None, [1.0]),
            (terms[kinks], None, -helpers[: len(kinks)], -offsets[kinks]),
            (
                rescale(terms[kinks], leaks, None),
                None,
                -helpers[: len(kinks)],
                -leaks * offsets[kinks],
            ),
            (None, None, -tops, 1.0 * is_square),
            (None, None, -tops[is_square], -np.ones(is_square.sum())),
            (rescale(terms[inner], -doubled, None), None, None, doubled * offsets[inner]),
        ]
        matrix = sparse.block_array([part[:3] for part in parts], format="csr")
        sides = np.concatenate([part[3] for part in parts])
        cone_of = np.r_[groups, groups[is_square], curves.group_of[inner]]
        first = len(sides) - len(cone_of)
        order = np.r_[:first, first + np.argsort(cone_of, kind="stable")]
        counts = int(is_equal.sum()), first - int(is_equal.sum()), np.bincount(cone_of)[groups]
        return _Posed(sparse.csc_array(matrix[order]), sides[order], *counts, (side, row))

    def _solve(self, gain: np.ndarray | None) -> _Answer | None:
        """Without a `gain` it seeks the most margin. None if the answer fails its check."""
        check_stop()
        posed, n = self._posed, len(self.units)
        cost, matrix = np.zeros(posed.matrix.shape[1]), posed.matrix
        if gain is None:
            cost[n] = -1.0
        else:
            cost[:n] = -gain * self.units / np.abs(gain * self.units).max()
            cost, matrix = np.delete(cost, n), matrix[:, np.r_[:n, n + 1 : len(cost)]]
        z, multipliers, is_ray = _by_clarabel(posed._replace(matrix=matrix), cost)
        if is_ray:
            ray = z / np.abs(z[:n]).max()
            return (
                _Answer(None) if _miss(posed, -matrix @ ray) < -_ACCEPTED * (cost @ ray) else None
            )
        size = 1 + np.abs(z).max()
        errors = (
            _miss(posed, posed.sides - matrix @ z) / size,
            np.abs(multipliers @ matrix + cost).max() / (1 + np.abs(multipliers).max()),
            abs(cost @ z + posed.sides @ multipliers) / (1 + abs(cost @ z)),
        )
        rows, limits = self._linear
        meets_all = (OUTWARD * (limits - rows @ z[:n]) > -_ACCEPTED * size).all()
        if not (max(errors) < _ACCEPTED and meets_all and size < self.far):
            return None
        return _Answer(self.origin + self.units * z[:n], z[n] if gain is None else 0.0, multipliers)

    def margin(self) -> Margin | None:
        """None if no program gave one, as where the linear constraints alone have no point."""
        first = self._solve(None) or replace(self, far=np.inf)._solve(None)
        if first is None or first.x is None:
            return None
        # From there, and in the curves' own widths, it resolves more digits.
        own = self._about(first.x)
        if (found := own._solve(None)) is None or found.x is None or first.margin < -THIN:
            own, found = self, first
            own = (
                own
                if len(first.multipliers) == len(self._posed.sides)
                else replace(own, far=np.inf)
            )
        posed, point = own._posed, found.x
        assert point is not None
        room = -own._local.excess(own._local.terms((point - own.origin)[None] / own.units)).max()
        is_felt = np.abs(found.multipliers) > 1e-5 * np.abs(found.multipliers).max()
        counts = np.cumsum([posed.equalities, len(posed.limits[0]), len(self.curves)])
        equal, limited, curves, _ = np.split(is_felt, counts)
        limits = np.zeros(self.program.limits.shape, bool)
        limits[posed.limits] = limited
        limits[1, self.program.limits[0] == self.program.limits[1]] = equal
        return Margin(point, float(room if room > THIN else found.margin), curves, limits)

    def centred_at(self, margin: Margin) -> CurvedRanging:
        return CurvedRanging(self._about(margin.point), replace(self, origin=margin.point))


class CurvedRanging(NamedTuple):
    """As `linear.extremes.Ranging`. The two programs differ in their units."""

    fine: ConeProgram
    coarse: ConeProgram

    def parts(self, functions: sparse.csr_array) -> list[sparse.csr_array]:
        return [functions[part] for part in slices(functions.shape[0], _PART)]

    def of_part(self, functions: sparse.csr_array) -> np.ndarray:
        found = np.full((functions.shape[0], 2), np.nan)
        with suppress(OutOfTime):
            for row, gain in enumerate(functions.toarray()):
                found[row, 0] = 0.0 - self.maximum(-gain)
                found[row, 1] = self.maximum(gain)
        return np.where(found[:, :1] > found[:, 1:], found[:, ::-1], found)

    def maximum(self, gain: np.ndarray) -> float:
        """It may be infinite. A bound, or zero, that is met to the tolerance is given exactly."""
        if not gain.any():
            return 0.0
        used = np.flatnonzero(gain)
        with np.errstate(over="ignore"):
            ceiling = gain[used] @ self.fine.program.columns[(gain[used] > 0).astype(int), used]
        for own in self._tries():
            if (found := own._solve(gain)) and found.x is not None:
                best, unit = float(gain @ found.x), np.abs(gain * own.units).max()
                best *= abs(best) > 10 * _ASKED * unit
                return float(ceiling) if best > ceiling - 100 * _ASKED * unit else best + 0.0
            if found and not (np.isfinite(own._linear[1]) & (abs(own._linear[1]) >= own.far)).any():
                return np.inf
        near, far = (self._within(size, gain) for size in _BOXES)
        if not far > 3 * near > 0 or np.isfinite(ceiling):
            raise too_ill_conditioned("find an optimum within the curved constraints")
        return np.inf

    def _tries(self) -> Iterator[ConeProgram]:
        yield from self
        sizes = np.abs(self.coarse._linear[1])
        if (farthest := sizes[np.isfinite(sizes)].max(initial=0.0)) >= _FAR:
            yield replace(self.coarse, units=self.coarse.units * farthest)

    def _within(self, size: float, gain: np.ndarray) -> float:
        """The gain over the origin's, within a box."""
        own = self.coarse
        box = own.origin + OUTWARD * size * own.units
        program = own.program._replace(columns=own.program.columns.clip(*box))
        found = replace(own, program=program, units=own.units * size**0.5)._solve(gain)
        return np.nan if found is None or found.x is None else float(gain @ (found.x - own.origin))


def best_within(gain: np.ndarray, program: Program, curves: Curves) -> float:
    """The maximum. Where the curves do not lower it, the linear program gives its last digits."""
    cones = ConeProgram.of(program, curves)
    if (margin := cones.margin()) is None:
        feasible(program)
        raise too_ill_conditioned("find a point within the curved constraints")
    if margin.room < -THIN:
        names = listing([curves.labels[curve] for curve in np.flatnonzero(margin.curves)])
        raise EmptyPolytopeError(f"No point meets {names} and the other constraints.")
    if (best := cones.centred_at(margin).maximum(gain)) == np.inf:
        raise UnboundedPolytopeError("The objective has no maximum: it can grow without limit.")
    plain = maximum(gain, program)
    return plain if abs(plain - best) <= _ACCEPTED * abs(best - gain @ margin.point) else best


def _miss(posed: _Posed, slacks: np.ndarray) -> float:
    """How far these are from lying in the cones."""
    equal, limited, rest = np.split(slacks, np.cumsum([posed.equalities, posed.inequalities]))
    tops = posed.cones.cumsum() - posed.cones
    others = np.where(np.isin(np.arange(len(rest)), tops), 0.0, rest**2)
    cones = np.sqrt(np.add.reduceat(others, tops)) - rest[tops] if len(tops) else []
    return float(np.r_[np.abs(equal), -limited, cones, 0.0].max())


def _by_clarabel(posed: _Posed, cost: np.ndarray) -> tuple[np.ndarray, np.ndarray, bool]:
    """A point or a ray, the multipliers, and which of the two it is."""
    import clarabel

    settings: Any = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads, settings.presolve_enable = False, 1, False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = _ASKED
    cones = [clarabel.ZeroConeT(posed.equalities), clarabel.NonnegativeConeT(posed.inequalities)]
    cones += [clarabel.SecondOrderConeT(length) for length in posed.cones.tolist()]
    nothing, matrix = sparse.csc_matrix((len(cost), len(cost))), sparse.csc_matrix(posed.matrix)
    found = clarabel.DefaultSolver(nothing, cost, matrix, posed.sides, cones, settings).solve()
    return np.array(found.x), np.array(found.z), "DualInfeasible" in str(found.status)
