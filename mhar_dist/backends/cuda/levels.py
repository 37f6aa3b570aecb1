"""The order in which a team works through the panels of a factor, or the moves of a sweep."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...curved.curves import Curves
from ...linear.ordering import shallow_order
from ...linear.panels import Panels, find_panels
from .sizing import WARP

_DEEP = 200  # levels, each of which costs a few barriers
_SUM_TURNS = 1.0  # to begin and end a sum takes about as long as this many of its terms


class Levels(NamedTuple):
    """The tables of `Panels` in panels.cu."""

    levels: np.ndarray
    rows: np.ndarray
    equations: np.ndarray
    owners: np.ndarray
    own: np.ndarray
    feeds: np.ndarray
    terms: np.ndarray
    updates: np.ndarray
    masks: np.ndarray


def panel_levels(panels: Panels) -> np.ndarray:
    """A panel's level is above those of all that change it."""
    firsts, tops = panels.firsts, panels.tops
    below, heights = tops[:-1] + np.diff(firsts), [0] * (len(tops) - 1)
    children = np.flatnonzero(below < tops[1:])
    parents = np.searchsorted(firsts, panels.rows[below[children]], "right") - 1
    for child, parent in zip(children.tolist(), parents.tolist(), strict=True):
        heights[parent] = max(heights[parent], heights[child] + 1)
    return np.array(heights, int)


def for_teams(E: sparse.csr_array) -> tuple[np.ndarray, Panels]:
    """An order of E's rows, with its panels. A chain's own order would leave a team one panel at
    a time, so it is dissected if that adds little to the factor."""
    panels = find_panels(E)
    own, depth = (np.arange(E.shape[0]), panels), panel_levels(panels).max(initial=0)
    if depth < _DEEP or (order := shallow_order(E)) is None:
        return own
    other = find_panels(E[order])
    is_lean = other.bases[-1] < 1.1 * panels.bases[-1] + 4 * E.shape[0]
    return (order, other) if is_lean and panel_levels(other).max() < depth / 2 else own


def find_levels(panels: Panels, team: int) -> tuple[Levels, np.ndarray]:
    """With the place in `panels` of each entry, since these now stand level by level."""
    level, widths, heights = panel_levels(panels), np.diff(panels.firsts), np.diff(panels.tops)
    order = np.lexsort((-widths, level))
    panel, place = np.repeat(order, heights[order]), _ranges(0 * order, heights[order])
    slots, width = panels.tops[panel] + place, widths[panel]
    row_at, starts = np.argsort(slots), np.r_[0, width.cumsum()]
    own = np.flatnonzero(place < width)
    ends = own - place[own] + heights[panel[own]]

    source, first, stop = panels.updates.T
    target = np.repeat(np.arange(len(widths)), np.diff(panels.feeds))
    columns = panels.rows[_ranges(first, stop)] - np.repeat(panels.firsts[target], stop - first)
    masks = np.zeros(len(source), np.uint64)
    np.add.at(
        masks, np.repeat(np.arange(len(source)), stop - first), 2 ** columns.astype(np.uint64)
    )
    # An update reaches each of its source's rows from its first on.
    reached, size = _ranges(first, panels.tops[source + 1]), panels.firsts[-1]
    update = np.repeat(np.arange(len(source), dtype=np.int32), panels.tops[source + 1] - first)
    keys = np.repeat(np.arange(len(widths)), heights) * size + panels.rows
    fed = row_at[np.searchsorted(keys, target[update] * size + panels.rows[reached])]
    terms = np.c_[update, starts[row_at].astype(np.int32)[reached]][np.argsort(fed, kind="stable")]
    counts = np.bincount(fed, minlength=len(slots))

    rows = np.searchsorted(level[panel], np.arange(level.max(initial=-1) + 2))
    owns, below = np.searchsorted(own, rows), (heights[panel] - width)[own]
    sharing = [
        (
            _sharing(counts[a:b], width[a:b], team),
            _sharing(counts[own[c:d]], np.ones(d - c), team),
            _sharing(below[c:d], np.ones(d - c), team),
        )
        for (a, b), (c, d) in zip(pairwise(rows), pairwise(owns), strict=True)
    ]
    found = Levels(
        levels=np.c_[starts[rows], rows, owns, [*sharing, (1, 1, 1)]].astype(np.int32),
        rows=np.c_[starts[:-1], place, width, panels.firsts[panel]].astype(np.int32),
        equations=panels.rows[slots].astype(np.int32),
        owners=np.repeat(np.arange(len(slots), dtype=np.int32), width),
        own=np.c_[own, ends].astype(np.int32),
        feeds=np.r_[0, counts.cumsum()].astype(np.int64),
        terms=terms,
        updates=np.c_[
            starts[row_at[first]], widths[source], panels.firsts[source], 0 * source
        ].astype(np.int32),
        masks=masks,
    )
    return found, _ranges(panels.bases[order], panels.bases[order + 1])


def _ranges(starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
    """One after the other."""
    lengths = stops - starts
    return np.arange(lengths.sum()) + np.repeat(stops - lengths.cumsum(), lengths)


def _sharing(lengths: np.ndarray, repeats: np.ndarray, team: int) -> int:
    """The threads for each sum with which a team is soonest done with so many of each length."""
    count, terms, longest = repeats.sum(), lengths @ repeats, lengths.max()

    def turns(threads: int) -> float:
        each = _SUM_TURNS + np.log2(threads) / 4
        return -(-count * threads // team) * each + terms / team + longest / threads

    return min([*(2**power for power in range(WARP.bit_length())), team], key=turns)


def move_levels(moves: sparse.csr_array, curves: Curves | None = None) -> np.ndarray:
    """A move's level is above those of all earlier moves that touch one of its rows or curves."""
    if curves:
        flat = moves.shape[1] - len(curves.offsets)
        shared = np.r_[:flat, flat + curves.curve_of][moves.indices]
        moves = sparse.csr_array((moves.data, shared, moves.indptr), moves.shape)
    reached, level = np.zeros(moves.shape[1], np.int64), np.zeros(moves.shape[0], np.int64)
    for move, rows in enumerate(np.split(moves.indices, moves.indptr[1:-1])):
        level[move] = reached[rows].max(initial=0)
        reached[rows] = level[move] + 1
    return level


def sweep_tables(
    moves: sparse.csr_array, level: np.ndarray, team: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """As `sweep` in coordinate.cu takes them, with the threads that share each move of a level."""
    counts, entries = np.bincount(level), np.bincount(level, np.diff(moves.indptr))
    wanted = np.maximum(np.minimum(team / counts, entries / counts), entries / counts / 8)
    sharing = np.where(wanted > 2 * WARP, team, 2 ** np.log2(wanted.clip(1, WARP)).astype(int))
    return np.r_[0, counts.cumsum()], np.argsort(level, kind="stable"), sharing
