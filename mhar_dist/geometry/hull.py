"""The affine hull of a set that is neither empty nor unbounded, and a way into its interior."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..errors import EmptyPolytopeError, UnboundedPolytopeError
from ..wording import listing
from .emptiness import feasible_point
from .flats import FAR, Flats, are_proved, find_flats
from .lp import minimise, too_ill_conditioned
from .matrices import exact_product, large_entries
from .projection import null_support
from .scaling import RESIDUE
from .system import OUTWARD, System

# A room of 1 stands for this many times the rounding noise.
_MAGNIFIED = 256.0
_VANTAGE_POINTS = 4


@dataclass(frozen=True)
class Hull:
    """`point` is feasible, and ``point + inward`` is strictly inside all but the `flat` limits.

    `slacks` are the point's, with those below the `noise` of their row set to zero.
    """

    point: np.ndarray
    inward: np.ndarray
    slacks: np.ndarray
    flat: np.ndarray
    noise: np.ndarray
    centred: bool = False  # the point is the analytic centre


def find_hull(system: System, tell: Callable[[str], None]) -> Hull:
    tell("looking for a feasible point")
    point = feasible_point(system, np.zeros(system.size))  # noise is least near the origin
    tell("checking that the set is bounded")
    _require_bounded(system)
    for _ in range(_VANTAGE_POINTS):
        noise, slacks = system.noise(point), system.slacks(point)
        slacks[(slacks <= noise) | system.equal] = 0.0
        unit = _MAGNIFIED * system.part_maxima(noise)
        room = slacks / unit
        flats = find_flats(system, room, system.sides & (room < 1), tell)
        if are_proved(system, room, flats):
            inward = np.mean(flats.steps, axis=0) * unit[: system.size]
            # The far limits were left out of the programs, so stop well short of them.
            pace = OUTWARD * (system.matrix @ inward)
            ahead = system.sides & (room > FAR) & (pace > 0)
            inward *= min(1.0, 0.5 * (slacks[ahead] / pace[ahead]).min(initial=np.inf))
            return Hull(point, inward, slacks, flats.sides, noise)
        try:
            point = feasible_point(system, point + _step_from_tip(system, slacks, flats))
        except EmptyPolytopeError:
            break
    names = listing(system.labels(flats.sides))
    raise too_ill_conditioned(f"decide whether the set is flat or only very thin at {names}")


def _step_from_tip(system: System, slacks: np.ndarray, flats: Flats) -> np.ndarray:
    """At its tip a thin wedge looks flat. Further along, its walls have come apart."""
    n, limits, step = system.size, OUTWARD * np.minimum(slacks, FAR), np.zeros(system.size)
    for weights in ((OUTWARD * flats.sides).sum(axis=0), flats.weights):
        cost = exact_product(system.matrix.T, weights).astype(np.float64)
        cost /= np.abs(cost).max() or 1.0
        if solution := minimise(cost, system.matrix[n:], limits[:, n:], limits[:, :n]):
            step += solution.x / 3
    return step


def _growing_variables(system: System) -> np.ndarray:
    """Those that change along some ray or line: the span of the cone with all limits at zero."""
    finite = np.isfinite(system.limits)
    if finite[:, : system.size].all():
        return np.zeros(system.size, bool)
    room = np.where(finite, 0.0, np.inf)
    flats = find_flats(system, room, finite & ~finite[::-1], lambda _: None)
    held = system.matrix[finite.all(axis=0) | flats.sides.any(axis=0)]
    # Without a proof, what seems to hold a variable may be an entry that the program ignored.
    return null_support(held if are_proved(system, room, flats) else large_entries(held, RESIDUE))


def _require_bounded(system: System) -> None:
    if (growing := _growing_variables(system)).any():
        names = [system.polytope.names[j] for j in np.flatnonzero(growing)]
        error = UnboundedPolytopeError(
            f"The set is unbounded: {listing(names)} can grow without limit. "
            "Variables are free unless bounded: add bounds (in a table, rows labelled lb and "
            "ub), or box them with --clip (clip=)."
        )
        error._growing = growing
        raise error
