"""Map, check and gauge points in one pass.

In separate passes this can cost more than the walk that made them.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...geometry.prepared.feasibility import TOLERANCE
from ...linear.matrices import Matrix
from ...runtime.compiled import kernel
from ..recorder import Recording
from .mapping import Mapping
from .products import Packed, multiply, pack
from .simd import LANES, address, every, lane, load, maximum, splat, store
from .tiles import aligned_zeros
from .transposing import to_points, to_tile

_FEW_ROWS = 16  # of a dense matrix: beyond them BLAS is the faster
_AGREEMENT, _RAYS = 1e-11, 16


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
        to_tile(address(points, first * size), count - first, size, y)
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
            gauges[first + walk] = lane(gauge, walk)
        to_points(user, count - first, n, address(x, first * n), n)
    return every(sound)


def _is_light(matrix: Matrix) -> bool:
    return sparse.issparse(matrix) or matrix.shape[0] <= _FEW_ROWS


class Screen:
    """For a sparse body, eight points at a time."""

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


class DenseScreen:
    """For dense inequalities alone. A point's gauge among the user's own rows is also its check."""

    def __init__(self, recording: Recording) -> None:
        check, self._origin = recording.feasibility, recording.frame.origin
        self._mapping, limits = Mapping(recording.frame), [check.polytope.lb, check.polytope.ub]
        self._rows = check.rows / (check.sides - check.rows @ self._origin)[:, None]
        self._paces = 1 / (np.array(limits) - self._origin)

    @classmethod
    @np.errstate(all="ignore")
    def of(cls, recording: Recording) -> "DenseScreen | None":
        """None also where the user's units would cost the gauges their digits."""
        region, frame, check = recording.region, recording.frame, recording.feasibility
        is_plain = check.inequalities == len(check.sides) and not check.polytope._curves
        if not is_plain or _is_light(check.rows) or sparse.issparse(frame.transform):
            return None
        if not (check.rows @ frame.origin < check.sides).all() or region.dim < len(frame.origin):
            return None
        rays = np.random.default_rng(0).standard_normal((_RAYS, region.size))
        rays /= region.gauge(rays).clip(min=1.0)[:, None]
        screen, gauges = cls(recording), np.empty(_RAYS)
        screen.passes(rays, np.empty((_RAYS, len(frame.origin))), gauges, np.empty(0))
        return screen if (np.abs(gauges - region.gauge(rays)) < _AGREEMENT).all() else None

    def new_work(self) -> np.ndarray:
        return np.empty(0)

    def passes(
        self, points: np.ndarray, x: np.ndarray, gauges: np.ndarray, work: np.ndarray
    ) -> bool:
        """As `Screen.passes`."""
        self._mapping.to_user(points, x)
        moves = x - self._origin
        (self._rows @ moves.T).max(axis=0, initial=0.0, out=gauges)
        for paces in self._paces[self._paces.any(axis=1)]:
            np.maximum(gauges, (moves * paces).max(axis=1), out=gauges)
        return bool((gauges < 1 - TOLERANCE).all())
