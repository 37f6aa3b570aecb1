"""The Dikin walk on the CPU. `contract.Ellipsoids` defines a step."""

from collections.abc import Callable
from queue import Empty, SimpleQueue
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...geometry.prepared.region import Region
from ...linear.panels import Panels, find_panels
from ...linear.support import support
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
from .conjugate import Iteration, solve_iteratively, work_rows
from .offsets import Stream, draw_offsets, turn_offsets
from .panels import SCRATCH_ROWS, SPARE_ENTRIES, factorise, solve_backward, solve_forward
from .philox import uniform
from .products import Packed, add_row, multiply, pack, row_times
from .simd import (
    AHEAD,
    LANES,
    Lanes,
    Pointer,
    address,
    every,
    fma,
    load,
    minimum,
    prefetch,
    select,
    splat,
    store,
)
from .tiles import Steps, aligned_zeros, as_tiles, batch_steps, keep

# A large body's tiles are in no cache, so a run of so many variables, each with up to four walls,
# goes through all that comes before a solve while it is at hand.
_RUN = 32
_SPARE_ROWS = max(SCRATCH_ROWS, 4 * _RUN + 8)


class Tables(NamedTuple):
    """`panels` are those of E, or of its `support` if solves are by iterations."""

    lift: Packed
    places: np.ndarray
    columns: Packed  # of E
    limits: np.ndarray
    walls: Packed
    panels: Panels
    reflections: int
    sides: np.ndarray
    caps: np.ndarray
    iterations: int
    preconditioner: Packed
    support: Packed  # its columns
    mixing: Packed


class Scratch(NamedTuple):
    """Tiles, for each variable, wall, equality and entry of the factor."""

    z: np.ndarray
    proposal: np.ndarray
    diagonal: np.ndarray  # D
    rates: np.ndarray  # one over each gauge
    multipliers: np.ndarray
    factor: np.ndarray
    mixed: np.ndarray  # the support's D
    work: np.ndarray  # of iterations
    spare: np.ndarray
    places: np.ndarray


@inline
def _own_terms(pulls: Pulls, j: int, value: Lanes, square: Lanes) -> tuple:
    """The precision and the pull of a variable's Gaussian factor."""
    precision = square * address(pulls.precision, 0)[j]
    return precision, square * address(pulls.pull, 0)[j] - precision * value


@inline
def _with_wall(
    terms: tuple, pulls: Pulls, wall: int, offset: Lanes, rate: Lanes, square: Lanes
) -> tuple:
    weight, power = address(pulls.weights, 0)[wall], address(pulls.powers, 0)[wall]
    pull = fma(rate, fma(offset, weight, square * -power), terms[1])
    return fma(rate * weight, rate, terms[0]), pull


@inline
def _clear_multipliers(tables: Tables, multipliers: Pointer) -> None:
    sides = address(tables.sides, 0)
    for row in range(len(tables.sides)):
        store(multipliers, row, splat(-sides[row]))


@routine
def _aim(
    tables: Tables, pulls: Pulls, scratch: Scratch, z: Pointer, stream: Stream, reflection: int
) -> None:
    """New gauges, and from them the diagonal and the right-hand side of a solve."""
    limits, starts = address(tables.walls.data, 0), address(tables.walls.indptr, 0)
    rates, diagonal = address(scratch.rates, 0), address(scratch.diagonal, 0)
    multipliers, square = address(scratch.multipliers, 0), stream.spread * stream.spread
    _clear_multipliers(tables, multipliers)
    for first in range(0, tables.walls.rows, _RUN):
        stop = min(first + _RUN, tables.walls.rows)
        run = starts[first], starts[stop]  # whose rates are offsets for the moment
        if reflection:
            for j in range(first, stop):
                for wall in range(starts[j], starts[j + 1]):
                    store(rates, wall, fma(load(rates, wall), limits[wall] - load(z, j), -1.0))
            turn_offsets(rates, pulls, stream, run, reflection, address(scratch.spare, 0))
        else:
            draw_offsets(rates, pulls, stream, run)
        for j in range(first, stop):
            value = load(z, j)
            terms = _own_terms(pulls, j, value, square)
            for wall in range(starts[j], starts[j + 1]):
                offset = load(rates, wall)
                rate = (offset + 1.0) / (limits[wall] - value)
                store(rates, wall, rate)
                terms = _with_wall(terms, pulls, wall, offset, rate, square)
            entry = 1.0 / terms[0]
            amount = (terms[1] + terms[1]) * entry
            if len(tables.caps):
                entry = minimum(terms[0], address(tables.caps, 0)[j])
                amount *= entry
            else:
                amount += value
            store(diagonal, j, entry)
            add_row(tables.columns, j, amount, multipliers)
            prefetch(z, j + AHEAD)
            prefetch(diagonal, j + AHEAD)


@routine
def _solve(tables: Tables, scratch: Scratch, is_new: bool) -> None:
    """For the multipliers. The diagonal `is_new` in all solves of a step but the last."""
    multipliers, diagonal = address(scratch.multipliers, 0), address(scratch.diagonal, 0)
    factor, work = address(scratch.factor, 0), address(scratch.work, 0)
    if is_new:
        columns, entries, x = tables.columns, diagonal, multipliers
        if tables.iterations:
            columns, entries, x = tables.support, address(scratch.mixed, 0), work
            multiply(tables.mixing, diagonal, entries, 1, 1)
        places, spare = address(scratch.places, 0), address(scratch.spare, 0)
        factorise(tables.panels, columns, entries, factor, places, spare, x)
    if tables.iterations:
        system = Iteration(tables.columns, diagonal, tables.preconditioner, factor, work)
        tolerance = SOLVE_TOLERANCE if is_new else LAST_TOLERANCE
        done = solve_iteratively(system, tables.panels, multipliers, tolerance, tables.iterations)
        for row in range(len(tables.sides)):
            store(multipliers, row, select(done, load(multipliers, row), np.nan))
        return
    if not is_new:
        solve_forward(tables.panels, factor, multipliers)
    solve_backward(tables.panels, factor, multipliers)


@inline
def _is_within(tables: Tables, j: int, value: Lanes) -> Lanes:
    limits = address(tables.limits, j)
    return (limits[0] < value) & (value < limits[tables.walls.rows])


@routine
def _reflect(
    tables: Tables, pulls: Pulls, scratch: Scratch, z: Pointer, proposal: Pointer, square: Lanes
) -> Lanes:
    """Gives the sound lanes. `square` is that of the spread; energies are in units of twice it."""
    limits, starts = address(tables.walls.data, 0), address(tables.walls.indptr, 0)
    rates, multipliers = address(scratch.rates, 0), address(scratch.multipliers, 0)
    energy, least, sound = splat(0.0), splat(0.0), splat(0.0) == 0.0
    for j in range(tables.walls.rows):
        value, change = load(z, j), row_times(tables.columns, j, multipliers)
        terms = _own_terms(pulls, j, value, square)
        for wall in range(starts[j], starts[j + 1]):
            rate = load(rates, wall)
            offset = fma(rate, limits[wall] - value, -1.0)
            terms = _with_wall(terms, pulls, wall, offset, rate, square)
            prefetch(rates, wall + AHEAD)
        if not len(tables.caps):
            change = (terms[1] + terms[1] - change) / terms[0]
        moved = value + change
        change = moved - value
        for wall in range(starts[j], starts[j + 1]):
            least = minimum(fma(load(rates, wall), limits[wall] - moved, -1.0), least)
        energy = fma(change, fma(change, terms[0], terms[1] * -2.0), energy)
        sound &= _is_within(tables, j, moved)
        store(proposal, j, moved)
        prefetch(z, j + AHEAD)
        prefetch(proposal, j + AHEAD)
    allowed = square * (2 * MOST_ENERGY_ERROR)
    return sound & (least > LEAST_OFFSET) & (energy * energy < allowed * allowed)


@routine
def _hold(tables: Tables, scratch: Scratch, z: Pointer, proposal: Pointer) -> Lanes:
    """The least change, by the variances, that puts z on the equalities. Gives the sound lanes."""
    multipliers, variances = address(scratch.multipliers, 0), address(scratch.diagonal, 0)
    _clear_multipliers(tables, multipliers)
    for j in range(tables.walls.rows):
        add_row(tables.columns, j, load(z, j), multipliers)
        prefetch(z, j + AHEAD)
    _solve(tables, scratch, np.bool_(False))
    sound = splat(0.0) == 0.0
    for j in range(tables.walls.rows):
        moved = load(z, j) - row_times(tables.columns, j, multipliers) * load(variances, j)
        sound &= _is_within(tables, j, moved)
        store(proposal, j, moved)
        prefetch(z, j + AHEAD)
        prefetch(proposal, j + AHEAD)
    return sound


@inline
def _taken(sound: Lanes, z: Pointer, proposal: Pointer, rows: int) -> tuple:
    """The two change places, and so there is nothing to copy unless a walk stays."""
    for row in range(0 if every(sound) else rows):
        store(proposal, row, select(sound, load(proposal, row), load(z, row)))
    return proposal, z


@kernel
def _wander(
    tables: Tables, pulls: Pulls, states: np.ndarray, steps: Steps, scratch: Scratch
) -> None:
    key, stride, z = address(steps.key, 0), states.shape[1] * LANES, address(scratch.z, 0)
    proposal, size = address(scratch.proposal, 0), tables.walls.rows
    for tile in range(len(states)):
        y, walks = address(states, tile * stride), load(address(steps.walks, 0), tile)
        multiply(tables.lift, y, z, 1, 1)
        for draw in range(steps.out.shape[1]):
            start = steps.step + draw * steps.thin
            for step in range(start, start + steps.thin):
                spread = minimum(fma(uniform(key, walks, step), 5.0, 0.15), 1.0) * pulls.spread
                for reflection in range(tables.reflections):
                    _aim(tables, pulls, scratch, z, Stream(key, walks, step, spread), reflection)
                    _solve(tables, scratch, np.bool_(True))
                    sound = _reflect(tables, pulls, scratch, z, proposal, spread * spread)
                    z, proposal = _taken(sound, z, proposal, size)
                if not len(tables.caps):
                    z, proposal = _taken(_hold(tables, scratch, z, proposal), z, proposal, size)
            for j in range(len(tables.places)):
                store(y, j, load(z, tables.places[j]))
            keep(steps.out, draw, y, tile)


class DikinKernel:
    """A state is its tiles of y. Scratch is too large to make anew, so batches pass it on."""

    def __init__(self, region: Region, ellipsoids: Ellipsoids) -> None:
        self._shape = e = ellipsoids
        factored, mixing = e.E, e.E[:0]
        if e.iterations:
            factored, mixing = (mixing, mixing) if e.preconditioner.size else support(e.E, e.strong)
        columns, own = (pack(sparse.csr_array(E.T).sorted_indices()) for E in (e.E, factored))
        geometry = pack(e.lift), e.places, columns, e.limits, pack(e.walls)
        solves = find_panels(factored), e.reflections, e.sides, e.caps, e.iterations
        self._tables = Tables(*geometry, *solves, pack(e.preconditioner), own, pack(mixing))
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
        tables, count = self._tables, len(self._shape.sides)
        size, walls = tables.walls[:2]
        factor, work = (
            tables.panels.bases[-1] + SPARE_ENTRIES,
            work_rows(count * bool(tables.iterations)),
        )
        heights = size, size, size, walls, count, factor, tables.mixing.rows, work, _SPARE_ROWS
        tiles = [aligned_zeros(height, LANES) for height in heights]
        return Scratch._make([*tiles, np.zeros(count, np.int64)])
