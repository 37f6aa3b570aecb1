"""What a finished form is checked for, and what it tells of the body."""

import numpy as np
from scipy import linalg

from ...errors import InputError, RunError
from ...linear.matrices import EPSILON, NOISE, exact_product, rescale, row_norms
from ...linear.programs import too_ill_conditioned
from ...linear.scaling import WIDEST
from ...polytope import Polytope
from ...text.wording import listing
from ..hull.interior import Hull
from ..hull.system import System
from ..hull.tolerance import Face
from ..prepared.feasibility import Feasibility
from ..prepared.frame import Frame
from ..prepared.region import Region

# As a share of its value, a standard deviation this small is near the limit of float64.
_LEAST_SPREAD = 1e-11
# The last digits of a row's terms may be this share of the distance between its limits.
_MOST_BLUR = 0.01
# Of a wall by the last digits of the map, as a share of its distance. Without equalities the walls
# and the determinant are exact for the map as it is stored, so that only the points are blurred.
_MOST_SHIFT, _MOST_SHIFT_IF_SOLID = 0.1, 0.5
_MET = 10.0  # standard deviations, within which a wall counts
_ROOMY = 1e-6  # a slack beyond this share of its limit is no solver's tolerance


def blurred_limits(system: System, frame: Frame) -> list[str]:
    """The limits between which a stored point's last digits would decide its place."""
    sizes = (np.abs(frame.origin) + row_norms(frame.transform)) / system.scale
    blur = EPSILON * row_norms(rescale(system.matrix, None, sizes))
    return system.labels(system.sides & (blur > _MOST_BLUR * np.diff(system.limits, axis=0)))


def may_be_a_face(given: System, hull: Hull, region: Region, frame: Frame) -> bool:
    """As where an optimum is held as a limit: rounding then decides which limits look flat."""
    if (objective := given.polytope.objective) is not None and region.dim:
        spread = np.linalg.norm(region.projector(objective @ frame.transform))
        if 0 < spread < _LEAST_SPREAD * abs(objective @ frame.origin):
            return True
    narrow = frame.varying & (row_norms(frame.transform) < _LEAST_SPREAD * np.abs(frame.origin))
    if hull.centred and not narrow.any():  # its flat limits are proved, so only others may be thin
        loose = given.sides & ~hull.flat
        if (hull.slacks[loose] > _ROOMY * np.abs(given.limits[loose])).all():
            return False
    return bool(hull.flat.any() and (narrow.any() or given.limits[hull.flat].any()))


def require_float_range(polytope: Polytope, frame: Frame) -> None:
    with np.errstate(over="ignore"):
        widths = row_norms(frame.transform)
    for j in np.flatnonzero(frame.varying & ~((widths > 1 / WIDEST) & (widths < WIDEST))):
        raise InputError(
            f"The range of {polytope.names[j]} is not between {1 / WIDEST:g} and {WIDEST:g}. "
            "Give it tighter bounds or other units."
        )


def require_sharp_walls(system: System, frame: Frame) -> None:
    """A dense form's walls are products of rows with its map, in which a needle's terms cancel."""
    walls = system.size + np.flatnonzero(system.sides[:, system.size :].any(axis=0))
    if not isinstance(frame.transform, np.ndarray) or not len(walls):
        return
    rows = rescale(system.matrix[walls], None, 1 / system.scale)
    probes = np.random.default_rng(0).standard_normal((frame.transform.shape[1], 4))
    exact = exact_product(rows, frame.transform @ probes.astype(np.longdouble))
    errors = row_norms((rows @ frame.transform) @ probes - exact) / 2
    most = _MOST_SHIFT_IF_SOLID if frame.transform.shape[1] == system.size else _MOST_SHIFT
    if (errors > most * _distances(system, frame)[walls]).any():
        raise too_ill_conditioned("place the walls of so thin a body")


def _distances(system: System, frame: Frame) -> np.ndarray:
    """Of each row's walls. A slab's is half its width, since rounding may put the origin aside."""
    slacks = system.slacks(frame.origin / system.scale)
    return np.where(np.isfinite(slacks).all(axis=0), slacks.mean(axis=0), slacks.min(axis=0))


def _spreads(
    system: System, rows: np.ndarray, region: Region, frame: Frame
) -> tuple[np.ndarray, np.ndarray]:
    """About the standard deviation of each of these rows, and the size of its terms."""
    probes = region.projector(np.random.default_rng(0).standard_normal((region.size, 4)))
    moves, matrix = (frame.transform @ probes) / system.scale[:, None], system.matrix[rows]
    sizes = np.abs(frame.origin / system.scale) + row_norms(moves) / 2
    return row_norms(matrix @ moves) / 2, abs(matrix) @ sizes


def require_own_walls(face: Face, region: Region, frame: Frame) -> None:
    """A limit that gave way is to be constant on the face. Else its new room may be the body."""
    system, opened = face.system, face.opened.max(axis=0)
    if not (region.dim and len(rows := np.flatnonzero(opened))):
        return
    spreads, terms = _spreads(system, rows, region, frame)
    is_met = _distances(system, frame)[rows] < _MET * (spreads - NOISE * terms)
    if (is_met & (opened[rows] > _MOST_BLUR * spreads)).any():
        raise too_ill_conditioned("place the walls of so thin a body")


def doubted_parallels(system: System, region: Region, frame: Frame) -> list[str]:
    """Rows that were merged, though their last digits would make a wedge of so thin a slab."""
    is_told = np.isin(system.sources, system.repeats).any(axis=0)
    is_merged = (system.blur > 0) & system.sides.any(axis=0) & ~is_told
    if not (region.dim and len(rows := np.flatnonzero(is_merged))):
        return []
    terms = _spreads(system, rows, region, frame)[1]
    is_merged[rows] = system.blur[rows] * terms > _MOST_BLUR * _distances(system, frame)[rows]
    if not (labels := system.labels(system.sides & is_merged)):
        return []
    return [
        f"The set is so thin at {listing(labels)} that the last digits of nearly parallel rows "
        "decide its shape. They were taken to be parallel. If they are meant to differ, make the "
        "value of one of them a variable."
    ]


def require_sound_draws(polytope: Polytope, region: Region, frame: Frame) -> None:
    """Better found now, while there are other ways to try, than by the first chunk of a run."""
    points = region.projector(np.random.default_rng(0).standard_normal((region.size, 4))).T
    points /= 2 * np.maximum(region.gauge(points), 1.0)[:, None]
    try:
        Feasibility(polytope, frame.origin).enforce(frame.to_user(points))
    except RunError:
        raise too_ill_conditioned("keep draws within the constraints") from None


def user_axis_ratio(frame: Frame, ratio: float | None) -> float | None:
    transform = frame.transform
    if not isinstance(transform, np.ndarray):
        steps = transform.data
        return float(max(steps.max() / steps.min(), ratio or 1.0)) if len(steps) else None
    if not 0 < transform.shape[1] <= 2000:
        return None
    axes = linalg.svdvals(transform[frame.varying])
    return float(axes[0] / max(axes[-1], EPSILON * axes[0]))


def hidden_equalities(given: System, flat: np.ndarray) -> list[str]:
    # Two limits from different constraints that meet were merged into an equality on the way in.
    opposed = given.equal & (given.sources[0] // 2 != given.sources[1] // 2)
    stated = len(given.polytope.names) + len(given.polytope.b_ub)
    return given.labels((flat | opposed) & (given.sources // 2 < stated))
