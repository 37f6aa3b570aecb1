"""Polytope to PreparedBody: the readings of a set, in the order in which they get their turn."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import linalg, sparse

from ..errors import (
    EmptyPolytopeError,
    InputError,
    PolytopeError,
    PrecisionError,
    UnboundedPolytopeError,
)
from ..linear.ordering import TooMuchFill
from ..linear.solvers import Solvers, affordable_iterations
from ..linear.weighted import NeedsFactor
from ..polytope import Polytope
from ..runtime.threads import single_threaded_blas
from .building import Built, PrepareOptions, build_body, build_restated
from .curving import outer_polytope, with_curves
from .forms.choice import can_hold_densely, fitted_above
from .forms.restating import restated
from .hull.signs import forced_limits
from .hull.system import System, build_system, has_drifted, may_hold_residue
from .hull.tolerance import Face, nearest_face
from .locating import OutOfReachError, locate
from .prepared.body import PreparedBody
from .prepared.feasibility import Feasibility
from .prepared.route import Route
from .stand_ins import is_clear, with_stand_ins, without_stand_ins

_FORGIVABLE = (PrecisionError, EmptyPolytopeError)


def prepare_body(polytope: Polytope, wanted: PrepareOptions, tell: Callable[[str], None]) -> Built:
    """`tell` hears of each stage."""
    if polytope._curves:
        tell("looking for a point within the curved constraints")
        outer = outer_polytope(polytope, wanted.confinement)
        built = prepare_body(outer.polytope, wanted._replace(confinement=outer.confinement), tell)
        return built._replace(body=outer.cut_from(built.body))
    tell("scaling")
    (meant, residue), route = polytope._without_residue(), Route(tell)
    with single_threaded_blas():
        built = _as_meant(meant, wanted, route)
    findings = built.body.findings
    if residue:
        centre = np.clip(built.body.frame.origin, polytope.lb, polytope.ub)
        if not residue.decisive.nnz and Feasibility(polytope, centre).first_broken(centre):
            residue = residue._replace(decisive=residue.entries)
        findings.notes.extend(residue.notes(polytope._row_label))
    findings.notes.extend(meant._suspicions())
    findings.route.extend(route.steps)
    return built


def rounded_after_all(built: Built, tell: Callable[[str], None]) -> PreparedBody:
    """A fitted body's dense form, from the set as it was located."""
    assert built.source
    (face, located), first, route = built.source, built.body, Route(tell)
    with single_threaded_blas():
        body = build_body(face, replace(located, solvers=Solvers()), PrepareOptions(), route).body
    known = first.findings
    findings = replace(
        body.findings, notes=known.notes, clipped=known.clipped, route=known.route + route.steps
    )
    body = replace(body, polytope=first.polytope, findings=findings)
    return with_curves(body, located.within)


def _as_meant(polytope: Polytope, wanted: PrepareOptions, route: Route) -> Built:
    """Stand-ins for infinity count only if the set would come near them."""
    opened = None if wanted.confinement.has_functions else without_stand_ins(polytope)
    if opened is None:
        return _best_reading(polytope, wanted, route)
    method = "without stand-ins for infinity"
    with route.attempt(method, UnboundedPolytopeError) as growth:
        unclipped = wanted._replace(confinement=wanted.confinement._replace(clip=None))
        body = (built := _best_reading(opened, unclipped, route)).body
        if is_clear(polytope, opened, body.frame):
            route.took(method)
            whole = with_stand_ins(polytope, opened, body.polytope)
            fitted = body.also_fitted and replace(body.also_fitted, polytope=whole)
            return built._replace(body=replace(body, polytope=whole, also_fitted=fitted))
        route.failed(method, "the set comes near them")
    built = _best_reading(polytope, wanted, route)
    if growth and built.is_doubtful:
        raise PrecisionError(
            "Floating point is not enough for a set that reaches limits such as 1e20, beside which "
            f"its narrow variables are lost. Give tighter limits. Without those: {growth[0]}"
        )
    return built


def _best_reading(polytope: Polytope, wanted: PrepareOptions, route: Route) -> Built:
    """The set is taken exactly as given, unless its rows are ill-conditioned, or that ends in a
    doubt or a refusal. Then it gets a turn in other units, and one with a solver's tolerance.
    """
    system, why = None, "the limits must then leave room"
    with route.attempt("merging parallel rows", PolytopeError):  # a tolerance may yet forgive it
        system = build_system(polytope)
    if system:
        solvers, why = _without_factor(system, wanted)
        if solvers:
            with route.attempt("iterations", linalg.LinAlgError, PrecisionError) as failures:
                return _build(Face.whole(system), wanted, route, solvers)
            is_named = isinstance(failures[0], NeedsFactor)
            why = str(failures[0]) if is_named else "iterative solves left its dimension in doubt"
        if not (wanted.confinement.density or wanted.confinement.curves) and can_hold_densely(
            system
        ):
            with route.attempt("ill-conditioned rows as the variables", PolytopeError, TooMuchFill):
                if found := restated(system):
                    return build_restated(system, found, wanted.rounding, route)
    tries, refusals = _in_units(polytope, True, wanted, route, system)
    if not tries and isinstance(refusals[-1], OutOfReachError):
        raise InputError(f"{refusals[-1]}. Some bodies can do without a factor, but {why}.")
    # Where sizes truly change by a factor at each link of a chain, the entries alone are right.
    is_open = tries or isinstance(refusals[-1], PrecisionError)
    if is_open and all(built.is_doubtful for built in tries) and has_drifted(polytope):
        more, refused = _in_units(polytope, False, wanted, route)
        tries, refusals = tries + more, refused + refusals
    best = min(tries, key=lambda built: (-built.body.dim, built.is_doubtful), default=None)
    if best.may_be_a_face if best else isinstance(refusals[-1], _FORGIVABLE):
        route.tell("allowing for a solver's tolerance")
        for coarse in (False, True):
            with route.attempt("a solver's tolerance", *_FORGIVABLE):
                face = None if coarse and best else nearest_face(polytope, coarse, not best)
                if face and (best is None or _differs(face, polytope, best.body)):
                    route.took("a solver's tolerance")
                    best = _build(face, wanted, route, Solvers())
    if best is None:
        raise refusals[-1]
    return best


def _without_factor(system: System, wanted: PrepareOptions) -> tuple[Solvers | None, str]:
    """Iterative solvers if they count as the least work, or else why the body gets none."""
    if wanted.confinement.curves:
        return None, "its constraints must then be linear"
    if not (wanted.any_shape and wanted.rounding):
        return None, "that needs rounding, and a method and steps that are left to the pilot"
    if system.size - system.equal.sum() <= fitted_above(True):
        return None, "there must then be more variables than equalities"
    n, pinned = system.size, system.pinned(forced_limits(system))
    moving, equal = ~pinned.equal[:n], pinned.equal[n:]
    rows, has_free = system.matrix[n:][:, moving], (moving & ~pinned.sides[:, :n].any(axis=0)).any()
    if has_free and rows[equal].nnz:
        return None, "beside equalities, every variable then needs a bound"
    if density := wanted.confinement.density:
        joint = density.separated()[0][:, moving]
        rows, equal = sparse.vstack([rows, joint], "csr"), np.pad(equal, (0, joint.shape[0]))
    if not (iterations := affordable_iterations(rows, equal, has_free)):
        return None, "the constraints must then be sparse"
    return Solvers(iterations), ""


def _in_units(
    polytope: Polytope,
    anchored: bool,
    wanted: PrepareOptions,
    route: Route,
    first: System | None = None,
) -> tuple[list[Built], list[Exception]]:
    """After a doubt, again in units that ignore rounding residue. `first` may be built already."""
    tries, refusals = [], []
    for without_residue in (False, True):
        method = "units by " + ("entries and limits" if anchored else "entries alone")
        method += ", without residue" * without_residue
        if without_residue or not anchored:
            route.took(method)
        with route.attempt(method, PolytopeError) as failures:
            system = None if without_residue else first
            system = system or build_system(polytope, without_residue, anchored)
            tries.append(_build(Face.whole(system), wanted, route, Solvers()))
        refusals += failures
        in_doubt = isinstance(failures[0], PrecisionError) if failures else tries[-1].is_doubtful
        if not (in_doubt and may_hold_residue(polytope)):
            break
    return tries, refusals


def _differs(face: Face, polytope: Polytope, body: PreparedBody) -> bool:
    is_known = set(face.system.labels(face.pinned)) <= set(body.findings.hidden_equalities)
    return face.system.polytope is not polytope or not is_known


def _build(face: Face, wanted: PrepareOptions, route: Route, solvers: Solvers) -> Built:
    return build_body(face, locate(face.system, wanted.confinement, solvers, route), wanted, route)
