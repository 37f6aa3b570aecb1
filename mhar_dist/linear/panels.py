"""A Cholesky factor's pattern as dense panels, the form in which kernels factorise it."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from .pattern import Pattern, find_pattern

WIDEST_PANEL = 60
_CACHED = 512  # variables whose entries are summed before the next are read
_TASKS = 4  # for each core, so that uneven ones even out
_ENTRY_PRODUCTS = 100  # that cost as much as all else that is done for an entry
_MOST_PADDING = 0.15  # the share of a column's places that may be zeros, for a wider panel's sake


class Panels(NamedTuple):
    """Panel p is columns ``firsts[p]`` to ``firsts[p + 1]``, which share their rows below.

    Its rows are ``rows[tops[p]:tops[p + 1]]``, its own columns first, and its entries stand row
    after row from ``bases[p]``. It is changed by the earlier panels in
    ``updates[feeds[p]:feeds[p + 1]]``, each with the start and stop of its rows that are p's
    columns, as places in `rows`.

    Its entries begin as sums over the entries of E in ``terms[loads[p]:loads[p + 1]]``, each as its
    variable and its place in E by columns.
    """

    firsts: np.ndarray
    tops: np.ndarray
    bases: np.ndarray
    feeds: np.ndarray
    rows: np.ndarray
    updates: np.ndarray
    loads: np.ndarray
    terms: np.ndarray


def find_panels(E: sparse.csr_array) -> Panels:
    """Those for ``E D E'``."""
    pattern, size = find_pattern(E), E.shape[0]
    firsts, counts = _first_columns(pattern), np.diff(pattern.starts)
    widths, lasts = np.diff(firsts), firsts[1:] - 1
    panel_of, heights = np.repeat(np.arange(len(widths)), widths), counts[lasts] + widths - 1
    # A panel's rows are its own columns, and all that its last column has.
    is_kept = np.repeat(np.isin(np.arange(size), lasts), counts)
    is_kept[pattern.starts[:-1]] = True
    rows, owners = pattern.rows[is_kept], np.repeat(np.arange(len(widths)), heights)
    tops, bases = np.r_[0, heights.cumsum()], np.r_[0, (heights * widths).cumsum()]

    targets = panel_of[rows]
    cuts = np.flatnonzero(np.diff(owners * size + targets, prepend=-1))
    groups = np.c_[owners[cuts], cuts, np.r_[cuts, len(rows)][1:]][targets[cuts] != owners[cuts]]
    updates = np.ascontiguousarray(groups[np.argsort(targets[groups[:, 1]], kind="stable")])
    feeds = np.searchsorted(targets[updates[:, 1]], np.arange(len(firsts)))

    columns = sparse.csc_array(E).sorted_indices()
    variables = np.repeat(np.arange(E.shape[1]), np.diff(columns.indptr))
    entries = np.lexsort((columns.indices, variables // _CACHED, panel_of[columns.indices]))
    terms = np.ascontiguousarray(np.c_[variables[entries], entries], np.int32)
    loads = np.searchsorted(panel_of[columns.indices[entries]], np.arange(len(firsts)))
    return Panels(firsts, tops, bases, feeds, rows, updates, loads, terms)


def assembly(E: sparse.csr_array, panels: Panels) -> sparse.csr_array:
    """The matrix that takes D's diagonal to the panels' first entries, each by itself."""
    (firsts, tops, bases, _, rows, *_), size = panels, E.shape[0]
    variable, i, j, products = _pairs(sparse.csc_array(E).sorted_indices())
    panel = np.searchsorted(firsts, j, "right") - 1
    owners = np.repeat(np.arange(len(tops) - 1), np.diff(tops))
    row = np.searchsorted(owners * size + rows, panel * size + i) - tops[panel]
    places = bases[panel] + row * np.diff(firsts)[panel] + j - firsts[panel]
    return sparse.csr_array((products, (places, variable)), (bases[-1], E.shape[1]))


def independent_runs(panels: Panels, cores: int) -> list[list[np.ndarray]]:
    """Rounds of tasks, each as (first, stop) runs of panels. One needs only earlier rounds.

    Small subtrees make the first round. Above them, a task is a stretch without a fork.
    """
    count, targets = len(panels.firsts) - 1, np.diff(panels.feeds)
    parents = np.full(count, count)
    np.minimum.at(parents, panels.updates[:, 0], np.repeat(np.arange(count), targets))
    heights = np.diff(panels.tops)
    own = np.diff(panels.firsts) * heights * (heights + _ENTRY_PRODUCTS)
    below = [*own.tolist(), 0]
    for p, parent in enumerate(parents.tolist()):
        below[parent] += below[p]
    is_trunk = np.array(below) > below[-1] / (_TASKS * cores)
    is_root = ~is_trunk[:-1] & is_trunk[parents]
    before = np.cumsum(is_root * below[:-1]) - 1
    tasks, rounds = before * _TASKS * cores // below[-1], np.zeros(count + 1, int)
    for p in np.flatnonzero(~is_trunk[parents])[::-1].tolist():
        tasks[p] = tasks[parents[p]]
    trunk = np.flatnonzero(is_trunk[:-1])
    forks, tasks[trunk] = np.bincount(parents[trunk], minlength=count + 1), trunk
    for p in trunk.tolist():
        rounds[p] += forks[p] != 1
        rounds[parents[p]] = max(rounds[parents[p]], rounds[p])
        if forks[parents[p]] == 1 and parents[p] < count:
            tasks[parents[p]] = tasks[p]
    found = []
    for members in (np.flatnonzero(rounds[:-1] == k) for k in np.unique(rounds[:-1])):
        found.append([_as_runs(members[tasks[members] == t]) for t in np.unique(tasks[members])])
    return found


def _as_runs(numbers: np.ndarray) -> np.ndarray:
    gaps = np.flatnonzero(np.diff(numbers) > 1)
    return np.column_stack([numbers[np.r_[0, gaps + 1]], numbers[np.r_[gaps, -1]] + 1])


def _first_columns(pattern: Pattern) -> np.ndarray:
    """Of each panel, and then the end. A column joins its parent if their rows are much alike."""
    (rows, starts), counts = pattern, np.diff(pattern.starts)
    is_parent = (counts[:-1] > 1) & (rows[starts[:-2] + 1] == np.arange(1, len(counts)))
    alike = counts[:-1] >= (1 - _MOST_PADDING) * (counts[1:] + 1)
    begins, first = np.ones(len(counts) + 1, bool), 0
    for j in (1 + np.flatnonzero(is_parent & alike)).tolist():
        first = j - 1 if begins[j - 1] else first
        height = counts[j] + j - first
        begins[j] = j - first >= WIDEST_PANEL or counts[first] < (1 - _MOST_PADDING) * height
    return np.flatnonzero(begins)


def _pairs(E: sparse.csc_array) -> tuple[np.ndarray, ...]:
    """For every two entries of one column: that column, their rows i >= j, and their product."""
    column = np.repeat(np.arange(E.shape[1]), np.diff(E.indptr))
    partners = np.arange(E.nnz) - E.indptr[column] + 1
    lower = np.repeat(np.arange(E.nnz), partners)
    upper = lower - (np.arange(len(lower)) - (partners.cumsum() - partners)[lower])
    return column[lower], E.indices[lower], E.indices[upper], E.data[lower] * E.data[upper]
