"""Where a set lies: its hull and a point inside, by the cheapest method that leaves no doubt."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .forms.choice import mostly_equalities
from .hull.emptiness import feasible_point
from .hull.growth import bounded_system, not_integrable, unconfined
from .hull.interior import Hull, find_hull
from .hull.newton import analytic_centre, is_well_inside
from .hull.path import Interior, follow_path
from .hull.signs import forced_limits
from .hull.system import System
from .prepared.density import Density

# In its own widths: a target further than this from the body's centre is approached from zero.
_FAR_TARGET = 1e6
# In a flux model with fewer entries, programs are quicker than a path, which often fails there.
_QUICK_PROGRAMS = 20_000


class Located(NamedTuple):
    """The system may have been `clipped`, and the density given a factor that confines it."""

    system: System
    hull: Hull
    density: Density | None
    clipped: str


def locate(
    system: System,
    clip: float | None,
    density: Density | None,
    has_more: bool,
    tell: Callable[[str], None],
) -> Located:
    """Newton's method comes first, then a central path, and linear programs last."""
    if hull := centred_hull(system, density, tell):
        return Located(system, hull, density, "")
    tell("looking for a feasible point")
    by_path = not (density or (mostly_equalities(system) and system.matrix.nnz < _QUICK_PROGRAMS))
    interior, clipped = follow_path(system, tell) if by_path else None, ""
    # Noise is least near the origin.
    point = interior.point if interior else feasible_point(system, np.zeros(system.size))
    tell("checking that the set is bounded")
    if density and clip is None:
        density = _confining(density, system, point, has_more)
    else:
        system, clipped = bounded_system(system, clip)
    if clipped and not (interior and interior.is_inside(system)):
        hull, point = centred_hull(system, density, tell), np.zeros(system.size)
        interior = follow_path(system, tell) if by_path and not hull else None
    if interior:
        hull = _about(system, interior, tell)
    return Located(system, hull or find_hull(system, point, tell), density, clipped)


def centred_hull(
    system: System, density: Density | None, tell: Callable[[str], None]
) -> Hull | None:
    """After presolve, a Newton solve that ends well inside settles all that programs would."""
    if mostly_equalities(system):
        return None
    pinned = system.pinned(flat := forced_limits(system))
    centre = analytic_centre(pinned, np.clip(0.0, *system.limits[:, : system.size]), tell)
    if centre is None or not is_well_inside(pinned, centre):
        return None
    if density and density.sharpness(centre * system.scale) > _FAR_TARGET:
        return None
    return _hull_at(system, centre, flat, centred=True)


def _about(system: System, interior: Interior, tell: Callable[[str], None]) -> Hull:
    centre = analytic_centre(system.pinned(interior.flat), interior.point, tell)
    point = interior.point if centre is None else centre
    return _hull_at(system, point, interior.flat, centred=centre is not None)


def _hull_at(system: System, point: np.ndarray, flat: np.ndarray, centred: bool) -> Hull:
    slacks = system.slacks(point) * ~flat
    return Hull(point, np.zeros(system.size), slacks, flat, system.rounding(point), centred)


def _confining(density: Density, system: System, point: np.ndarray, has_more: bool) -> Density:
    """The density itself, or with a Gaussian in place of the factors that are not known here."""
    if density.is_proper:
        return density
    loose, direction = unconfined(system.polytope, density.rows, density.slope)
    if loose.any() and not has_more:
        raise not_integrable(direction)
    rows = sparse.diags_array(1 / system.scale, format="csr")[loose]
    return density * replace(Density.flat(system.size), rows=rows, centres=point[loose])
