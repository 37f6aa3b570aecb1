"""Presolve: limits at zero that signs alone show to be flat, as at a network's dead ends.

Terms that cannot be negative and may not add up to more than zero are all zero. That takes no
arithmetic, so it needs no tolerance.
"""

import numpy as np

from .system import System

_ROUNDS = 100


def forced_limits(system: System) -> np.ndarray:
    """A (2, rows) mask."""
    n, rows, limits = system.size, system.matrix[system.size :], system.limits
    plus, minus = (rows > 0).astype(np.int32), (rows < 0).astype(np.int32)
    falls, rises = limits[0, :n] < 0, limits[1, :n] > 0
    at_zero, forced = limits[:, n:] == 0, np.zeros(rows.shape[0], bool)
    for _ in range(_ROUNDS):
        nothing_above = at_zero[0] & (plus @ rises + minus @ falls == 0)
        nothing_below = at_zero[1] & (plus @ falls + minus @ rises == 0)
        alone = at_zero.all(axis=0) & ((plus + minus) @ (falls | rises) == 1)
        if not (new := (nothing_above | nothing_below | alone) & ~forced).any():
            break
        forced |= new
        still = new @ (plus + minus) == 0
        falls, rises = falls & still, rises & still
    return np.r_[~(falls | rises), forced] & (limits == 0) & system.sides
