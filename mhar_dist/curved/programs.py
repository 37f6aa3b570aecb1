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
from ..linear.scaling import STAND_IN
from ..runtime.stopping import OutOfTime, check_stop
from ..text.wording import listing
from .balancing import balanced
from .curves import ABSOLUTE, LINEAR, SQUARES, Curves
from .relaxation import relaxation

_ASKED, _ACCEPTED = 1e-10, 2e-7  # errors, as shares of the terms that they are errors of
# In a program's own units. A solver's answer is good only near its origin, so it is sought within
# the first of these, and again from there if it lies beyond the second.
_BOX, _NEAR = 1e3, 30.0
_MOST_MOVES, _ENDLESS = 45, 1e40  # a gain that has grown so many times has no limit
_MARGIN_MOVES, _POLISHES = 12, 4
_AMPLE = 0.1  # of a margin
THIN = 1e-7  # a margin within this of zero is none
_PART = 8  # functions


class Margin(NamedTuple):
    """The point at which all curves have the most room, in shares of their sizes.

    If the `room` is negative, `curves` and `limits` are masks of those that conflict.
    """

    program: ConeProgram  # about that point, or near it
    point: np.ndarray
    room: float
    curves: np.ndarray
    limits: np.ndarray


class _Answer(NamedTuple):
    x: np.ndarray
    margin: float
    multipliers: np.ndarray
    is_sharp: bool
    reach: float  # its distance from the origin, in the program's units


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
    """Programs are posed in ``(x - origin) / units``, within a box about the origin."""

    program: Program
    curves: Curves
    origin: np.ndarray
    units: np.ndarray

    @classmethod
    def starts(cls, program: Program, curves: Curves) -> Iterator[ConeProgram]:
        """From a point of the linear rows: in units by all the entries, and then by the bounds."""
        rows, sides, _ = relaxation(curves, curves.side_ranges(program.columns)[1])
        limits = np.c_[program.rows, [np.full(len(sides), -np.inf), sides]]
        whole = Program(sparse.vstack([program.matrix, rows], "csr"), limits, program.columns)
        by_entries, (low, high) = next(scalings(whole)).units, program.columns
        origin, widths = np.clip(0.0, low, high), high / 2 - low / 2
        by_bounds = np.where((widths > 0) & (widths < STAND_IN), widths, by_entries)
        for units in (by_entries, by_bounds, by_entries * _BOX, by_entries * _BOX**2):
            units = _within_bounds(units, program)
            yield cls(program, balanced(curves, origin, units), origin, units)

    def _about(self, point: np.ndarray, is_inside: bool = True) -> ConeProgram:
        """In units as long as the curves are wide there, or else as the way there."""
        moves = np.abs(point - self.origin)
        units = np.maximum(self.units, moves)
        curves = balanced(self.curves, point, None if is_inside else moves)
        terms = np.abs(curves.terms(point[None])[0])
        sizes = terms[curves.sides] + (
            0 if is_inside else np.abs(curves.excess(terms) - terms[curves.sides])
        )
        steepness = abs(curves.divided(np.where(sizes > 0, sizes, np.inf)).matrix).max(axis=0)
        with np.errstate(divide="ignore"):
            widths = 1 / steepness.toarray()
        units = np.where(np.isfinite(widths), widths.clip(self.units / _BOX, units * _NEAR), units)
        return replace(self, curves=curves, origin=point, units=_within_bounds(units, self.program))

    @cached_property
    def _local(self) -> Curves:
        local = self.curves.about(self.origin, sparse.diags_array(self.units, format="csr"))
        is_varying = np.diff(local.matrix.indptr) > 0
        sizes = np.where(is_varying, row_maxima(local.matrix), abs(local.offsets))
        sizes = np.where(local.kind_of == SQUARES, 0.0, sizes)
        is_number = ~is_varying[local.sides]
        sizes = np.where(is_number, sizes[local.sides], np.maximum.reduceat(sizes, local.sides))
        sizes = np.maximum(sizes, -local.offsets[local.sides])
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
        limits = limits.copy()
        limits[:, : len(self.units)] = limits[:, : len(self.units)].clip(
            [[-_BOX], [-np.inf]], [[np.inf], [_BOX]]
        )
        side, row = np.nonzero((OUTWARD * limits <= 2 * _BOX * abs(rows).sum(axis=1)) & ~is_equal)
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
            (rows[is_equal], None, None, self._linear[1][0, is_equal]),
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
        z, multipliers = _by_clarabel(posed._replace(matrix=matrix), cost)
        size = 1 + np.abs(z).max()
        errors = (
            _miss(posed, posed.sides - matrix @ z) / size,
            np.abs(multipliers @ matrix + cost).max() / (1 + np.abs(multipliers).max()),
            abs(cost @ z + posed.sides @ multipliers) / (1 + abs(cost @ z)),
        )
        x, reach = self.origin + self.units * z[:n], float(np.abs(z[:n]).max())
        # An answer that is not sharp may still show the way.
        if not (is_sharp := np.max(errors) < _ACCEPTED) and not np.max(errors) < _ACCEPTED * _BOX:
            return None
        return _Answer(x, z[n] if gain is None else 0.0, multipliers, bool(is_sharp), reach)

    def _room_at(self, point: np.ndarray) -> float:
        return -self._local.excess(
            self._local.terms((point - self.origin)[None] / self.units)
        ).max()

    def margin(self) -> Margin | None:
        """None if no program gave one, as where the linear constraints alone have no point."""
        own, best = self, None
        for _ in range(_MARGIN_MOVES):
            if (found := own._solve(None)) is None:
                break
            room = own._room_at(found.x)
            moved = own._about(found.x, is_inside=room > 0)
            if found.is_sharp and (found.reach <= _NEAR or room > _AMPLE):
                best = own, found, room
                if (_NEAR * moved.units > own.units).all():
                    break
            own = moved
        if best is None:
            return None
        own, found, room = best
        posed = own._posed
        is_felt = np.abs(found.multipliers) > 1e-5 * np.abs(found.multipliers).max()
        counts = np.cumsum([posed.equalities, len(posed.limits[0]), len(self.curves)])
        equal, limited, curves, _ = np.split(is_felt, counts)
        limits = np.zeros(self.program.limits.shape, bool)
        limits[posed.limits] = limited
        limits[1, self.program.limits[0] == self.program.limits[1]] = equal
        limits &= np.isfinite(self.program.limits)
        room = float(room if room > THIN else min(found.margin, THIN))
        return Margin(own._about(found.x) if room > THIN else own, found.x, room, curves, limits)

    def parts(self, functions: sparse.csr_array) -> list[sparse.csr_array]:
        """This and the next are as in `linear.extremes.Ranging`. The origin must be a point."""
        return [functions[part] for part in slices(functions.shape[0], _PART)]

    def of_part(self, functions: sparse.csr_array) -> np.ndarray:
        found = np.full((functions.shape[0], 2), np.nan)
        with suppress(OutOfTime):
            for row, gain in enumerate(functions.toarray()):
                found[row, 0] = 0.0 - self.maximum(-gain)[0]
                found[row, 1] = self.maximum(gain)[0]
        return np.where(found[:, :1] > found[:, 1:], found[:, ::-1], found)

    def maximum(self, gain: np.ndarray) -> tuple[float, ConeProgram]:
        """It may be infinite. A bound, or zero, that is met to the tolerance is given exactly.

        The program is one about a point halfway to it.
        """
        if not len(used := np.flatnonzero(gain)):
            return 0.0, self
        with np.errstate(over="ignore"):
            ceiling = gain[used] @ self.program.columns[(gain[used] > 0).astype(int), used]
        own, first_unit, last = self, self._unit_of(gain), -np.inf
        answers: list[tuple[float, ConeProgram]] = []
        for _ in range(_MOST_MOVES):
            if (found := own._solve(gain)) is None:
                break
            best, halfway = float(gain @ found.x), own._about((own.origin + found.x) / 2)
            error = 100 * _ASKED * min(unit := own._unit_of(gain), first_unit)
            if ceiling == np.inf and best - gain @ self.origin > _ENDLESS * first_unit:
                return np.inf, self
            has_stalled, last = abs(best - last) <= error / 10, best
            if not (found.is_sharp and (found.reach <= _NEAR or has_stalled)):
                own = halfway
                continue
            best = float(ceiling) if best > ceiling - 100 * _ASKED * unit else best
            answers.append((best if abs(best) > error else 0.0, halfway))
            # Where the curves are narrower, a program from nearby has more digits.
            own = own._about(found.x + (own.origin - found.x) / _BOX)
            if best == ceiling or len(answers) > _POLISHES or 10 * own._unit_of(gain) > unit:
                break
        if not answers:
            raise too_ill_conditioned("find an optimum within the curved constraints")
        return answers[-1][0], answers[0][1]

    def _unit_of(self, gain: np.ndarray) -> float:
        return float(np.abs(gain * self.units).max())


def _within_bounds(units: np.ndarray, program: Program) -> np.ndarray:
    widths = program.columns[1] / 2 - program.columns[0] / 2
    return np.where(widths > 0, np.minimum(units, widths), units)


def widest_margin(program: Program, curves: Curves) -> Margin | None:
    """A point that has room shows it by itself. That none has, every start must find."""
    found = []
    for start in ConeProgram.starts(program, curves):
        if margin := start.margin():
            found.append(margin)
            if margin.room > THIN:
                break
    return max(found, key=lambda margin: margin.room, default=None)


def best_within(gain: np.ndarray, program: Program, curves: Curves) -> float:
    """The maximum. Where the curves do not lower it, the linear program gives its last digits."""
    if (margin := widest_margin(program, curves)) is None:
        feasible(program)
        raise too_ill_conditioned("find a point within the curved constraints")
    if margin.room < -THIN:
        names = listing([curves.labels[curve] for curve in np.flatnonzero(margin.curves)])
        raise EmptyPolytopeError(f"No point meets {names} and the other constraints.")
    if (best := margin.program.maximum(gain)[0]) == np.inf:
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


def _by_clarabel(posed: _Posed, cost: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The point, and the multipliers."""
    import clarabel

    settings: Any = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads, settings.presolve_enable = False, 1, False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = _ASKED
    cones = [clarabel.ZeroConeT(posed.equalities), clarabel.NonnegativeConeT(posed.inequalities)]
    cones += [clarabel.SecondOrderConeT(length) for length in posed.cones.tolist()]
    nothing, matrix = sparse.csc_matrix((len(cost), len(cost))), sparse.csc_matrix(posed.matrix)
    found = clarabel.DefaultSolver(nothing, cost, matrix, posed.sides, cones, settings).solve()
    return np.array(found.x), np.array(found.z)
