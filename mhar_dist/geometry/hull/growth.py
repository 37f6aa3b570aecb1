"""Which variables can grow without limit, and the box that `clip` puts on them."""

from dataclasses import replace

import numpy as np

from ...errors import UnboundedPolytopeError
from ...linear.elimination import eliminate
from ...linear.matrices import large_entries
from ...linear.programs import too_ill_conditioned
from ...text.wording import listing
from .flats import are_proved, find_flats
from .scaling import RESIDUE, WIDEST
from .system import OUTWARD, System, build_system, conflict, may_hold_residue


def bounded_system(system: System, clip: float | None) -> tuple[System, str]:
    """The system itself or a boxed one, and in words what was boxed."""
    p, growing = system.polytope, _growing_variables(system)
    if not growing.any():
        return system, ""
    misled = not system.without_residue and may_hold_residue(p)
    if misled and not _growing_variables(build_system(p, without_residue=True)).any():
        raise too_ill_conditioned("decide whether the set is bounded")
    names = listing([p.names[j] for j in np.flatnonzero(growing)])
    if clip is None:
        raise UnboundedPolytopeError(
            f"The set is unbounded: {names} can grow without limit. "
            "Variables are free unless bounded: add bounds (in a table, rows labelled lb and "
            "ub), or box them with --clip (clip=)."
        )
    lb = np.where(growing & (p.lb < -WIDEST), -clip, p.lb)
    ub = np.where(growing & (p.ub > WIDEST), clip, p.ub)
    boxed = p._frozen(lb=lb, ub=ub)
    limits, sources = system.limits.copy(), system.sources.copy()
    side, j = np.nonzero(np.stack([lb != p.lb, ub != p.ub]))
    box = OUTWARD[side, 0] * clip / system.scale[j]
    tighter = OUTWARD[side, 0] * (box - limits[side, j]) < 0
    side, j = side[tighter], j[tighter]
    limits[side, j], sources[side, j] = box[tighter], 2 * j + side
    system = replace(system, polytope=boxed, limits=limits, sources=sources)
    if (crossed := limits[0] > limits[1]).any():
        raise conflict(system.labels(np.tile(crossed, (2, 1))))
    return system, f"at {clip:g}: {names}"


def _growing_variables(system: System) -> np.ndarray:
    """Those that change along some ray or line: the span of the cone with all limits at zero."""
    finite = np.isfinite(system.limits)
    if finite[:, : system.size].all():
        return np.zeros(system.size, bool)
    room = np.where(finite, 0.0, np.inf)
    flats = find_flats(system, room, finite & ~finite[::-1], lambda _: None)
    held = system.matrix[finite.all(axis=0) | flats.sides.any(axis=0)]
    # Without a proof, what seems to hold a variable may be an entry that the program ignored.
    proved = are_proved(system, room, flats)
    return eliminate(held if proved else large_entries(held, RESIDUE)).varying
