"""Polytope to PreparedBody."""

from collections.abc import Callable
from contextlib import nullcontext

import numpy as np
from scipy import linalg, sparse

from ..errors import InputError, PolytopeError, PrecisionError
from ..linear.matrices import EPSILON, row_norms
from ..polytope import Polytope
from ..runtime.threads import single_threaded_blas
from .forms.chebyshev import unrounded_form
from .forms.choice import choose_form, mostly_equalities
from .hull.doubts import doubted_flats, doubted_residue
from .hull.emptiness import feasible_point
from .hull.growth import bounded_system
from .hull.interior import Hull, find_hull
from .hull.newton import analytic_centre, is_well_inside
from .hull.scaling import WIDEST
from .hull.system import System, build_system, may_hold_residue
from .prepared.body import Findings, PreparedBody
from .prepared.frame import Frame

# Below this many variables a second BLAS thread costs more than it gives.
_THREADED_SIZE = 2000


def prepare_body(
    polytope: Polytope, rounding: bool, tell: Callable[[str], None], clip: float | None = None
) -> PreparedBody:
    """`tell` hears of each stage. Variables that could grow without limit are boxed at `clip`.

    Units that no rescaling of the input changes are also led astray by rounding residue. So where
    they end in a doubt or a refusal, units that ignore it get a turn.
    """
    tell("scaling")
    bodies: list[PreparedBody] = []
    refusal: PolytopeError | None = None
    with single_threaded_blas() if len(polytope.names) < _THREADED_SIZE else nullcontext():
        for without_residue in (False, True):
            try:
                body = _prepare(build_system(polytope, without_residue), rounding, clip, tell)
            except PolytopeError as error:
                refusal, in_doubt = error, isinstance(error, PrecisionError)
            else:
                bodies.append(body)
                in_doubt = bool(body.findings.notes and body.findings.hidden_equalities)
            if not (in_doubt and may_hold_residue(polytope)):
                break
    if refusal and not bodies:
        raise refusal
    return min(bodies, key=lambda body: (-body.dim, len(body.findings.notes)))


def _prepare(
    given: System, rounding: bool, clip: float | None, tell: Callable[[str], None]
) -> PreparedBody:
    hull, clipped = _centred_hull(given, tell), ""
    if hull is None:
        tell("looking for a feasible point")
        point = feasible_point(given, np.zeros(given.size))  # noise is least near the origin
        tell("checking that the set is bounded")
        given, clipped = bounded_system(given, clip)
        if clipped:
            hull, point = _centred_hull(given, tell), np.zeros(given.size)
        hull = hull or find_hull(given, point, tell)
    system = given.pinned(hull.flat)
    notes: list[str] = []
    (region, frame), ratio = choose_form(system, hull, notes, tell)
    shaping = "scaled" if sparse.issparse(frame.transform) else "rounded"
    _require_float_range(given.polytope, frame)
    notes += doubted_flats(given, hull, frame.origin) + doubted_residue(system)
    ratio_before = _user_axis_ratio(frame, ratio)
    if not rounding:
        tell("finding the Chebyshev centre")
        region, frame = unrounded_form(system, region, frame)
        shaping, ratio = "none", ratio_before
    findings = Findings(
        shaping, _hidden_equalities(given, hull), ratio_before, ratio, notes, clipped
    )
    return PreparedBody(given.polytope, region, frame, findings)


def _require_float_range(polytope: Polytope, frame: Frame) -> None:
    with np.errstate(over="ignore"):
        widths = row_norms(frame.transform)
    for j in np.flatnonzero(frame.varying & ~((widths > 1 / WIDEST) & (widths < WIDEST))):
        raise InputError(
            f"The range of {polytope.names[j]} is not between {1 / WIDEST:g} and {WIDEST:g}. "
            "Give it tighter bounds or other units."
        )


def _centred_hull(system: System, tell: Callable[[str], None]) -> Hull | None:
    """A Newton solve that ends well inside settles all that the linear programs would."""
    if mostly_equalities(system):
        return None
    centre = analytic_centre(system, np.clip(0.0, *system.limits[:, : system.size]), tell)
    if centre is None or not is_well_inside(system, centre):
        return None
    flat, noise = np.zeros_like(system.sides), system.rounding(centre)
    return Hull(centre, np.zeros(system.size), system.slacks(centre), flat, noise, centred=True)


def _user_axis_ratio(frame: Frame, ratio: float | None) -> float | None:
    transform = frame.transform
    if not isinstance(transform, np.ndarray):
        steps = transform.data
        return float(max(steps.max() / steps.min(), ratio or 1.0)) if len(steps) else None
    if not 0 < transform.shape[1] <= 2000:
        return None
    axes = linalg.svdvals(transform[frame.varying])
    return float(axes[0] / max(axes[-1], EPSILON * axes[0]))


def _hidden_equalities(given: System, hull: Hull) -> list[str]:
    # Two limits from different constraints that meet were merged into an equality on the way in.
    opposed = given.equal & (given.sources[0] // 2 != given.sources[1] // 2)
    stated = len(given.polytope.names) + len(given.polytope.b_ub)
    return given.labels((hull.flat | opposed) & (given.sources // 2 < stated))
