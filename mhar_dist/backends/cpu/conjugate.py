"""Conjugate gradients on ``E D E'`` for eight diagonals D, one to each lane."""

import numpy as np
from scipy import sparse

from ...runtime.compiled import inline, kernel, routine
from .products import PANEL, Packed, multiply, pack
from .simd import LANES, Lanes, Pointer, address, every, fma, load, select, splat, store
from .tiles import aligned_zeros, as_tiles

_NOTHING = 1e-140  # a tolerance that only an exact solution meets


def work_rows(count: int, size: int) -> int:
    return 4 * count + size + PANEL  # a dense product overruns


@inline
def _dot(first: Pointer, second: Pointer, rows: int) -> Lanes:
    total = splat(0.0)
    for row in range(rows):
        total = fma(load(first, row), load(second, row), total)
    return total


@inline
def _inverse_diagonal(E: Packed, variances: Pointer, out: Pointer) -> None:
    weights, columns, starts = address(E.data, 0), address(E.indices, 0), address(E.indptr, 0)
    for row in range(E.rows):
        diagonal = splat(0.0)
        for entry in range(starts[row], starts[row + 1]):
            weight = weights[entry]
            diagonal = fma(weight * weight, load(variances, columns[entry]), diagonal)
        store(out, row, 1.0 / diagonal)


@inline
def _forces(transposed: Packed, variances: Pointer, multipliers: Pointer, out: Pointer) -> None:
    weights, rows = address(transposed.data, 0), address(transposed.indices, 0)
    starts = address(transposed.indptr, 0)
    for j in range(transposed.rows):
        force = splat(0.0)
        for entry in range(starts[j], starts[j + 1]):
            force = fma(weights[entry], load(multipliers, rows[entry]), force)
        store(out, j, force * load(variances, j))


@routine
def solve_iteratively(
    matrices: tuple[Packed, Packed, Packed],
    variances: Pointer,
    x: Pointer,
    work: Pointer,
    tolerance: float,
    most: int,
) -> Lanes:
    """In place, as `contract.Ellipsoids` says, with E, its transpose and the preconditioner.

    Gives the lanes that have converged. Each is then left as it is, so none depends on the others.
    """
    E, transposed, shared = matrices
    count, stride = E.rows, E.rows * LANES
    scales, residual, heading = work, address(work, stride), address(work, 2 * stride)
    image, forces = address(work, 3 * stride), address(work, 4 * stride)
    _inverse_diagonal(E, variances, scales)
    for row in range(count):
        store(residual, row, load(x, row))
        store(heading, row, splat(0.0))
        store(x, row, splat(0.0))
    before, done = splat(1.0), splat(0.0) > 0.0
    for _ in range(most + 1):
        if shared.rows:
            multiply(shared, residual, image, 1, 1)
        else:
            for row in range(count):
                store(image, row, load(residual, row) * load(scales, row))
        square = _dot(image, residual, count)
        done = square < count * tolerance * tolerance
        if every(done):
            break
        turn, before = select(done, 0.0, square / before), square
        for row in range(count):
            store(heading, row, fma(turn, load(heading, row), load(image, row)))
        _forces(transposed, variances, heading, forces)
        multiply(E, forces, image, 1, 1)
        length = select(done, 0.0, square / _dot(heading, image, count))
        for row in range(count):
            store(x, row, fma(length, load(heading, row), load(x, row)))
            store(residual, row, load(residual, row) - length * load(image, row))
    return done


@kernel
def _solve_tile(
    matrices: tuple[Packed, Packed, Packed],
    ones: np.ndarray,
    x: np.ndarray,
    work: np.ndarray,
    most: int,
) -> None:
    solve_iteratively(matrices, address(ones, 0), address(x, 0), address(work, 0), _NOTHING, most)


class RoughSolver:
    """``(E E')^-1`` as far as some iterations get. Several threads may use it at once."""

    def __init__(self, E: sparse.csr_array) -> None:
        self._matrices = pack(E), pack(sparse.csr_array(E.T)), pack(np.zeros((0, 0)))
        self._ones = aligned_zeros(E.shape[1], LANES)
        self._ones += 1

    def __call__(self, sides: np.ndarray, iterations: int) -> np.ndarray:
        """For each row of `sides`."""
        tiles = as_tiles(sides, count := sides.shape[1])
        work = aligned_zeros(work_rows(count, len(self._ones)), LANES)
        for tile in tiles:
            _solve_tile(self._matrices, self._ones, tile, work, iterations - 1)
        return tiles.swapaxes(1, 2).reshape(-1, count)[: len(sides)]
