"""Polytope to Body."""

from collections.abc import Callable
from contextlib import nullcontext, suppress

import numpy as np
from scipy import linalg, sparse

from ..errors import InputError, PolytopeError, PrecisionError, UnboundedPolytopeError
from ..memory import format_bytes, machine_memory
from ..polytope import Polytope
from ..threads import single_threaded_blas
from .body import Body, Findings, Frame
from .chebyshev import unrounded_form, wall_distances
from .dense_form import dense_bytes, rounded_form
from .doubts import doubted_flats, doubted_residue
from .hull import Hull, find_hull
from .matrices import EPSILON, is_dense, large_entries, row_norms
from .newton import analytic_centre, is_well_inside
from .region import Region
from .scaling import RESIDUE, WIDEST
from .sparse_form import axis_ratio, barrier_widths, sparse_form
from .system import System, build_system

# A body this round after rescaling its variables keeps its sparse form.
_ROUND_ENOUGH = 3.0
# Rounding takes time with the cube of the dimension: about an hour of two cores at this one.
_MOST_DENSE_DIMENSIONS = 12_000
# Below this many variables a second BLAS thread costs more than it gives.
_THREADED_SIZE = 2000

Form = tuple[Region, Frame]


def prepare_body(polytope: Polytope, rounding: bool, tell: Callable[[str], None]) -> Body:
    """`tell` hears of each stage, for a progress display."""
    tell("scaling")
    with single_threaded_blas() if len(polytope.names) < _THREADED_SIZE else nullcontext():
        # Units that no rescaling of the input changes are also led astray by rounding residue.
        # So where they end in a doubt or a refusal, units that ignore it get a turn.
        try:
            body = _prepare(build_system(polytope), rounding, tell)
        except (PrecisionError, UnboundedPolytopeError) as error:
            if not _may_hold_residue(polytope):
                raise
            try:
                return _prepare(build_system(polytope, without_residue=True), rounding, tell)
            except PolytopeError as other:
                raise (other if isinstance(error, PrecisionError) else error) from None
        found = body._findings
        if found.notes and found.hidden_equalities and _may_hold_residue(polytope):
            with suppress(PolytopeError):
                again = _prepare(build_system(polytope, without_residue=True), rounding, tell)
                return min(body, again, key=lambda b: (-b.dim, len(b._findings.notes)))
        return body


def clipped(polytope: Polytope, growing: np.ndarray, limit: float) -> Polytope:
    """With the missing bounds of these variables set to -limit and limit."""
    lb = np.where(growing & (polytope.lb < -WIDEST), -limit, polytope.lb)
    ub = np.where(growing & (polytope.ub > WIDEST), limit, polytope.ub)
    return polytope._frozen(lb=lb, ub=ub)


def inscribed_ball(body: Body) -> tuple[np.ndarray, float]:
    """The ball about the origin of an unrounded body."""
    radius = wall_distances(body._region).min() if body.dim else 0.0
    return np.clip(body._frame.origin, body.polytope.lb, body.polytope.ub), float(radius)


def _prepare(given: System, rounding: bool, tell: Callable[[str], None]) -> Body:
    system, hull = _find_interior(given, tell)
    notes: list[str] = []
    (region, frame), ratio = _choose_form(system, hull, notes, tell)
    shaping = "scaled" if sparse.issparse(frame.transform) else "rounded"
    _require_float_range(given.polytope, frame)
    notes += doubted_flats(given, hull, frame) + doubted_residue(system)
    ratio_before = _user_axis_ratio(frame, ratio)
    if not rounding:
        tell("finding the Chebyshev centre")
        region, frame = unrounded_form(system, region, frame)
        shaping, ratio = "none", ratio_before
    findings = Findings(shaping, _hidden_equalities(given, hull), ratio_before, ratio, notes)
    return Body(given.polytope, region, frame, findings)


def _may_hold_residue(polytope: Polytope) -> bool:
    matrices = map(sparse.csr_array, (polytope.A_ub, polytope.A_eq))
    return any(large_entries(matrix, RESIDUE).nnz < matrix.nnz for matrix in matrices)


def _require_float_range(polytope: Polytope, frame: Frame) -> None:
    with np.errstate(over="ignore"):
        widths = row_norms(frame.transform)
    for j in np.flatnonzero(frame.varying & ~((widths > 1 / WIDEST) & (widths < WIDEST))):
        raise InputError(
            f"The range of {polytope.names[j]} is not between {1 / WIDEST:g} and {WIDEST:g}. "
            "Give it tighter bounds or other units."
        )


def _find_interior(given: System, tell: Callable[[str], None]) -> tuple[System, Hull]:
    """The system with its hidden equalities pinned, and a point inside the rest."""
    if not _mostly_equalities(given):
        centre = analytic_centre(given, np.clip(0.0, *given.limits[:, : given.size]), tell)
        if centre is not None and is_well_inside(given, centre):
            flat, noise = np.zeros_like(given.sides), given.rounding(centre)
            slacks = given.slacks(centre)
            return given, Hull(centre, np.zeros(given.size), slacks, flat, noise, centred=True)
    hull = find_hull(given, tell)
    return given.pinned(hull.flat), hull


def _dense_size(system: System) -> tuple[int, int]:
    """A lower bound on the dimension, and the bytes that rounding would need at it."""
    dim = max(0, system.size - int(system.equal.sum()))
    return dim, dense_bytes(system.size, int(system.sides.any(axis=0).sum()), dim)


def _can_round(system: System) -> bool:
    dim, size = _dense_size(system)
    return dim <= _MOST_DENSE_DIMENSIONS and size <= machine_memory() / 2


def _mostly_equalities(system: System) -> bool:
    """As in a flux model, where a dense basis of the hull is smaller than a projection."""
    equal, n = system.equal, system.size
    return bool(equal[n:].sum() > 0.4 * (n - equal[:n].sum())) and _can_round(system)


def _choose_form(
    system: System, hull: Hull, notes: list[str], tell: Callable[[str], None]
) -> tuple[Form, float | None]:
    n, can_round = system.size, _can_round(system)
    rows = system.matrix[n:][~system.equal[n:]]
    dense_anyway = rows.shape[0] >= n / 2 and is_dense(rows)
    if not system.equal[:n].all() and not (
        can_round and (dense_anyway or _mostly_equalities(system))
    ):
        centre = hull.point if hull.centred else analytic_centre(system, hull.point, tell)
        form = (
            None if centre is None else sparse_form(system, centre, barrier_widths(system, centre))
        )
        if form is not None:
            ratio = axis_ratio(form[0])
            if ratio <= _ROUND_ENOUGH:
                return form, ratio
            if not can_round:
                dim, size = _dense_size(system)
                notes.append(
                    f"Full rounding is out of reach (dimension {dim:,}, {format_bytes(size)}), so "
                    f"the variables were only rescaled. The body is still about {ratio:.3g} times "
                    "longer than it is wide, and walks will mix more slowly for it."
                )
                return form, ratio
    return rounded_form(system, hull, tell), 1.0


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
