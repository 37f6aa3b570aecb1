"""Sparse moves for a fitted body, which is not round: a basis, and shortcuts where it is slow.

The equalities are solved for the variables whose walls are far. Each variable that is left gives a
move, as a pathway does in a flux model, and these moves hardly hinder one another. A few variables
still take many sweeps, mostly sums of many pathways. A Gaussian model of the body finds them, and
gives each a move that takes along all that must go with it.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..backends.cpu.conjugate import RoughSolver
from ..backends.cpu.simd import LANES
from ..geometry.prepared.region import Region
from ..linear.elimination import Elimination, eliminate
from ..linear.lifting import lifted
from ..linear.matrices import CANCELLED, clean_product, rescale, row_norms
from ..linear.ordering import TooMuchFill
from ..runtime.threads import on_all_cores

# A wall's precision falls about as this power of its distance, down to the second.
_FALL, _LEAST_PRECISION = 5.0, 1e-6
_SAMPLED, _MOST_ENTRIES = 24, 150  # in a move, on average
_PROBES, _SOLVER_STEPS = 24, (40, 13)
_SLOW = 2.0  # times the median variable's correlation time
_SMALL = 0.2  # a shortcut leaves out the moves with less than this share of its largest
# Of the basis's entries: all shortcuts together, and the repeats of one.
_BUDGET, _OWN_BUDGET, _MOST_REPEATS = 0.5, 0.1, 8
_BATCH, _MOST_BATCHES = 16, 128
# With more entries than this, so many batches are tried side by side. More would often repeat
# one another's work.
_SHARED_ENTRIES, _PARTS = 100_000, 2
_SHORT_SWEEP, _SHORT_MOVE = 64, 6  # moves, and entries
_STAGGER, _WINDOW = 8, 1024  # moves; a window's rows stay in a CPU's cache
# Of the basis: over all batches, and the most at which any are worth their time.
_SEARCHED_ENTRIES, _MOST_SEARCHED = 30_000_000, 2_000_000


class _Shortcuts(NamedTuple):
    """One for each of some variables. It also serves what is correlated with that variable."""

    moves: sparse.csr_array
    repeats: np.ndarray  # in a sweep
    kept: np.ndarray  # the share that it leaves of each variable's correlation time


def find_pathways(region: Region) -> sparse.csr_array | None:
    """Rows that span the region's hull, or None if they would not be sparse."""
    E = lifted(sparse.csr_array(region.matrix), region.projector.equalities).E
    stiffness = np.full(E.shape[1], _LEAST_PRECISION)
    stiffness[: len(region.lower)] += (-region.lower) ** -_FALL + region.upper**-_FALL
    widths = np.exp2(np.round(np.log2(stiffness) / -2))  # scaling by these is exact
    hull = eliminate(rescale(E, None, widths))
    if len(hull.free) != region.dim or _mean_entries(hull) > _MOST_ENTRIES:
        return None
    try:  # a sample of the moves can miss a few very long ones
        basis = hull.basis_within(1.5 * _MOST_ENTRIES * region.dim + E.shape[0])
    except TooMuchFill:
        return None
    basis, stiffness = sparse.csr_array(rescale(basis, widths, None).T), np.sqrt(stiffness)
    if (abs(basis @ E.T) > 1e3 * CANCELLED * (abs(basis) @ abs(E.T))).nnz:
        return None
    basis = rescale(basis, 1 / row_norms(rescale(basis, None, stiffness)), None)
    shortcuts = _shortcuts(basis, stiffness) if basis.nnz < _MOST_SEARCHED else basis[:0]
    moves = sparse.vstack([basis, shortcuts], format="csr")
    return reshuffled(sparse.csr_array(moves[:, : region.size]))


def reshuffled(moves: sparse.csr_array) -> sparse.csr_array:
    """All the moves twice, in two random orders.

    Moves that share a wall hand its slack on from each to the next. In one fixed order, what they
    hold would spread only from neighbour to neighbour, and no single variable would show it. It is
    not enough to repeat a tenth of them.
    """
    random, count = np.random.default_rng(0), moves.shape[0]
    return moves[np.r_[random.permutation(count), random.permutation(count)]]


def staggered(count: int, entries: int) -> np.ndarray:
    """Each move's place in a sweep. Short neighbours are set apart, since along a chain each would
    wait for the last, and a GPU's team could take only one at a time."""
    moves = np.arange(count)
    if count <= _SHORT_SWEEP or entries > _SHORT_MOVE * count:
        return moves
    return np.argsort(np.lexsort((moves % _STAGGER, moves // _WINDOW)))


def _mean_entries(hull: Elimination) -> float:
    """From some moves, since the whole basis may not fit in memory."""
    size, counts = len(hull.free) + len(hull.solved), []
    for variable in np.random.default_rng(0).permutation(hull.free)[:_SAMPLED]:
        counts.append(np.count_nonzero(hull.null_vector(np.arange(size) == variable)))
    return float(np.mean(counts))


def _shortcuts(basis: sparse.csr_array, stiffness: np.ndarray) -> sparse.csr_array:
    """Slowest first. Times are in sweeps, and a move's chord shrinks with its summed hindrance."""
    moves, to_variables = rescale(basis, None, stiffness), sparse.csr_array(basis.T)
    probes = np.random.default_rng(0).standard_normal((basis.shape[0], _PROBES))
    probes *= abs(moves).sum(axis=1)[:, None]
    parts, solve = _PARTS if basis.nnz > _SHARED_ENTRIES else 1, RoughSolver(moves)
    tiles = np.split(probes.T, _PROBES // LANES if parts > 1 else 1)
    solved = np.vstack(on_all_cores(partial(solve, iterations=_SOLVER_STEPS[0]), tiles))
    times = ((to_variables @ solved.T) ** 2).mean(axis=1)
    slow, left, found = _SLOW * np.median(times), _BUDGET * basis.nnz, [basis[:0]]

    def tried(batch: np.ndarray) -> _Shortcuts:
        blends = solve(to_variables[batch].toarray(), _SOLVER_STEPS[1])
        covariances, own = (to_variables @ blends.T).T, (np.arange(len(batch)), batch)
        blends[np.abs(blends) < _SMALL * np.abs(blends).max(axis=1, keepdims=True)] = 0.0
        cuts = clean_product(sparse.csr_array(blends), basis)
        with np.errstate(divide="ignore", invalid="ignore"):  # for a variable that no move changes
            shares = np.square(np.divide(covariances, covariances[own][:, None], order="C"))
            needed = np.ceil((abs(cuts) @ stiffness / cuts[own]) ** 2 / slow)
            most = np.clip(_OWN_BUDGET * basis.nnz / np.diff(cuts.indptr), 1, _MOST_REPEATS)
        repeats = np.where(cuts[own], np.minimum(needed, most), 0).astype(int)
        return _Shortcuts(cuts, repeats, 1 - 0.95 * np.minimum(shares, 1, out=shares))

    for _ in range(min(_SEARCHED_ENTRIES // basis.nnz, _MOST_BATCHES) // parts):
        slowest = _largest(times, _BATCH * parts)
        if times[slowest[0]] <= slow or left <= 0:
            break
        batches = np.array_split(slowest, parts)
        for batch, (cuts, repeats, kept) in zip(batches, on_all_cores(tried, batches), strict=True):
            for k, variable in enumerate(batch):
                repeats[k] *= times[variable] > slow and left > 0
                if repeats[k]:
                    left -= repeats[k] * (cuts.indptr[k + 1] - cuts.indptr[k])
                    times *= kept[k]
                times[variable] = 0.0
            found.append(cuts[np.repeat(np.arange(len(batch)), repeats)])
    return sparse.vstack(found, format="csr")


def _largest(values: np.ndarray, count: int) -> np.ndarray:
    """Their places, with ties in order on any processor."""
    places = np.flatnonzero(values >= np.partition(values, -min(count, len(values)))[-count:][0])
    return places[np.argsort(-values[places], kind="stable")[:count]]
