"""The Dikin walk on the CPU. `contract.Ellipsoids` defines a step."""

from collections.abc import Callable
from queue import Empty, SimpleQueue
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...geometry.prepared.region import Region
from ...linear.panels import Panels
from ...runtime.compiled import inline, kernel, routine
from ...steps.batch import Batch
from ..contract import (
    LAST_TOLERANCE,
    LEAST_OFFSET,
    MOST_ENERGY_ERROR,
    SOLVE_TOLERANCE,
    Ellipsoids,
    Pulls,
)
from .conjugate import solve_iteratively, work_rows
from .offsets import draw_offsets, turn_offsets
from .panels import SCRATCH_ROWS, SPARE_ENTRIES, factorise, solve
from .philox import Key, uniform
from .products import Packed, multiply, pack
from .simd import LANES, Lanes, Pointer, address, fma, load, minimum, select, splat, store
from .tiles import Steps, aligned_zeros, as_tiles, batch_steps, keep


class Tables(NamedTuple):
    lift: Packed
    places: np.ndarray
    E: Packed
    transposed: Packed
    limits: np.ndarray
    walls: Packed
    panels: Panels
    reflections: int
    sides: np.ndarray
    iterations: int
    preconditioner: Packed


class Scratch(NamedTuple):
    """Tiles, for each variable, wall, equality and entry of the factor."""

    z: np.ndarray
    proposal: np.ndarray
    variances: np.ndarray
    offsets: np.ndarray
    rates: np.ndarray  # how fast an offset falls with z, and then where it would fall to
    multipliers: np.ndarray
    factor: np.ndarray  # or what iterations work in
    least: np.ndarray
    places: np.ndarray


@routine
def _aim(tables: Tables, pulls: Pulls, scratch: Scratch, square: Lanes) -> None:
    """Each variable's reflection and variance, as they would be without the equalities."""
    limits, starts = address(tables.walls.data, 0), address(tables.walls.indptr, 0)
    rates, variances = address(scratch.rates, 0), address(scratch.variances, 0)
    z, proposal = address(scratch.z, 0), address(scratch.proposal, 0)
    offsets = address(scratch.offsets, 0)
    for j in range(tables.walls.rows):
        value, precision = load(z, j), square * pulls.precision[j]
        pull = square * pulls.pull[j] - precision * value
        for wall in range(starts[j], starts[j + 1]):
            offset = load(offsets, wall)
            rate = (offset + 1.0) / (limits[wall] - value)
            store(rates, wall, rate)
            weight = pulls.weights[wall]
            precision = fma(rate * weight, rate, precision)
            pull = fma(rate, fma(offset, weight, square * -pulls.powers[wall]), pull)
        variance = 1.0 / precision
        store(variances, j, variance)
        store(proposal, j, fma(pull + pull, variance, value))


@routine
def _hold(tables: Tables, scratch: Scratch, point: Pointer, tolerance: float) -> None:
    """The least change, by the variances, that puts a point on the equalities."""
    multipliers, variances = address(scratch.multipliers, 0), address(scratch.variances, 0)
    multiply(tables.E, point, multipliers, 1, 1)
    for row in range(len(tables.sides)):
        store(multipliers, row, load(multipliers, row) - tables.sides[row])
    factor, most = address(scratch.factor, 0), tables.iterations
    if most:
        matrices = tables.E, tables.transposed, tables.preconditioner
        done = solve_iteratively(matrices, variances, multipliers, factor, tolerance, most)
        for row in range(len(tables.sides)):
            store(multipliers, row, select(done, load(multipliers, row), np.nan))
    else:
        solve(tables.panels, factor, multipliers)
    columns = tables.transposed
    weights, rows, starts = (
        address(columns.data, 0),
        address(columns.indices, 0),
        address(columns.indptr, 0),
    )
    for j in range(columns.rows):
        force = splat(0.0)
        for entry in range(starts[j], starts[j + 1]):
            force = fma(weights[entry], load(multipliers, rows[entry]), force)
        store(point, j, load(point, j) - force * load(variances, j))


@inline
def _is_within(tables: Tables, point: Pointer) -> Lanes:
    size, inside = tables.walls.rows, splat(0.0) == 0.0
    lower, upper = address(tables.limits, 0), address(tables.limits, size)
    for j in range(size):
        inside &= (lower[j] < load(point, j)) & (load(point, j) < upper[j])
    return inside


@inline
def _take(chosen: Lanes, source: Pointer, target: Pointer, rows: int) -> None:
    for row in range(rows):
        store(target, row, select(chosen, load(source, row), load(target, row)))


@routine
def _reflect(tables: Tables, pulls: Pulls, scratch: Scratch, square: Lanes) -> None:
    """`square` is that of the spread, and energies are in units of twice it."""
    z, proposal = address(scratch.z, 0), address(scratch.proposal, 0)
    offsets, rates = address(scratch.offsets, 0), address(scratch.rates, 0)
    factor, starts = address(scratch.factor, 0), address(tables.walls.indptr, 0)
    _aim(tables, pulls, scratch, square)
    places, least = address(scratch.places, 0), address(scratch.least, 0)
    variances = address(scratch.variances, 0)
    factorise(tables.panels, tables.transposed, variances, factor, places, least)
    _hold(tables, scratch, proposal, SOLVE_TOLERANCE)
    energy, sound = splat(0.0), _is_within(tables, proposal)
    for j in range(tables.walls.rows):
        change, total = load(proposal, j) - load(z, j), load(proposal, j) + load(z, j)
        energy = fma(change * square, fma(total, pulls.precision[j], -2 * pulls.pull[j]), energy)
        for wall in range(starts[j], starts[j + 1]):
            old = load(offsets, wall)
            new = old - change * load(rates, wall)
            store(rates, wall, new)
            rise = fma(new + old, pulls.weights[wall], square * (-2 * pulls.powers[wall]))
            energy, sound = fma(new - old, rise, energy), sound & (new > LEAST_OFFSET)
    allowed = square * (2 * MOST_ENERGY_ERROR)
    sound &= energy * energy < allowed * allowed
    _take(sound, proposal, z, tables.walls.rows)
    _take(sound, rates, offsets, tables.walls.columns)


@routine
def _step(
    tables: Tables, pulls: Pulls, scratch: Scratch, key: Key, walks: Lanes, step: int
) -> None:
    z, proposal = address(scratch.z, 0), address(scratch.proposal, 0)
    offsets = address(scratch.offsets, 0)
    spread = minimum(fma(uniform(key, walks, step), 5.0, 0.15), 1.0) * pulls.spread
    draw_offsets(offsets, pulls, spread, key, walks, step)
    for reflection in range(tables.reflections):
        if reflection:
            turn_offsets(offsets, pulls, spread, key, walks, step, reflection)
        _reflect(tables, pulls, scratch, spread * spread)
    for j in range(tables.walls.rows):
        store(proposal, j, load(z, j))
    _hold(tables, scratch, proposal, LAST_TOLERANCE)
    _take(_is_within(tables, proposal), proposal, z, tables.walls.rows)


@kernel
def _wander(
    tables: Tables, pulls: Pulls, states: np.ndarray, steps: Steps, scratch: Scratch
) -> None:
    key, stride, z = address(steps.key, 0), states.shape[1] * LANES, address(scratch.z, 0)
    for tile in range(len(states)):
        y, walks = address(states, tile * stride), load(address(steps.walks, 0), tile)
        multiply(tables.lift, y, z, 1, 1)
        for draw in range(steps.out.shape[1]):
            start = steps.step + draw * steps.thin
            for step in range(start, start + steps.thin):
                _step(tables, pulls, scratch, key, walks, step)
            for j in range(len(tables.places)):
                store(y, j, load(z, tables.places[j]))
            keep(steps.out, draw, y, tile)


class DikinKernel:
    """A state is its tiles of y. Scratch is too large to make anew, so batches pass it on."""

    def __init__(self, region: Region, ellipsoids: Ellipsoids) -> None:
        self._shape = e = ellipsoids
        columns = sparse.csr_array(e.E.T).sorted_indices()
        geometry = pack(e.lift), e.places, pack(e.E), pack(columns), e.limits, pack(e.walls)
        solves = e.panels, e.reflections, e.sides, e.iterations
        self._tables = Tables(*geometry, *solves, pack(e.preconditioner))
        self._scratches = SimpleQueue[Scratch]()

    def place(self, points: np.ndarray) -> np.ndarray:
        return as_tiles(points, points.shape[1])

    def advance(self, state: np.ndarray, batch: Batch) -> Callable[[], np.ndarray]:
        try:
            scratch = self._scratches.get_nowait()
        except Empty:
            scratch = self._new_scratch()
        steps = batch_steps(batch, len(self._tables.places))
        _wander(self._tables, self._shape.tempered(batch), state, steps, scratch)
        self._scratches.put(scratch)
        return lambda: steps.out

    def _new_scratch(self) -> Scratch:
        (count, size), walls = self._tables.E[:2], self._tables.walls.columns
        factor = work_rows(count, size) if self._shape.iterations else self._shape.panels.bases[-1]
        heights = size, size, size, walls, walls, count, factor + SPARE_ENTRIES, SCRATCH_ROWS
        tiles = [aligned_zeros(height, LANES) for height in heights]
        return Scratch._make([*tiles, np.zeros(count, np.int64)])
