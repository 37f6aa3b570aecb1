"""Which form serves a body best."""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ...errors import InputError, PrecisionError
from ...linear.matrices import is_dense
from ...linear.weighted import TooMuchFill
from ...runtime.memory import format_bytes, machine_memory, require_memory
from ..hull.interior import Hull
from ..hull.newton import analytic_centre
from ..hull.steps import MOST_DENSE_DIMENSIONS, most_entries, warn_if_long
from ..hull.system import System
from ..prepared.density import Density
from ..prepared.frame import Frame
from ..prepared.region import Region
from .dense import dense_bytes, hull_basis, rounded_form
from .factors import with_factors
from .fitted import fitted_form
from .moments import Moments, fit_moments, lifted_equalities, require_sound
from .reduction import Reduced, reduce_system
from .span import Span
from .sparse import axis_ratio, barrier_widths, sparse_form

# A body this round after rescaling its variables keeps its sparse form.
_ROUND_ENOUGH = 3.0
_LEAST_SPARSE_DIMENSIONS = 100  # below it, sparse factors are not worth compiling
# Below these, flights are quicker.
_LEAST_FITTED_DIMENSIONS, _LEAST_FITTED_FOR_VOLUME = 2000, 700
_LEAST_PATHWAYS, _MOST_COLUMN_ENTRIES = 10, 12
_LEAST_ENTRIES = 50_000
# What an independent draw typically takes: factorisations, or nanoseconds for each dense entry.
_FACTORISATIONS, _DENSE_WORK = 100, 4.5


class Form(NamedTuple):
    """The middle three are as in `Findings`."""

    region: Region
    frame: Frame
    shaping: str
    axis_ratio: float | None
    dense_work: float | None = None
    also_fitted: tuple[Region, Frame] | None = None


def _dense_size(system: System) -> tuple[int, int]:
    """A lower bound on the dimension, and the bytes that rounding would need at it."""
    dim = max(0, system.size - int(system.equal.sum()))
    return dim, dense_bytes(system.size, int(system.sides.any(axis=0).sum()), dim)


def _can_round(dim: int, size: int) -> bool:
    return dim <= MOST_DENSE_DIMENSIONS and size <= machine_memory() / 2


def can_hold_densely(system: System) -> bool:
    """Whether an inverse of the constraints is within reach, and every row in terms of it."""
    return _can_round(system.size, dense_bytes(system.size, len(system.equal), system.size))


def dense_draw_work(variables: int, walls: int, dim: int) -> float | None:
    """That of a draw from the rounded body; None if rounding is out of reach."""
    in_reach = _can_round(dim, dense_bytes(variables, walls, dim))
    return _DENSE_WORK * dim * walls if in_reach else None


def mostly_equalities(system: System) -> bool:
    """As in a flux model, which is far from round and nearly always has hidden equalities."""
    equal, n = system.equal, system.size
    return bool(equal[n:].sum() > 0.4 * (n - equal[:n].sum())) and _can_round(*_dense_size(system))


def fitted_above(any_shape: bool, for_volume: bool = False) -> float:
    """The dimension beyond which the fitted form, which is not round, may be taken by choice."""
    least = _LEAST_FITTED_FOR_VOLUME if for_volume else _LEAST_FITTED_DIMENSIONS
    return least if any_shape else np.inf


def choose_form(
    system: System, hull: Hull, least_fitted: float, notes: list[str], tell: Callable[[str], None]
) -> Form:
    scaled, (dim, size) = _scaled_form(system, hull, tell), _dense_size(system)
    if scaled and (scaled.axis_ratio or 1.0) <= _ROUND_ENOUGH:
        return scaled
    if scaled is None or _can_round(dim, size):
        return _shaped_form(system, hull, least_fitted, True, tell)
    if least_fitted < np.inf:
        with suppress(TooMuchFill, PrecisionError):
            return _shaped_form(system, hull, least_fitted, False, tell)
    notes.append(
        f"Full rounding is out of reach (dimension {dim:,}, {format_bytes(size)}), so "
        f"the variables were only rescaled. The body is still about {scaled.axis_ratio:.3g} "
        "times longer than it is wide, and walks will mix more slowly for it."
    )
    return scaled


def _scaled_form(system: System, hull: Hull, tell: Callable[[str], None]) -> Form | None:
    n = system.size
    rows = system.matrix[n:][~system.equal[n:]]
    dense_anyway = rows.shape[0] >= n / 2 and is_dense(rows) and _can_round(*_dense_size(system))
    if system.equal[:n].all() or dense_anyway or mostly_equalities(system):
        return None
    centre = hull.point if hull.centred else analytic_centre(system, hull.point, tell)
    found = None if centre is None else sparse_form(system, centre, barrier_widths(system, centre))
    return found and Form(*found, "scaled", axis_ratio(found[0]))


def form_for(
    density: Density, system: System, hull: Hull, any_shape: bool, tell: Callable[[str], None]
) -> Form:
    """Round for a target. Only the Dikin walk serves powers, so they always get the fitted form."""
    may_round = _can_round(*_dense_size(system)) and not density.powers.any()
    try:
        return _shaped_form(
            system, hull, fitted_above(any_shape or not may_round), may_round, tell, density
        )
    except TooMuchFill:
        raise InputError(
            "This target needs a sparse factor of the constraints, and none fits in memory."
        ) from None


def _may_have_pathways(reduced: Reduced) -> bool:
    entries = reduced.rows.nnz + reduced.equalities.nnz
    return reduced.dim >= _LEAST_PATHWAYS and entries < _MOST_COLUMN_ENTRIES * reduced.size


def _shaped_form(
    system: System,
    hull: Hull,
    least_fitted: float,
    may_round: bool,
    tell: Callable[[str], None],
    density: Density | None = None,
) -> Form:
    """The fitted or the dense form, whichever counts as less work for a draw."""
    tell("solving the equalities")
    plain = reduce_system(system, merging=density is None or not density.powers.any())
    reduced, factors = with_factors(system, hull, plain, density) if density else (plain, None)
    dim, limits = reduced.dim, reduced.limits(hull.slacks)

    def rounded(moments: Moments | None) -> Form:
        region, frame, moments = rounded_form(system, hull, reduced, moments, tell)
        form = Form(region, frame, "whitened" if density else "rounded", 1.0)
        if not density and least_fitted == _LEAST_FITTED_DIMENSIONS and _may_have_pathways(plain):
            with suppress(PrecisionError, TooMuchFill):
                return form._replace(also_fitted=fitted_form(system, hull, plain, moments))
        return form

    def densely() -> Form:
        if factors is None or not dim:
            return rounded(None)
        require_memory(dense_bytes(system.size, limits.shape[1], dim), "Rounding for this target")
        columns = reduced.all_rows() @ hull_basis(reduced, np.ones(reduced.size))[1]
        return rounded(fit_moments(Span(columns.toarray()), limits, factors, tell))

    if not dim:
        return densely()
    if dim < _LEAST_SPARSE_DIMENSIONS and may_round:
        with suppress(PrecisionError):
            return densely()
    dense_work = dense_draw_work(system.size, limits.shape[1], dim) if may_round else None
    entries = max(_LEAST_ENTRIES, reduced.size * dim / 8) if may_round else np.inf
    try:
        equalities = lifted_equalities(reduced, min(entries, most_entries()))
        work = _FACTORISATIONS * equalities.equations.work
        fitted = least_fitted < np.inf and (
            dense_work is None or (dim > least_fitted and work < dense_work)
        )
        if fitted and not hull.centred:
            warn_if_long(equalities.equations.work)
        moments = fit_moments(equalities, limits, factors, tell)
        require_sound(moments, reduced)
        if fitted:
            return Form(*fitted_form(system, hull, plain, moments), "fitted", None, dense_work)
        return rounded(moments)
    except (TooMuchFill, PrecisionError):
        if not may_round:
            raise
        if (size := dense_bytes(system.size, limits.shape[1], dim)) > machine_memory() / 2:
            raise InputError(
                "A sparse factor of these constraints is too large or too ill-conditioned, and "
                f"rounding {dim:,} dimensions densely would need {format_bytes(size)}, which is "
                "over half of this machine's memory."
            ) from None
        return densely()
