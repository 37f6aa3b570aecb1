"""Which variables can grow without limit, and whether a box or a target holds them."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy import sparse

from ...errors import EmptyPolytopeError, PrecisionError, UnboundedPolytopeError
from ...linear.elimination import eliminate
from ...linear.matrices import large_entries
from ...linear.optimality import OUTWARD
from ...linear.programs import too_ill_conditioned
from ...linear.scaling import RESIDUE, WIDEST
from ...linear.solvers import Solvers
from ...polytope import Polytope
from ...text.wording import listing
from .emptiness import feasible_point
from .flats import are_proved, find_flats
from .path import follow_path
from .system import System, build_system, conflict, has_drifted, may_hold_residue


def bounded_system(system: System, clip: float | None, solvers: Solvers) -> tuple[System, str]:
    """The system itself or a boxed one, and in words what was boxed."""
    p, growing = system.polytope, _growing_variables(system, solvers)
    if not growing.any():
        return system, ""
    misled = not system.without_residue and may_hold_residue(p)
    if misled and not _growing_variables(build_system(p, without_residue=True), solvers).any():
        raise too_ill_conditioned("decide whether the set is bounded")
    names = listing([p.names[j] for j in np.flatnonzero(growing)])
    if clip is None:
        raise unbounded(names)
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


def unconfined(
    p: Polytope, rows: sparse.csr_array, slope: np.ndarray, solvers: Solvers
) -> tuple[np.ndarray, str]:
    """The variables that can grow while `rows` stay as they are and ``slope @ x`` does not fall,
    and in words one direction in which they can."""
    walls = sparse.csr_array(p.A_ub)[np.isfinite(p.b_ub)]
    walls = sparse.vstack([walls, rows, -rows, sparse.csr_array(-slope[None])], format="csr")
    lb, ub = np.where(p.lb < -WIDEST, -np.inf, -1.0), np.where(p.ub > WIDEST, np.inf, 1.0)
    system = build_system(Polytope(walls, np.ones(walls.shape[0]), p.A_eq, 0 * p.b_eq, lb, ub))
    growing = _growing_variables(system, solvers)
    for j in np.flatnonzero(growing)[:1]:
        for sign in (1.0, -1.0):
            cone = np.where(np.isfinite(system.limits), 0.0, system.limits)
            if np.isinf(cone[int(sign > 0), j]):
                cone[:, j] = sign
                with suppress(EmptyPolytopeError, PrecisionError):
                    ray = feasible_point(replace(system, limits=cone), np.zeros(system.size))
                    return growing, direction_in_words(ray * system.scale, p.names)
    return growing, listing([p.names[j] for j in np.flatnonzero(growing)])


def direction_in_words(ray: np.ndarray, names: list[str], least: float = 1e-9) -> str:
    ray = ray / np.abs(ray).max()
    order = np.argsort(-np.abs(ray), kind="stable")[: (np.abs(ray) > least).sum()]
    return listing([f"{names[j]} {ray[j]:+.2g}" for j in order])


def unbounded(names: str) -> UnboundedPolytopeError:
    return UnboundedPolytopeError(
        f"The set is unbounded: {names} can grow without limit. "
        "Variables are free unless bounded: add bounds (in a table, rows labelled lb and "
        "ub), or box them with --clip (clip=)."
    )


def not_integrable(direction: str) -> UnboundedPolytopeError:
    return UnboundedPolytopeError(
        f"The target is not integrable: the set is unbounded in the direction ({direction}), and "
        "the density does not fall off along it. Add bounds, or box them with --clip (clip=)."
    )


def growing_by_path(system: System, solvers: Solvers) -> np.ndarray | None:
    """As `_growing_variables`, or None if the path leaves a doubt."""
    n, finite = system.size, np.isfinite(system.limits)
    cone = replace(system, limits=np.where(finite, 0.0, system.limits))
    if (interior := follow_path(cone, solvers, lambda _: None)) is None:
        return None
    held = cone.equal | interior.flat.any(axis=0)
    if finite[:, :n].any(axis=0).all():  # a variable that is not held has left its bound
        return ~held[:n]
    return solvers.varying(system.matrix[held])


def _growing_variables(system: System, solvers: Solvers, anchored: bool = True) -> np.ndarray:
    """Those that change along some ray or line: the span of the cone with all limits at zero."""
    finite = np.isfinite(system.limits)
    if finite[:, : system.size].all():
        return np.zeros(system.size, bool)
    is_large = solvers.suit_path(system.matrix[system.size :])
    if is_large and (growing := growing_by_path(system, solvers)) is not None:
        return growing
    solvers.require_factor("iterative solves did not settle whether it is bounded")
    room = np.where(finite, 0.0, np.inf)
    try:
        flats = find_flats(system, room, finite & ~finite[::-1], lambda _: None)
    except PrecisionError:
        if not (anchored and has_drifted(system.polytope)):
            raise
        flats = None
    # Without a proof, what seems to hold a variable may be an entry that the program ignored.
    proved = flats is not None and are_proved(system, room, flats)
    if flats is None or (not proved and anchored and has_drifted(system.polytope)):
        # A ray may fade along a chain, which only the units of the entries follow.
        free = build_system(system.polytope, system.without_residue, anchored=False)
        return _growing_variables(free, solvers, anchored=False)
    held = system.matrix[finite.all(axis=0) | flats.sides.any(axis=0)]
    return eliminate(held if proved else large_entries(held, RESIDUE)).varying
