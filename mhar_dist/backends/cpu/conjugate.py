"""Conjugate gradients on ``E D E'`` for eight diagonals D, one to each lane."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...linear.matrices import unit_scales
from ...linear.panels import Panels
from ...runtime.compiled import inline, kernel, routine
from .panels import all_of, solve_backward, solve_forward
from .products import PANEL, Packed, add_row, multiply, pack, row_times
from .simd import (
    LANES,
    Lanes,
    Pointer,
    address,
    cast_address,
    convert,
    every,
    fma,
    load,
    select,
    splat,
    store,
)
from .tiles import aligned_zeros, as_tiles

_NOTHING = 1e-140  # a tolerance that only an exact solution meets
_LARGE_FACTOR = 8  # entries for each row, which it gets only where all widths are about one


class Iteration(NamedTuple):
    """The preconditioner is `shared` by all lanes, or else each has its own `factor`."""

    columns: Packed  # of E
    diagonal: Pointer
    shared: Packed
    factor: Pointer
    work: Pointer


def work_rows(count: int) -> int:
    return 3 * count + PANEL  # a dense product overruns


@inline
def _is_large(panels: Panels) -> bool:
    return panels.bases[-1] > _LARGE_FACTOR * panels.firsts[-1]


@routine
def narrow_factor(panels: Panels, factor: Pointer) -> None:
    """A large one becomes float32, in place. Iterations mostly read it, and mend its errors."""
    single = cast_address(factor, np.float32)
    for entry in range(panels.bases[-1] * _is_large(panels)):
        store(single, entry, convert(load(factor, entry), np.float32))


@inline
def _by_diagonal(factor: Pointer, residual: Pointer, out: Pointer, count: int) -> None:
    for row in range(count):
        store(out, row, load(residual, row) * load(factor, row) * load(factor, row))


@inline
def _precondition(
    system: Iteration, panels: Panels | None, residual: Pointer, out: Pointer
) -> None:
    """Without `panels`, the factor is a diagonal one."""
    count = system.columns.columns
    if panels is None:
        _by_diagonal(system.factor, residual, out, count)
    elif system.shared.rows:
        multiply(system.shared, residual, out, 1, 1)
    elif panels.bases[-1] == count:
        _by_diagonal(system.factor, residual, out, count)
    else:
        for row in range(count):
            store(out, row, load(residual, row))
        if _is_large(panels):
            single = cast_address(system.factor, np.float32)
            solve_forward(panels, single, out)
            solve_backward(panels, single, out, all_of(panels))
        else:
            solve_forward(panels, system.factor, out)
            solve_backward(panels, system.factor, out, all_of(panels))


@routine
def solve_iteratively(
    system: Iteration, panels: Panels | None, x: Pointer, tolerance: float, most: int
) -> Lanes:
    """In place, as `contract.Ellipsoids` says.

    Gives the lanes that have converged. Each is then left as it is, so none depends on the others.
    """
    columns, count, residual = system.columns, system.columns.columns, system.work
    heading, image = address(residual, count * LANES), address(residual, 2 * count * LANES)
    for row in range(count):
        store(residual, row, load(x, row))
        store(heading, row, splat(0.0))
        store(x, row, splat(0.0))
    before, done = splat(1.0), splat(0.0) > 0.0
    for _ in range(most + 1):
        _precondition(system, panels, residual, image)
        square, curvature = splat(0.0), splat(0.0)
        for row in range(count):
            square = fma(load(image, row), load(residual, row), square)
        done = square < count * tolerance * tolerance
        if every(done):
            break
        turn, before = select(done, 0.0, square / before), square
        for row in range(count):
            store(heading, row, fma(turn, load(heading, row), load(image, row)))
            store(image, row, splat(0.0))
        for j in range(columns.rows):
            force = row_times(columns, j, heading)
            change = force * load(system.diagonal, j)
            curvature = fma(force, change, curvature)
            add_row(columns, j, change, image)
        length = select(done, 0.0, square / curvature)
        for row in range(count):
            store(x, row, fma(length, load(heading, row), load(x, row)))
            store(residual, row, load(residual, row) - length * load(image, row))
    return done


@kernel
def _solve_tile(
    columns: Packed,
    ones: np.ndarray,
    scales: np.ndarray,
    x: np.ndarray,
    work: np.ndarray,
    most: int,
) -> None:
    system = Iteration(columns, address(ones, 0), columns, address(scales, 0), address(work, 0))
    solve_iteratively(system, None, address(x, 0), _NOTHING, most)


class RoughSolver:
    """``(E E')^-1`` as far as some iterations get. Several threads may use it at once."""

    def __init__(self, E: sparse.csr_array) -> None:
        self._columns = pack(sparse.csr_array(E.T))
        self._scales, self._ones = (aligned_zeros(count, LANES) for count in E.shape)
        self._scales[:], self._ones[:] = unit_scales(E)[:, None], 1

    def __call__(self, sides: np.ndarray, iterations: int) -> np.ndarray:
        """For each row of `sides`."""
        tiles = as_tiles(sides, count := sides.shape[1])
        work = aligned_zeros(work_rows(count), LANES)
        for tile in tiles:
            _solve_tile(self._columns, self._ones, self._scales, tile, work, iterations - 1)
        return tiles.swapaxes(1, 2).reshape(-1, count)[: len(sides)]
