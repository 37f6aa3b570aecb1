"""Sets that are empty or thin by no more than a solver's tolerance.

Such a set comes from holding a computed optimum as a limit. One linear program asks every limit for
a little room. Where some cannot have it, the multipliers name the limits that close in on them.
Those become equalities, which is the optimal face exactly, and the computed limit gives way.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ...errors import EmptyPolytopeError, PrecisionError
from ...linear.digits import look_computed
from ...linear.elimination import eliminate
from ...linear.matrices import rescale
from ...linear.optimality import OUTWARD
from ...linear.programs import minimise
from ...linear.scaling import power_of_two
from ...polytope import Polytope
from ...text.wording import listing
from .emptiness import feasible_point
from .loosening import MOST_MISS, UNNOTICED, loosened_to, without_specks
from .system import System, build_system
from .tightening import find_crossing

_THIN = 1e-7  # as a share of a limit
_ROUNDING = 1e-12  # of a computed optimum; a face that is no further off needs no warning
# The first limit to give way is a computed one, and of those one that demands rather than allows.
_COMPUTED_COST, _DEMAND_COST = 1e-3, 0.03
_UNSEEN_CONFLICTS = 20
_BOUND_WEIGHT = 2.0**20  # draws meet bounds exactly, so a row gives way before one does


@dataclass(frozen=True)
class Face:
    """`system` has the limits in `pinned` as equalities. Others were `opened` by so much."""

    system: System
    pinned: np.ndarray
    notes: list[str]
    opened: np.ndarray

    @classmethod
    def whole(cls, system: System) -> "Face":
        return cls(system, np.zeros_like(system.sides), [], np.zeros(system.limits.shape))


def nearest_face(polytope: Polytope, coarse: bool, may_be_empty: bool) -> Face | None:
    """None if no limit is closed in on, or if the set is empty beyond the tolerance."""
    polytope, specks = without_specks(polytope, coarse)
    if coarse and not specks:
        return None
    system = build_system(polytope, crossing=MOST_MISS)
    if may_be_empty and _misses_widely(system):
        return None
    if (found := _close_limits(system)) is None:
        return None
    giving, pinned = found
    giving |= system.equal & giving.any(axis=0)
    for left in reversed(range(_UNSEEN_CONFLICTS)):
        sizes = np.abs(np.where(giving, system.limits, 0.0))
        opened = replace(system, limits=system.limits + OUTWARD * MOST_MISS * sizes).pinned(pinned)
        try:
            point = feasible_point(opened, np.zeros(system.size))
            break
        except (EmptyPolytopeError, PrecisionError) as error:  # by less than the program can see
            if isinstance(error, EmptyPolytopeError) and error._share < _THIN:
                pinned |= error._sides & system.sides & ~giving
            more = _dependent(system.pinned(pinned), giving[0] | giving[1])
            if not (left and more.any()):
                raise
            giving |= more & (system.equal | pinned)
            pinned &= ~giving
    slacks = np.where(giving, system.slacks(point), 0.0)
    limits = system.limits + OUTWARD * (UNNOTICED * sizes - slacks.clip(max=0))
    loosened, moved = loosened_to(polytope, point * system.scale, system.stated_limits(pinned))

    moved = moved + specks
    if loosened is None or not (giving.any() or moved):
        return None
    notes = []
    if moved:
        notes.append(
            f"{listing(moved)} is within a solver's tolerance of 0, and was taken as 0."
            if coarse and moved == specks
            else f"No point quite meets {listing(moved)}. That is within a solver's tolerance, so "
            "it was loosened to the nearest value that can be met."
        )
    elif (np.abs(slacks) > _ROUNDING * sizes).any():
        notes.append(
            f"{listing(system.labels(giving))} follows from other equalities, but not to the last "
            "digit. The difference was taken for rounding error."
            if not pinned.any()
            else f"At {listing(system.labels(giving))} the set is flat to within {_THIN:g} of that "
            f"limit, so {listing(system.labels(pinned))} were taken to hold with equality."
        )
    limits = np.where(giving, limits, opened.limits)
    return Face(replace(system, polytope=loosened, limits=limits), pinned, notes, UNNOTICED * sizes)


def _dependent(system: System, left_out: np.ndarray) -> np.ndarray:
    """A mask of equalities that follow from others. Those with large limits bear an error best."""
    rows = np.flatnonzero(system.equal & ~left_out)
    sizes = np.abs(system.limits[0, rows])
    weights = 1 / power_of_two(sizes.clip(min=_ROUNDING * (sizes.max(initial=0.0) or 1.0)))
    weights[rows < system.size] *= _BOUND_WEIGHT
    free = rows[eliminate(rescale(system.matrix[rows].T, None, weights)).free]
    return np.isin(np.arange(len(left_out)), free) & (system.limits[0] != 0)


def _misses_widely(system: System) -> bool:
    """A quick proof, for long chains, on which the program would take minutes to find as much."""
    limits = system.limits + OUTWARD * MOST_MISS * np.abs(system.limits)
    return find_crossing(system.matrix, limits, sweeps=2) is not None


def _close_limits(system: System) -> tuple[np.ndarray, np.ndarray] | None:
    """(2, rows) masks: the limits that cannot have their room, and those that deny it to them."""
    n, start = system.size, np.clip(0.0, *system.limits[:, : system.size])
    # Units in which the limits that push the set from the origin are of size one.
    unit = system.part_maxima(np.maximum(system.terms(start), -system.slacks(start).min(axis=0)))
    unit = np.where(unit > 0, unit, 1.0)
    limits = np.where(np.abs(system.limits) > 1e10 * unit, OUTWARD * np.inf, system.limits / unit)
    soft = np.isfinite(limits) & (limits != 0)
    side, row = np.nonzero(soft)
    sizes, count = np.abs(limits[soft]), len(row)
    # Each of these limits moves inward by a share of itself, which is a further column.
    most = np.where(system.equal[row], 0.0, _THIN)
    outward = rescale(system.matrix[row], OUTWARD[side, 0], None)
    matrix = sparse.block_array([[system.matrix[n:], None], [outward, sparse.diags_array(sizes)]])
    hard = np.where(soft, OUTWARD * np.inf, limits)
    rows = np.hstack([hard[:, n:], [np.full(count, -np.inf), OUTWARD[side, 0] * limits[soft]]])
    columns = np.hstack([hard[:, :n], [np.full(count, -10 * MOST_MISS), most]])
    costs = np.where(look_computed(system.stated_limits(soft)), _COMPUTED_COST, 1.0)
    costs[OUTWARD[side, 0] * limits[soft] < 0] *= _DEMAND_COST
    solution = minimise(np.r_[np.zeros(n), -costs], matrix, rows, columns)
    if solution is None:
        return None
    on_bounds, on_room, on_rows, on_soft = np.split(
        solution.multipliers, [n, n + count, len(solution.multipliers) - count]
    )
    giving = np.zeros_like(soft)
    giving[soft] = (on_soft > 0) & (on_room <= 1e-9) & (solution.x[n:] < most)
    weights = np.r_[on_bounds, on_rows]
    np.add.at(weights, row, OUTWARD[side, 0] * on_soft)
    # Solved again by elimination, a multiplier that is only rounding error comes to zero.
    used = np.flatnonzero(weights)
    exact = eliminate(rescale(system.matrix[used].T, None, weights[used])).null_vector(
        np.ones(len(used))
    )
    if (exact[giving.any(axis=0)[used]] > 0.5).all():
        weights[used[exact < 0.5]] = 0.0
    return giving, (OUTWARD * weights > 0) & system.sides & ~giving.any(axis=0)
