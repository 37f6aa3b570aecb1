"""Which form serves a body best."""

from collections.abc import Callable
from contextlib import suppress

from ...errors import PrecisionError
from ...linear.matrices import is_dense
from ...linear.weighted import TooMuchFill
from ...runtime.memory import format_bytes, machine_memory
from ..hull.interior import Hull
from ..hull.newton import analytic_centre
from ..hull.system import System
from ..prepared.frame import Frame
from ..prepared.region import Region
from .dense import dense_bytes, rounded_form
from .moments import fit_moments
from .reduction import reduce_system
from .sparse import axis_ratio, barrier_widths, sparse_form

# A body this round after rescaling its variables keeps its sparse form.
_ROUND_ENOUGH = 3.0
# Rounding takes time with the cube of the dimension: about an hour of two cores at this one.
_MOST_DENSE_DIMENSIONS = 12_000
_LEAST_SPARSE_DIMENSIONS, _LEAST_ENTRIES = 100, 50_000

Form = tuple[Region, Frame]


def _dense_size(system: System) -> tuple[int, int]:
    """A lower bound on the dimension, and the bytes that rounding would need at it."""
    dim = max(0, system.size - int(system.equal.sum()))
    return dim, dense_bytes(system.size, int(system.sides.any(axis=0).sum()), dim)


def _can_round(system: System) -> bool:
    dim, size = _dense_size(system)
    return dim <= _MOST_DENSE_DIMENSIONS and size <= machine_memory() / 2


def mostly_equalities(system: System) -> bool:
    """As in a flux model, where a dense basis of the hull is smaller than a projection."""
    equal, n = system.equal, system.size
    return bool(equal[n:].sum() > 0.4 * (n - equal[:n].sum())) and _can_round(system)


def choose_form(
    system: System, hull: Hull, notes: list[str], tell: Callable[[str], None]
) -> tuple[Form, float | None]:
    n, can_round = system.size, _can_round(system)
    rows = system.matrix[n:][~system.equal[n:]]
    dense_anyway = rows.shape[0] >= n / 2 and is_dense(rows)
    if not system.equal[:n].all() and not (
        can_round and (dense_anyway or mostly_equalities(system))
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
    return _dense_form(system, hull, tell), 1.0


def _dense_form(system: System, hull: Hull, tell: Callable[[str], None]) -> Form:
    """Sparse factorisations find the shape sooner and more surely, but they have to be compiled."""
    tell("solving the equalities")
    reduced = reduce_system(system)
    small = reduced.dim < _LEAST_SPARSE_DIMENSIONS
    if small:
        with suppress(PrecisionError):
            return rounded_form(system, hull, reduced, None, tell)
    try:
        most_entries = max(_LEAST_ENTRIES, reduced.size * reduced.dim / 8)
        moments = fit_moments(reduced, hull, most_entries, tell)
        return rounded_form(system, hull, reduced, moments, tell)
    except (TooMuchFill, PrecisionError):
        return rounded_form(system, hull, reduced, None, tell)
