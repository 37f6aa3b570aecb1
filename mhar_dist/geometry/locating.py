"""Where a set lies: its hull and a point inside, by the cheapest method that leaves no doubt."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..errors import InputError
from ..linear.ordering import TooMuchFill
from ..linear.solvers import LARGE, Solvers
from .forms.choice import centre_of, mostly_equalities
from .forms.located import Located, WithinCurves
from .hull.centre import is_well_inside
from .hull.emptiness import feasible_point
from .hull.growth import bounded_system, not_integrable, unconfined
from .hull.interior import Hull, find_hull
from .hull.path import Interior, follow_path
from .hull.signs import forced_limits
from .hull.system import System
from .prepared.density import Density
from .prepared.route import Route

# In its own widths: a target further than this from the body's centre is approached from zero.
# That takes linear programs, so a large body is spared them while the digits last.
_FAR_TARGET, _FAR_IF_LARGE = 1e6, 1e11
# In a flux model with fewer entries, programs are quicker than a path, which often fails there.
_QUICK_PROGRAMS = 20_000


class OutOfReachError(InputError):
    """No factor of the constraints fits in memory, and neither does a dense form."""


class Confinement(NamedTuple):
    """What holds a set that is unbounded: the box `clip`, or else the target.

    That is a `density`, times users' functions if it `has_functions`. A polytope that only
    surrounds a curved set comes with the `curves`.
    """

    clip: float | None = None
    density: Density | None = None
    has_functions: bool = False
    curves: WithinCurves | None = None


def locate(system: System, confinement: Confinement, solvers: Solvers, route: Route) -> Located:
    """Newton's method comes first, then a central path, and linear programs last."""
    try:
        return replace(_locate(system, confinement, solvers, route), within=confinement.curves)
    except TooMuchFill:
        raise OutOfReachError(
            "The constraints are so interlinked that no sparse factor of them fits in memory"
        ) from None


def _locate(system: System, confinement: Confinement, solvers: Solvers, route: Route) -> Located:
    (clip, density, has_functions, _), clipped = confinement, ""
    if hull := by_newton(system, density, solvers, route):
        return Located(system, hull, density, clipped, solvers)
    route.tell("looking for a feasible point")
    interior = _by_path(system, density, solvers, route)
    # Noise is least near the origin.
    point = interior.point if interior else feasible_point(system, np.zeros(system.size))
    route.tell("checking that the set is bounded")
    if density and clip is None:
        density = _confining(density, system, point, has_functions, solvers)
    else:
        system, clipped = bounded_system(system, clip, solvers)
    if clipped:
        route.took("clipping")
    if clipped and not (interior and interior.is_inside(system)):
        hull, point = by_newton(system, density, solvers, route), np.zeros(system.size)
        interior = None if hull else _by_path(system, density, solvers, route)
    if interior:
        centre = centre_of(system.pinned(interior.flat), interior.point, solvers, route)
        hull = _hull_at(system, interior.point if centre is None else centre, interior.flat)
        hull = replace(hull, centred=centre is not None)
    elif not hull:
        hull = find_hull(system, point, route.tell)
        route.took("linear programs")
    return Located(system, hull, density, clipped, solvers)


def by_newton(
    system: System, density: Density | None, solvers: Solvers, route: Route
) -> Hull | None:
    """After presolve, a Newton solve that ends well inside settles all that programs would."""
    if mostly_equalities(system) and not solvers.iterations:
        return None
    pinned = system.pinned(flat := forced_limits(system))
    centre = centre_of(pinned, np.clip(0.0, *system.limits[:, : system.size]), solvers, route)
    if centre is None:
        return None
    farthest = _FAR_TARGET if system.size < LARGE else _FAR_IF_LARGE
    if not is_well_inside(pinned, centre):
        route.failed("Newton's method", "its centre is too near a wall to prove anything")
    elif density and density.sharpness(centre * system.scale) > farthest:
        route.failed("Newton's method", "the target lies far from its centre")
    else:
        route.took("Newton's method")
        return replace(_hull_at(system, centre, flat), centred=True)
    return None


def _by_path(
    system: System, density: Density | None, solvers: Solvers, route: Route
) -> Interior | None:
    """None if linear programs must take over."""
    is_small = system.matrix.nnz < _QUICK_PROGRAMS
    is_quick = solvers.suit_path(system.matrix[system.size :])
    is_quick &= bool(solvers.iterations) or not (
        density or (mostly_equalities(system) and is_small)
    )
    if interior := follow_path(system, solvers, route.tell) if is_quick else None:
        route.took("central path")
    elif is_quick:
        route.failed("central path", "it left a doubt")
    if not interior:
        solvers.require_factor(
            "iterative solves did not settle its centre and dimension. It may be ill-conditioned, "
            "empty or unbounded"
        )
    return interior


def _hull_at(system: System, point: np.ndarray, flat: np.ndarray) -> Hull:
    slacks = system.slacks(point) * ~flat
    return Hull(point=point, slacks=slacks, flat=flat, noise=system.rounding(point))


def _confining(
    density: Density, system: System, point: np.ndarray, has_functions: bool, solvers: Solvers
) -> Density:
    """The density itself, or with a Gaussian in place of the factors that are not known here."""
    if density.is_proper:
        return density
    loose, direction = unconfined(system.polytope, density.rows, density.slope, solvers)
    if loose.any() and not has_functions:
        raise not_integrable(direction)
    rows = sparse.diags_array(1 / system.scale, format="csr")[loose]
    return density * replace(Density.flat(system.size), rows=rows, centres=point[loose])
