"""Is the set empty, is it bounded, and which inequalities are really equalities?

A linear program resolves about nine digits, so each one is posed around the best point so far
and magnified until what matters is of size one. Flatness is then read off the cone of
directions at a feasible point, where a thin body looks no different from a thick one.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..errors import UnboundedPolytopeError
from ..wording import listing
from .lp import find_conflict, minimise, too_ill_conditioned
from .matrices import NOISE
from .projection import null_support
from .system import OUTWARD, System, conflict

_REFINEMENTS = 8
# In a magnified program: a limit this far off is left out, a slack is rewarded up to 1, which
# stands for _MAGNIFIED times the rounding noise, and a slack above _LOOSE is real.
_FAR = 1e7
_MAGNIFIED = 256.0
_LOOSE = 1 / 64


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
    point = _feasible_point(system)
    tell("checking that the set is bounded")
    _require_bounded(system)
    noise = _noise(system, point)
    slacks = system.slacks(point)
    slacks[(slacks <= noise) | system.equal] = 0.0
    unit = _MAGNIFIED * _part_maxima(system, noise, system.parts)
    room = slacks / unit
    flat, steps = _find_flat(system, room, system.sides & (room < 1), tell)
    inward = np.mean(steps, axis=0) * unit[: system.size]
    # The far limits were left out of the programs, so stop well short of them.
    pace = OUTWARD * (system.matrix @ inward)
    ahead = system.sides & (room > _FAR) & (pace > 0)
    inward *= min(1.0, 0.5 * (slacks[ahead] / pace[ahead]).min(initial=np.inf))
    return Hull(point, inward, slacks, flat, noise)


def _part_maxima(system: System, values: np.ndarray, parts: np.ndarray) -> np.ndarray:
    """For each row, the largest of the values in its sub-problem."""
    maxima = np.zeros(system.size)
    np.maximum.at(maxima, parts, values)
    return maxima[system.parts]


def _noise(system: System, point: np.ndarray) -> np.ndarray:
    """The slack that rounding alone can explain. Coupled rows pass theirs to one another."""
    n, own = system.size, system.rounding(point)
    shared = _part_maxima(system, own[n:], system.parts[n:])
    # At the origin nothing is rounded; the nearest limit then gives the scale.
    sizes = np.where(system.limits == 0, np.inf, np.abs(system.limits)).min(axis=0)
    nearest = 1 / _part_maxima(system, np.maximum(1 / sizes, 1.0), system.parts)
    return np.maximum(np.maximum(own, shared), NOISE * nearest)


def _feasible_point(system: System) -> np.ndarray:
    """A point that breaks no limit beyond noise, near the origin, where noise is least."""
    n = system.size
    point = np.clip(0.0, *system.limits[:, :n])
    for _ in range(_REFINEMENTS):
        slacks, noise = system.slacks(point), _noise(system, point)
        excess = np.where(slacks < -noise, -slacks, 0.0).max(axis=0)
        if not excess.any():
            return point
        unit = _part_maxima(system, excess, system.parts)
        unit[unit == 0] = 1.0
        room = np.where(slacks < -noise, slacks, np.maximum(slacks, 0.0)) / unit
        step = _shortest_step(system, room)
        if step is None:  # perhaps only the rounding of the user's numbers stands in the way
            room = room + noise / unit / 2
            step = _shortest_step(system, room)
        if step is None:
            limits = OUTWARD * np.where(room > 1e12, np.inf, room)
            raise conflict(system.labels(find_conflict(system.matrix, limits)))
        point = np.clip(point + step * unit[:n], *system.limits[:, :n])
    raise too_ill_conditioned("decide whether the set is empty")


def _shortest_step(system: System, room: np.ndarray) -> np.ndarray | None:
    n, rows, limits = system.size, system.matrix[system.size :], OUTWARD * room
    signed = np.hstack([limits[:, :n], -limits[::-1, :n]]).clip(min=0.0)
    halves = minimise(np.ones(2 * n), sparse.hstack([rows, -rows]), limits[:, n:], signed)
    return None if halves is None else halves[:n] - halves[n:]


def _find_flat(
    system: System, room: np.ndarray, undecided: np.ndarray, tell: Callable[[str], None]
) -> tuple[np.ndarray, list[np.ndarray]]:
    """Strike the limits that come loose until none does. Gives the rest, and the steps taken."""
    steps = [np.zeros(system.size)]
    while undecided.any():
        tell(f"finding hidden equalities, {undecided.sum():,} limits undecided")
        step, loose = _loosen(system, room, undecided)
        if not loose.any():
            break
        undecided = undecided & ~loose
        steps.append(step)
    return undecided, steps


def _loosen(system: System, room: np.ndarray, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The step that maximises the wanted slacks, each capped at 1, and those that came loose."""
    n, count = system.size, int(wanted.sum())
    side, row = np.nonzero(wanted)
    limits = OUTWARD * np.where(room > _FAR, np.inf, room)
    outward = sparse.diags_array(OUTWARD[side, 0]) @ system.matrix[row]
    matrix = sparse.block_array([[system.matrix[n:], None], [outward, sparse.eye_array(count)]])
    rows = np.hstack([limits[:, n:], [np.full(count, -np.inf), room[wanted]]])
    columns = np.hstack([limits[:, :n], [np.zeros(count), np.ones(count)]])
    solution = minimise(np.r_[np.zeros(n), -np.ones(count)], matrix, rows, columns)
    if solution is None:
        raise too_ill_conditioned("find the hidden equalities")
    step = solution[:n]
    gained = room - OUTWARD * (system.matrix @ step)
    return step, wanted & (gained > np.maximum(_LOOSE, NOISE * system.terms(step)))


def growing_variables(system: System) -> np.ndarray:
    """Those that change along some ray or line: the span of the cone with all limits at zero."""
    finite = np.isfinite(system.limits)
    if finite[:, : system.size].all():
        return np.zeros(system.size, bool)
    room = np.where(finite, 0.0, np.inf)
    flat, _ = _find_flat(system, room, finite & ~finite[::-1], lambda _: None)
    held = finite.all(axis=0) | flat.any(axis=0)
    return null_support(system.matrix[held])


def _require_bounded(system: System) -> None:
    if (growing := growing_variables(system)).any():
        names = [system.polytope.names[j] for j in np.flatnonzero(growing)]
        raise UnboundedPolytopeError(
            f"The set is unbounded: {listing(names)} can grow without limit. "
            "Variables are free unless bounded; add bounds, or box them with --clip (clip=)."
        )
