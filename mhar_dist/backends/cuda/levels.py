"""The order in which a team works through the panels of a factor, or the moves of a sweep."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...linear.ordering import shallow_order
from ...linear.panels import Panels, find_panels
from .sizing import WARP

_DEEP = 200  # levels, each of which costs a few barriers


class Levels(NamedTuple):
    """As `Panels` in panels.cuh describes them."""

    levels: np.ndarray
    ordered: np.ndarray
    level_slots: np.ndarray
    slots: np.ndarray
    owners: np.ndarray

    @property
    def depth(self) -> int:
        return len(self.levels) - 1


def find_levels(panels: Panels) -> Levels:
    """A panel's level is above those of all that change it."""
    firsts, tops = panels.firsts, panels.tops
    below, heights = tops[:-1] + np.diff(firsts), [0] * (len(tops) - 1)
    children = np.flatnonzero(below < tops[1:])
    parents = np.searchsorted(firsts, panels.rows[below[children]], "right") - 1
    for child, parent in zip(children.tolist(), parents.tolist(), strict=True):
        heights[parent] = max(heights[parent], heights[child] + 1)
    level, owners = np.array(heights, int), np.repeat(np.arange(len(heights)), np.diff(tops))
    parts: list[np.ndarray] = []
    for keys in (level, level[owners]):
        order = np.argsort(keys, kind="stable")
        parts += np.searchsorted(keys[order], np.arange(level.max(initial=-1) + 2)), order
    return Levels._make([*parts, owners])


def for_teams(E: sparse.csr_array, panels: Panels) -> tuple[np.ndarray, Panels, Levels]:
    """An order of E's rows, with its panels. A chain's own order would leave a team one panel at
    a time, so it is dissected if that adds little to the factor."""
    own = np.arange(E.shape[0]), panels, find_levels(panels)
    if own[2].depth < _DEEP or (order := shallow_order(E)) is None:
        return own
    levels = find_levels(other := find_panels(E[order]))
    is_lean = other.bases[-1] < 1.1 * panels.bases[-1] + 4 * E.shape[0]
    return (order, other, levels) if is_lean and levels.depth < own[2].depth / 2 else own


def move_levels(moves: sparse.csr_array, team: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """As `sweep` in coordinate.cu takes them, with the threads that share each move of a level.

    A move's level is above those of all earlier moves that touch one of its rows.
    """
    reached, level = np.zeros(moves.shape[1], np.int64), np.zeros(moves.shape[0], np.int64)
    for move, rows in enumerate(np.split(moves.indices, moves.indptr[1:-1])):
        level[move] = reached[rows].max(initial=0)
        reached[rows] = level[move] + 1
    counts, entries = np.bincount(level), np.bincount(level, np.diff(moves.indptr))
    wanted = np.maximum(np.minimum(team / counts, entries / counts), entries / counts / 8)
    sharing = np.where(wanted > 2 * WARP, team, 2 ** np.log2(wanted.clip(1, WARP)).astype(int))
    return np.r_[0, counts.cumsum()], np.argsort(level, kind="stable"), sharing
