"""Conjugate gradients on ``E D E'`` for eight diagonals D, one to each lane."""

import numpy as np

from ...runtime.compiled import routine
from .products import Packed, multiply
from .simd import LANES, Pointer, address, every, fma, load, select, splat, store


def work_rows(count: int, size: int) -> int:
    return 4 * count + size


@routine
def solve_iteratively(
    E: Packed,
    transposed: Packed,
    variances: Pointer,
    x: Pointer,
    work: Pointer,
    tolerance: float,
    most: int,
) -> None:
    """In place, as `contract.Ellipsoids` says. A lane that has converged is left as it is."""
    count, stride = E.rows, E.rows * LANES
    scales, residual = work, address(work, stride)
    heading, image = address(work, 2 * stride), address(work, 3 * stride)
    forces, square = address(work, 4 * stride), splat(0.0)
    weights, columns, starts = address(E.data, 0), address(E.indices, 0), address(E.indptr, 0)
    for row in range(count):
        diagonal, side = splat(0.0), load(x, row)
        for entry in range(starts[row], starts[row + 1]):
            diagonal = fma(weights[entry] ** 2, load(variances, columns[entry]), diagonal)
        store(scales, row, 1.0 / diagonal)
        store(residual, row, side)
        store(heading, row, side / diagonal)
        store(x, row, splat(0.0))
        square = fma(side / diagonal, side, square)
    goal = count * tolerance**2
    weights, rows = address(transposed.data, 0), address(transposed.indices, 0)
    starts = address(transposed.indptr, 0)
    for _ in range(most):
        done = square < goal
        if every(done):
            break
        curvature, before, square = splat(0.0), square, splat(0.0)
        for j in range(transposed.rows):
            force = splat(0.0)
            for entry in range(starts[j], starts[j + 1]):
                force = fma(weights[entry], load(heading, rows[entry]), force)
            store(forces, j, force * load(variances, j))
        multiply(E, forces, image, 1, 1)
        for row in range(count):
            curvature = fma(load(heading, row), load(image, row), curvature)
        length = select(done, 0.0, before / curvature)
        for row in range(count):
            store(x, row, fma(length, load(heading, row), load(x, row)))
            left = load(residual, row) - length * load(image, row)
            store(residual, row, left)
            square = fma(left * load(scales, row), left, square)
        square, turn = select(done, before, square), select(done, 0.0, square / before)
        for row in range(count):
            scaled = load(residual, row) * load(scales, row)
            store(heading, row, fma(turn, load(heading, row), scaled))
    for row in range(count):
        store(x, row, select(square < goal, load(x, row), np.nan))
