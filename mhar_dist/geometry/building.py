"""From a located set to a prepared body: choose its form, check it, and note what was found."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..errors import PrecisionError
from ..linear.matrices import CANCELLED
from ..linear.solvers import Solvers
from .forms import checks
from .forms.chebyshev import unrounded_form
from .forms.choice import Shaped, choose_form, fitted_above
from .forms.located import Located
from .forms.restating import Restated
from .hull.doubts import doubted_flats, doubted_repeats, doubted_residue
from .hull.system import System, build_system
from .hull.tolerance import Face
from .locating import Confinement, by_newton
from .prepared.body import Findings, Form, PreparedBody
from .prepared.route import Route


class PrepareOptions(NamedTuple):
    rounding: bool = True
    confinement: Confinement = Confinement()  # its density is also what to round for
    any_shape: bool = False  # a large sparse body may stay as it is, for the Dikin walk
    for_volume: bool = False  # only the energy need mix, so the Dikin walk wins sooner


class Built(NamedTuple):
    body: PreparedBody
    source: tuple[Face, Located] | None = None  # from which another form can be built
    is_doubtful: bool = False  # some limits were taken as flat on less than a proof
    may_be_a_face: bool = False  # what is left in some directions may be only rounding error


def build_body(face: Face, located: Located, wanted: PrepareOptions, route: Route) -> Built:
    given, system, hull, density = located.given, located.system, located.hull, located.density
    least_fitted = fitted_above(wanted.any_shape and wanted.rounding, wanted.for_volume)
    shaped = choose_form(located, least_fitted, route)
    form, region, frame = shaped[:3]
    checks.require_float_range(given.polytope, frame)
    doubts = doubted_flats(given, hull, frame.origin) + doubted_residue(system)
    ratio = checks.user_axis_ratio(frame, shaped.axis_ratio)
    if (ratio or 1.0) > 1 / CANCELLED and not (density and density.rows.nnz):
        checks.require_sharp_walls(system, frame)
    if form is not Form.SCALED and region.dim:
        checks.require_sound_draws(given.polytope, region, frame)
    checks.require_own_walls(face, region, frame)
    merged = doubted_repeats(face.system) + checks.doubted_parallels(system, region, frame)
    findings = Findings(
        hidden_equalities=checks.hidden_equalities(given, hull.flat | face.pinned),
        notes=[*face.notes, *merged, *filter(None, [shaped.note]), *doubts],
        clipped=located.clipped,
        dense_work=shaped.dense_work,
        solve_work=shaped.solve_work,
        iterations=shaped.iterations,
    )
    body = _body(system, shaped, findings, ratio, wanted.rounding, route, bool(located.within))
    if shaped.also_fitted:
        findings = replace(body.findings, axis_ratio_after=None)
        fitted = PreparedBody(given.polytope, Form.FITTED, *shaped.also_fitted, findings)
        body = replace(body, also_fitted=fitted)
    return Built(
        body,
        source=(face, located),
        is_doubtful=bool(doubts and hull.flat.any()),
        may_be_a_face=checks.may_be_a_face(given, hull, region, frame),
    )


def build_restated(given: System, found: Restated, rounding: bool, route: Route) -> Built:
    """Raises PolytopeError unless the body is plainly solid and bounded."""
    inner, solvers = build_system(found.polytope), Solvers()
    if (hull := by_newton(inner, None, solvers, route)) is None or hull.flat.any():
        raise PrecisionError("It has no plain inside")
    shaped = choose_form(Located(inner, hull, None, "", solvers), np.inf, route)
    if shaped.region.dim < inner.size or not found.is_sharp(shaped.frame):
        raise PrecisionError("Rounding error would place its walls")
    frame = found.composed(shaped.frame)
    checks.require_float_range(given.polytope, frame)
    checks.require_sound_draws(given.polytope, shaped.region, frame)
    findings = Findings(
        hidden_equalities=checks.hidden_equalities(given, np.zeros_like(given.sides)),
        notes=doubted_repeats(given) + checks.doubted_parallels(given, shaped.region, frame),
        blurred=checks.blurred_limits(given, frame),
    )
    route.took("ill-conditioned rows as the variables")
    ratio = checks.user_axis_ratio(frame, shaped.axis_ratio)
    return Built(_body(given, shaped._replace(frame=frame), findings, ratio, rounding, route))


def _body(
    system: System,
    shaped: Shaped,
    findings: Findings,
    ratio: float | None,
    rounding: bool,
    route: Route,
    is_curved: bool = False,
) -> PreparedBody:
    """`ratio` is that of the axes in the user's variables."""
    if not rounding:
        route.tell("finding the Chebyshev centre")
        plain = unrounded_form(system, shaped.region, shaped.frame, keeps_origin=is_curved)
        shaped = Shaped(Form.UNROUNDED, *plain, axis_ratio=ratio)
    route.took(f"{shaped.form.name.lower()} form")
    findings = replace(findings, axis_ratio_before=ratio, axis_ratio_after=shaped.axis_ratio)
    return PreparedBody(system.polytope, shaped.form, shaped.region, shaped.frame, findings)
