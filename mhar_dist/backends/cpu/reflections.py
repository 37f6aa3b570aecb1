"""The parts of a Dikin step, for one tile of walks."""

from typing import NamedTuple

import numpy as np

from ...linear.panels import Panels
from ...runtime.compiled import inline, routine
from ..contract import (
    LAST_TOLERANCE,
    LEAST_OFFSET,
    SOLVE_TOLERANCE,
    Pulls,
)
from .conjugate import Iteration, narrow_factor, solve_iteratively
from .offsets import Stream, draw_offsets, turn_offsets
from .panels import SCRATCH_ROWS, all_of, factorise, solve_backward, solve_forward
from .philox import uniform
from .products import Packed, add_row, multiply, row_times
from .simd import (
    AHEAD,
    Lanes,
    Pointer,
    address,
    fma,
    load,
    minimum,
    prefetch,
    select,
    splat,
    store,
)
from .tiles import Steps

# A large body's tiles are in no cache, so a run of so many variables, each with up to four walls,
# goes through all that comes before a solve while it is at hand.
_RUN = 32
SPARE_ROWS = max(SCRATCH_ROWS, 17 * _RUN)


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
def stream_at(pulls: Pulls, steps: Steps, tile: int, step: int) -> Stream:
    key, walks = address(steps.key, 0), load(address(steps.walks, 0), tile)
    spread = minimum(fma(uniform(key, walks, step), 5.0, 0.15), 1.0) * pulls.spread
    return Stream(key, walks, step, spread)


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
def clear_multipliers(tables: Tables, multipliers: Pointer) -> None:
    sides = address(tables.sides, 0)
    for row in range(len(tables.sides)):
        store(multipliers, row, splat(-sides[row]))


@routine
def aim(
    tables: Tables,
    pulls: Pulls,
    scratch: Scratch,
    tiles: tuple,
    stream: Stream,
    reflection: int,
    span: tuple[int, int],
) -> None:
    """New gauges for a `span` of the variables, and from them the diagonal and their amounts.

    `tiles` are z and the amounts, whose product with E goes into the right-hand side of a solve.
    """
    z, amounts = tiles
    limits, starts = address(tables.walls.data, 0), address(tables.walls.indptr, 0)
    rates, diagonal = address(scratch.rates, 0), address(scratch.diagonal, 0)
    square = stream.spread * stream.spread
    for first in range(span[0], span[1], _RUN):
        stop = min(first + _RUN, span[1])
        run = starts[first], starts[stop]  # whose rates are offsets for the moment
        if reflection:
            for j in range(first, stop):
                for wall in range(starts[j], starts[j + 1]):
                    store(rates, wall, fma(load(rates, wall), limits[wall] - load(z, j), -1.0))
            turn_offsets(rates, pulls, stream, run, reflection, address(scratch.spare, 0))
        else:
            draw_offsets(rates, pulls, stream, run, address(scratch.spare, 0))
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
            if tables.iterations:
                add_row(tables.columns, j, amount, address(scratch.multipliers, 0))
            else:
                store(amounts, j, amount)
                prefetch(amounts, j + AHEAD)
            prefetch(z, j + AHEAD)
            prefetch(diagonal, j + AHEAD)


@routine
def solve(tables: Tables, scratch: Scratch, amounts: Pointer, is_new: bool) -> None:
    """For the multipliers. The diagonal `is_new` in all solves of a step but the last."""
    multipliers, diagonal = address(scratch.multipliers, 0), address(scratch.diagonal, 0)
    factor, work = address(scratch.factor, 0), address(scratch.work, 0)
    if is_new:
        columns, terms = tables.columns, (diagonal, amounts, multipliers)
        if tables.iterations:  # only the factor is wanted
            mixed = address(scratch.mixed, 0)
            columns, terms = tables.support, (mixed, mixed, work)
            multiply(tables.mixing, diagonal, mixed, 1, 1)
        places, spare = address(scratch.places, 0), address(scratch.spare, 0)
        factorise(tables.panels, columns, terms, factor, places, spare, all_of(tables.panels))
    if tables.iterations:
        if is_new:
            narrow_factor(tables.panels, factor)
        system = Iteration(tables.columns, diagonal, tables.preconditioner, factor, work)
        tolerance = SOLVE_TOLERANCE if is_new else LAST_TOLERANCE
        done = solve_iteratively(system, tables.panels, multipliers, tolerance, tables.iterations)
        for row in range(len(tables.sides)):
            store(multipliers, row, select(done, load(multipliers, row), np.nan))
        return
    if not is_new:
        solve_forward(tables.panels, factor, multipliers)
    solve_backward(tables.panels, factor, multipliers, all_of(tables.panels))


@inline
def _is_within(tables: Tables, j: int, value: Lanes) -> Lanes:
    limits = address(tables.limits, j)
    return (limits[0] < value) & (value < limits[tables.walls.rows])


@routine
def reflect(
    tables: Tables,
    pulls: Pulls,
    scratch: Scratch,
    tiles: tuple,
    spread: Lanes,
    span: tuple[int, int],
) -> tuple:
    """`tiles` are z and its proposal. Gives the lanes in the limits, and the log density lost."""
    (z, proposal), square = tiles, spread * spread
    limits, starts = address(tables.walls.data, 0), address(tables.walls.indptr, 0)
    rates, multipliers = address(scratch.rates, 0), address(scratch.multipliers, 0)
    energy, least, sound = splat(0.0), splat(0.0), splat(0.0) == 0.0
    for j in range(span[0], span[1]):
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
    return sound & (least > LEAST_OFFSET), energy / (square + square)


@routine
def hold(tables: Tables, scratch: Scratch, z: Pointer, proposal: Pointer) -> Lanes:
    """The least change, by the variances, that puts z on the equalities. Gives the sound lanes."""
    multipliers, variances = address(scratch.multipliers, 0), address(scratch.diagonal, 0)
    clear_multipliers(tables, multipliers)
    for j in range(tables.walls.rows):
        add_row(tables.columns, j, load(z, j), multipliers)
        prefetch(z, j + AHEAD)
    solve(tables, scratch, proposal, np.bool_(False))
    sound = splat(0.0) == 0.0
    for j in range(tables.walls.rows):
        moved = load(z, j) - row_times(tables.columns, j, multipliers) * load(variances, j)
        sound &= _is_within(tables, j, moved)
        store(proposal, j, moved)
        prefetch(z, j + AHEAD)
        prefetch(proposal, j + AHEAD)
    return sound
