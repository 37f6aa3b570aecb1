"""A set with curves: a point inside, and a polytope about it from which preparation starts."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..curved.curves import Curves
from ..curved.programs import THIN, ConeProgram, Margin, widest_margin
from ..curved.relaxation import Rows, relaxation, tangents
from ..errors import NoInsideError, UnboundedPolytopeError
from ..linear.elimination import eliminate
from ..linear.extremes import Ranging
from ..linear.matrices import CANCELLED, rescale
from ..linear.optimality import Program
from ..linear.optimum import feasible
from ..linear.programs import too_ill_conditioned
from ..linear.scaling import WIDEST
from ..polytope import Polytope
from ..text.wording import listing
from .forms.located import WithinCurves
from .hull.emptiness import feasible_point
from .hull.growth import not_integrable, unbounded
from .hull.interior import find_hull
from .hull.system import build_system, conflict, source_labels
from .locating import Confinement
from .prepared.body import PreparedBody
from .prepared.density import Density
from .prepared.feasibility import TOLERANCE
from .solvable import on_its_points

_CENTRING_MOVES, _GROWN = 8, 4.0
_MOST_RANGED = 200  # variables without bounds, each of which takes two programs
_TAIL = 1e3  # of a target, in its own widths


class Outer(NamedTuple):
    """`whole` is the set itself, which may have been `clipped`."""

    polytope: Polytope
    confinement: Confinement
    whole: Polytope
    clipped: str = ""

    def cut_from(self, body: PreparedBody) -> PreparedBody:
        """The set's body, given the polytope's, whose limits may have been clipped or loosened."""
        p, own = body.polytope, len(self.whole.b_ub)
        whole = self.whole._frozen(lb=p.lb, ub=p.ub, b_ub=p.b_ub[:own], b_eq=p.b_eq)
        clipped = "; ".join(filter(None, (self.clipped, body.findings.clipped)))
        fitted = body.also_fitted and self.cut_from(body.also_fitted)
        findings = replace(body.findings, clipped=clipped)
        body = replace(body, polytope=whole, findings=findings, also_fitted=fitted)
        return with_curves(body, self.confinement.curves)


def with_curves(body: PreparedBody, within: WithinCurves | None) -> PreparedBody:
    if not (within and body.dim):
        return body
    curves = within.curves.about(body.frame.origin, body.frame.transform)
    if not (curves.excess(curves.offsets) < 0).all():
        raise too_ill_conditioned("find a point strictly inside the curved constraints")
    return replace(body, region=body.region.with_curves(curves))


def ranging_on(polytope: Polytope) -> Ranging | ConeProgram:
    """For any set. Raises EmptyPolytopeError if there is no point."""
    if not polytope._curves:
        return on_its_points(polytope, lambda reading: Ranging.of(reading._as_program()))
    return _margin(polytope._linear_part(), polytope._curves).program


def outer_polytope(whole: Polytope, confinement: Confinement) -> Outer:
    """It has the set's own hull, and is unbounded only where the set is."""
    linear, curves = whole._linear_part(), whole._curves
    assert curves
    if (margin := _margin(linear, curves)).room <= THIN:
        linear, curves = _without_constant(linear, curves, margin)
        if not curves:
            return Outer(linear, confinement, whole)
        if (margin := _margin(linear, curves)).room <= THIN:
            raise _no_inside(curves, margin)
    centred, highest = _highest_sides(margin.program, confinement)
    if np.isinf(highest).any():
        return _clipped(whole, margin.program, confinement)
    curves, point = centred.curves, centred.origin
    linear = _with_rows(linear, tangents(curves, point), curves)
    held = confinement._replace(curves=WithinCurves(curves, point))
    return Outer(_with_rows(linear, relaxation(curves, highest), curves), held, whole)


def _with_rows(p: Polytope, rows: Rows, curves: Curves) -> Polytope:
    matrix = sparse.vstack([sparse.csr_array(p.A_ub), rows.matrix], format="csr")
    joined = p._frozen(A_ub=matrix, b_ub=np.r_[p.b_ub, rows.sides])
    joined._ub_labels = [*map(p._ub_label, range(len(p.b_ub)))]
    joined._ub_labels += [curves.labels[curve] for curve in rows.curves]
    return joined


def _relaxed(linear: Polytope, curves: Curves) -> Polytope:
    """By what the bounds alone tell of the sides."""
    highest = curves.side_ranges(linear._as_program().columns)[1]
    return _with_rows(linear, relaxation(curves, highest), curves)


def _margin(linear: Polytope, curves: Curves) -> Margin:
    """Raises EmptyPolytopeError if it is negative."""
    if (margin := widest_margin(linear._without_residue()[0]._as_program(), curves)) is None:
        eased = on_its_points(linear, lambda reading: feasible(reading._as_program()))
        margin = widest_margin(eased, curves)
    if margin is None or margin.room < -THIN:
        on_its_points(_relaxed(linear, curves), lambda reading: feasible(reading._as_program()))
        if margin is None:
            raise too_ill_conditioned("find a point within the curved constraints")
        labels = source_labels(linear, np.flatnonzero(margin.limits.T))
        raise conflict([*_labels(curves, margin.curves), *labels])
    return margin


def _labels(curves: Curves, chosen: np.ndarray) -> list[str]:
    return list(dict.fromkeys(curves.labels[curve] for curve in np.flatnonzero(chosen)))


def _no_inside(curves: Curves, margin: Margin) -> NoInsideError:
    return NoInsideError(
        f"Beside the other constraints, {listing(_labels(curves, margin.curves))} leaves the set "
        "no inside, or none that floating point can tell. Loosen it, or state the equalities that "
        "it implies in its place."
    )


def _without_constant(
    linear: Polytope, curves: Curves, margin: Margin
) -> tuple[Polytope, Curves | None]:
    """A cone whose side is held at zero fixes its terms, and then says nothing more."""
    system = build_system(_relaxed(linear, curves))
    hull = find_hull(system, feasible_point(system, np.zeros(system.size)), lambda _: None)
    probe = eliminate(system.matrix[system.pinned(hull.flat).equal]).probe
    terms, point = rescale(curves.matrix, None, system.scale), (hull.point * system.scale)[None]
    moves = np.abs(terms @ probe) > CANCELLED * (abs(terms) @ np.abs(probe))
    is_constant = ~np.logical_or.reduceat(moves, curves.sides)
    noise = curves.rounding(point, TOLERANCE) + curves.rounding(system.scale[None], CANCELLED)
    is_met = (curves.excess(curves.terms(point)) <= noise)[0]
    if not (constant := curves.only(is_constant)) or not is_met[is_constant].all():
        raise _no_inside(curves, margin)
    return _relaxed(linear, constant), curves.only(~is_constant)


def _highest_sides(own: ConeProgram, held: Confinement) -> tuple[ConeProgram, np.ndarray]:
    """With a program about a point where they are about as large as in the bulk of the set.

    None is negative, so their sum bounds each. Under a target they go as far as it has any mass.
    """
    for move in range(_CENTRING_MOVES + 1):
        curves, firsts = own.curves, own.curves.sides
        sides = -curves.terms(own.origin[None])[0, firsts]
        weights = (np.diff(curves.matrix.indptr)[firsts] > 0) / sides
        gain, constant = (-weights @ part[firsts] for part in (curves.matrix, curves.offsets))
        most, further = own.maximum(gain)
        if most == np.inf and held.density and held.clip is None:
            within = _with_mass(own.program, held.density, own.origin)
            most, further = replace(own, program=within).maximum(gain)[0], own
        has_grown = (-curves.terms(further.origin[None])[0, firsts] > _GROWN * sides).any()
        if not has_grown or move == _CENTRING_MOVES:
            break
        own = further
    by_bounds = curves.side_ranges(own.program.columns)[1]
    return own, np.fmin(by_bounds, np.where(weights > 0, 2 * (most + constant) * sides, np.inf))


def _with_mass(program: Program, density: Density, point: np.ndarray) -> Program:
    rows = sparse.vstack([density.rows, sparse.csr_array(density.slope[None])], format="csr")
    reach = _TAIL + np.linalg.norm(density.rows @ point - density.centres)
    limits = rows @ point + [[-reach], [reach]]
    limits[1, -1] = np.inf
    matrix = sparse.vstack([program.matrix, rows], format="csr")
    return Program(matrix, np.c_[program.rows, limits], program.columns)


def _clipped(whole: Polytope, ranging: ConeProgram, confinement: Confinement) -> Outer:
    """For a set that is unbounded along some curve's side."""
    is_open = (whole.lb < -WIDEST) | (whole.ub > WIDEST)
    growing, clip = is_open.copy(), confinement.clip
    if is_open.sum() <= _MOST_RANGED:
        axes = sparse.eye_array(len(is_open), format="csr")[is_open]
        growing[is_open] = np.isinf(ranging.of_part(axes)).any(axis=1)
    names = listing([whole.names[j] for j in np.flatnonzero(growing)])
    if not growing.any():
        raise too_ill_conditioned("decide whether the set is bounded")
    if clip is None and confinement.has_functions:
        raise UnboundedPolytopeError(
            f"{names} can grow without limit along a curved constraint, and a LogDensity cannot "
            "hold such a set. Add bounds, or box them with --clip (clip=)."
        )
    if clip is None:
        raise not_integrable(names) if confinement.density else unbounded(names)
    lb = np.where(growing & (whole.lb < -WIDEST), -clip, whole.lb)
    ub = np.where(growing & (whole.ub > WIDEST), clip, whole.ub)
    found = outer_polytope(whole._frozen(lb=lb, ub=ub), confinement)
    return found._replace(clipped=f"at {clip:g}: {names}")
