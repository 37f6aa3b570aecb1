"""Map, check and gauge the points of a sparse body in one pass, eight at a time.

In separate passes this costs twice as much as the coordinate walk that made them.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...geometry.prepared.feasibility import TOLERANCE
from ...linear.matrices import Matrix
from ...runtime.compiled import kernel
from ..recorder import Recording
from .products import Packed, multiply, pack
from .simd import LANES, address, every, lane, load, maximum, splat, store
from .tiles import aligned_zeros

_FEW_ROWS = 16  # of a dense matrix: beyond them BLAS is the faster


class _Tables(NamedTuple):
    transform: Packed
    variables: np.ndarray  # (n, 3): the origin, and the user's bounds
    constraints: Packed
    sides: np.ndarray
    inequalities: int
    matrix: Packed
    paces: np.ndarray  # (rows of a tile, 2): 1 / lower and 1 / upper


@kernel
def _screen(
    tables: _Tables, points: np.ndarray, x: np.ndarray, gauges: np.ndarray, work: np.ndarray
) -> bool:
    (count, size), n, rows = points.shape, x.shape[1], tables.constraints
    y, user = address(work, 0), address(work, len(tables.paces) * LANES)
    weights, columns, starts = (
        address(rows.data, 0),
        address(rows.indices, 0),
        address(rows.indptr, 0),
    )
    zero = splat(0.0)
    sound = zero == 0.0
    for first in range(0, count, LANES):
        for walk in range(LANES):
            point = address(points, min(first + walk, count - 1) * size)
            for row in range(size):
                y[row * LANES + walk] = point[row]
        multiply(tables.transform, y, user, 1, 1)
        for j in range(n):
            own = address(tables.variables, 3 * j)
            value = load(user, j) + own[0]
            store(user, j, value)
            sound &= (own[1] <= value) & (value <= own[2])
        for row in range(rows.rows):
            side = tables.sides[row]
            excess, terms = zero - side, zero + abs(side)
            for entry in range(starts[row], starts[row + 1]):
                term = load(user, columns[entry]) * weights[entry]
                excess, terms = excess + term, terms + maximum(term, zero - term)
            if row >= tables.inequalities:
                excess = maximum(excess, zero - excess)
            sound &= excess <= terms * TOLERANCE
        multiply(tables.matrix, y, address(y, size * LANES), 1, 1)
        gauge = zero
        for row in range(len(tables.paces)):
            own, value = address(tables.paces, 2 * row), load(y, row)
            gauge = maximum(maximum(value * own[0], value * own[1]), gauge)
        for walk in range(min(LANES, count - first)):
            point, gauges[first + walk] = address(x, (first + walk) * n), lane(gauge, walk)
            for j in range(n):
                point[j] = user[j * LANES + walk]
    return every(sound)


def _is_light(matrix: Matrix) -> bool:
    return sparse.issparse(matrix) or matrix.shape[0] <= _FEW_ROWS


class Screen:
    def __init__(self, recording: Recording) -> None:
        region, frame, check = recording.region, recording.frame, recording.feasibility
        transform, constraints, matrix = (
            pack(sparse.csr_array(m)) for m in (frame.transform, check.rows, region.matrix)
        )
        variables = np.column_stack([frame.origin, check.polytope.lb, check.polytope.ub])
        paces = np.zeros((region.size + region.matrix.shape[0], 2))
        paces[region.size - region.box_rows :] = 1 / np.c_[region.lower, region.upper]
        sides = check.sides, check.inequalities
        self._tables = _Tables(transform, variables, constraints, *sides, matrix, paces)

    @staticmethod
    def serves(recording: Recording) -> bool:
        if recording.feasibility.polytope._curves:
            return False
        matrices = recording.feasibility.rows, recording.region.matrix
        return sparse.issparse(recording.frame.transform) and all(map(_is_light, matrices))

    def new_work(self) -> np.ndarray:
        return aligned_zeros(len(self._tables.paces) + len(self._tables.variables), LANES)

    def passes(
        self, points: np.ndarray, x: np.ndarray, gauges: np.ndarray, work: np.ndarray
    ) -> bool:
        """Fills `x` and `gauges`. False if some point needs `Feasibility` to mend or refuse it."""
        return bool(_screen(self._tables, np.ascontiguousarray(points), x, gauges, work))
