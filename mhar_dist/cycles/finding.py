"""The reactions that can run while every exchange is closed."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..linear.elimination import eliminate
from ..linear.matrices import rescale
from ..linear.programs import minimise, too_ill_conditioned
from ..linear.scaling import natural_units
from ..polytope import Polytope
from .network import is_closed, network_of, rows_of

STAND_IN_FLUX = 1000.0  # a bound of this size or more is a model's word for none


class Loops(NamedTuple):
    """The rows of `cycles` span all that can circulate. Each is 1 at its own `free` reaction, and
    0 at those of the others."""

    cycles: sparse.csr_array
    free: np.ndarray

    def groups(self, links: sparse.csr_array | None = None) -> list[np.ndarray]:
        """Reactions that share a cycle, or a row of `links`. They come in the model's order."""
        members = np.unique(self.cycles.indices)
        rows = abs(self.cycles if links is None else sparse.vstack([self.cycles, links], "csr"))
        graph = sparse.block_array([[None, rows[:, members].T], [rows[:, members], None]])
        labels = connected_components(graph)[1][: len(members)] if len(members) else members
        return [members[labels == label] for label in dict.fromkeys(labels.tolist())]


def find_loops(polytope: Polytope) -> Loops:
    (S, _), is_exchange, bounds = network_of(polytope)
    (lb, ub), columns = bounds, np.flatnonzero(~is_exchange & ~is_closed(bounds))
    if not len(columns := _running(S, columns, lb < 0, ub > 0)):
        return Loops(sparse.csr_array((0, len(lb))), columns)
    matrix, units = _scaled(S[:, columns])
    found = eliminate(matrix)
    basis = rescale(found.basis, units, 1 / units[found.free])
    cycles = sparse.csr_array(basis.T @ sparse.eye_array(len(lb), format="csr")[columns])
    return Loops(cycles.sorted_indices(), columns[found.free])


def open_fluxes(polytope: Polytope) -> list[str]:
    """Those that could run without limit, were the bounds that stand in for infinity taken away."""
    (matrix, limits), n = rows_of(polytope), len(polytope.names)
    sizes = np.array([-polytope.lb, polytope.ub])
    if polytope._curves or not ((sizes >= STAND_IN_FLUX) & np.isfinite(sizes)).any():
        return []
    backward, forward = np.c_[sizes >= STAND_IN_FLUX, np.isinf(limits)]
    S = sparse.hstack([matrix, -sparse.eye_array(matrix.shape[0])], format="csr")  # with slacks
    columns = _running(S, np.flatnonzero(backward | forward), backward, forward)
    varying = columns[eliminate(_scaled(S[:, columns])[0]).varying] if len(columns) else columns
    return [polytope.names[j] for j in varying if j < n]


def _running(
    S: sparse.csr_array, columns: np.ndarray, backward: np.ndarray, forward: np.ndarray
) -> np.ndarray:
    """The columns that can be in a vector of S's null space, with the signs that are allowed."""
    if len(columns):
        columns = columns[eliminate(_scaled(S[:, columns])[0]).varying]
    if len(columns):
        columns = columns[
            _unblocked(_scaled(S[:, columns])[0], backward[columns], forward[columns])
        ]
    return columns


def _scaled(S: sparse.csr_array) -> tuple[sparse.csr_array, np.ndarray]:
    """The rows that are not empty, in natural units, and those of the columns."""
    S = S[np.diff(S.indptr) > 0]
    per_row, units = natural_units(S)
    return rescale(S, per_row, units), units


def named_loops(polytope: Polytope) -> list[list[str]]:
    return [[polytope.names[j] for j in group] for group in find_loops(polytope).groups()]


def _unblocked(S: sparse.csr_array, backward: np.ndarray, forward: np.ndarray) -> np.ndarray:
    """All but the one-way reactions that no cycle can use.

    Cycles add up, so one program runs all the others at once, each at a rate of 1 or more. A rate
    is split in two, of which the part up to 1 is rewarded.
    """
    S = rescale(S, None, np.where(forward, 1.0, -1.0))
    (count, n), one_way = S.shape, np.flatnonzero(backward != forward)
    rest = np.array([np.where(backward & forward, -np.inf, 0.0), np.full(n, np.inf)])
    limits = np.hstack([np.tile([[0.0], [1.0]], len(one_way)), rest])
    cost = np.r_[-np.ones(len(one_way)), np.zeros(n)]
    best = minimise(cost, sparse.hstack([S[:, one_way], S]), np.zeros((2, count)), limits)
    if best is None:
        raise too_ill_conditioned("find the loops")
    unblocked = backward & forward
    unblocked[one_way] = best.x[: len(one_way)] > 0.5
    return unblocked
