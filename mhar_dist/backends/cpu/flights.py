"""One billiard flight for a group of tiles: products for all walks, bounces for each alone."""

import math
from typing import NamedTuple

import numpy as np

from ...geometry.prepared.region import Region
from ...runtime.compiled import inline, routine
from ..contract import Table
from .bounces import Track, arc_pass, line_pass, outer_arc_pass, turn
from .philox import Key, fill_normals, uniform
from .products import Packed, multiply, pack, project, spread_row
from .simd import LANES, Lanes, Pointer, address, fma, lane, load, select, splat, store
from .tiles import Rows, aligned_zeros


class Walls(NamedTuple):
    """A `Table`, padded to whole vectors.

    `places` are the walls' rows within a tile of positions. `matrix` has only the rows that are
    walls, and so have the tiles of velocities and impulses: wall i is their row ``first + i``.
    """

    places: np.ndarray
    limits: np.ndarray
    gram: np.ndarray
    mirrors: np.ndarray
    cap: int
    mean: np.ndarray
    mean_values: np.ndarray
    mean_inside: bool
    matrix: Packed
    transposed: Packed


class Scratch(NamedTuple):
    velocity: np.ndarray
    impulse: np.ndarray
    proposal: np.ndarray
    ends: np.ndarray  # for each tile: c and k of the whole flight; NaN if it was abandoned
    track: np.ndarray  # values, rates, and a row of the Gram matrix where none is stored
    work: np.ndarray
    hits: np.ndarray  # the bounces off each wall


def pack_walls(region: Region, rows: Rows, table: Table) -> Walls:
    count, real = len(table.walls), table.limits.dtype
    padded = max(1, -(-count // LANES)) * LANES
    limits = aligned_zeros(2, padded, dtype=real)
    limits[:, :count], limits[:, count:] = table.limits, [[-np.inf], [np.inf]]
    gram = aligned_zeros(0 if table.gram is None else count, padded, dtype=real)
    if table.gram is not None:
        gram[:, :count] = table.gram
    inside = bool((table.limits[0] < 0).all() and (table.limits[1] > 0).all())
    places = table.walls.astype(np.int64) + region.size - region.box_rows
    every = count == len(region.lower)
    matrix = region.matrix if every else region.matrix[places[region.box_rows :] - region.size]
    matrices = rows.matrix if every else pack(matrix), pack(matrix.T)
    gaussian = table.mean, table.mean_values, inside
    return Walls(places, limits, gram, table.mirrors, table.cap, *gaussian, *matrices)


def new_scratch(walls: Walls, tiles: np.ndarray, work: np.ndarray) -> Scratch:
    others = aligned_zeros(2, *tiles.shape)
    track = aligned_zeros(3, walls.limits.shape[1], dtype=walls.limits.dtype)
    return Scratch(
        tiles,
        others[0],
        others[1],
        aligned_zeros(len(tiles), 2, LANES),
        track,
        work,
        np.zeros(len(walls.places), np.int64),
    )


@routine
def clear(tile: Pointer, rows: int) -> None:
    for row in range(rows):
        store(tile, row, splat(0.0))


@routine
def _work_out_image(rows: Rows, walls: Walls, scratch: Scratch, wall: int) -> None:
    """The Gram matrix's row for a wall, from the constraints themselves."""
    normal, matrix, place = address(scratch.proposal, 0), rows.matrix, walls.places[wall]
    clear(normal, rows.size)
    if place < rows.size:
        store(normal, place, splat(1.0))
    else:
        spread_row(matrix, place - rows.size, normal)
    project(rows.projection, normal, address(scratch.work, 0))
    multiply(matrix, normal, address(normal, rows.size * LANES), 1, 1)
    for i in range(len(walls.places)):
        scratch.track[2, i] = normal[walls.places[i] * LANES]


@inline
def _bounce(
    rows: Rows, walls: Walls, scratch: Scratch, impulse: Pointer, p: float, left: float
) -> bool:
    """Follow one walk for `left` more progress, and add each kick's lasting effect to `impulse`."""
    width = walls.limits.shape[1]
    values, rates = address(scratch.track, 0), address(scratch.track, width)
    spare = address(scratch.track, 2 * width)
    track = Track(
        width // LANES, values, rates, address(walls.limits, 0), address(walls.limits, width)
    )
    mirrors = address(walls.mirrors, 0)
    c, k, kick, image = 1.0, 0.0, 0.0, spare
    for _ in range(walls.cap + 1):
        if p == 0:
            progress, wall = line_pass(track, k, kick, image)
            progress /= 2
        elif walls.mean_inside:
            progress, wall = arc_pass(track, p, c, k, kick, image)
        else:
            progress, wall = outer_arc_pass(track, p, c, k, kick, image)
        if progress >= left:
            return True
        if p == 0:
            k, left = 2 * progress, left - progress
            kick, lasting = mirrors[wall] * rates[wall], 2 * left
        else:
            c, k = turn(p, progress)
            left = (left - progress) / (1 + p * left * progress)
            kick = mirrors[wall] * (c * rates[wall] - p * k * values[wall])
            lasting = turn(p, left)[1]
        impulse[(rows.first + wall) * LANES] += kick * lasting
        scratch.hits[wall] += 1
        if len(walls.gram):
            image = address(walls.gram, wall * width)
        else:
            _work_out_image(rows, walls, scratch, wall)
    return False


@routine
def _bounce_tile(
    rows: Rows, walls: Walls, scratch: Scratch, state: Pointer, tile: int, p: float, times: Lanes
) -> None:
    offset, width = tile * scratch.velocity.shape[1] * LANES, walls.limits.shape[1]
    velocity, impulse = address(scratch.velocity, offset), address(scratch.impulse, offset)
    values, rates = address(scratch.track, 0), address(scratch.track, width)
    places, centres = address(walls.places, 0), address(walls.mean_values, 0)
    clear(impulse, rows.end)
    for walk in range(LANES):
        for i in range(len(walls.places)):
            values[i] = state[places[i] * LANES + walk] - centres[i]
            rates[i] = velocity[(rows.first + i) * LANES + walk]
        progress = lane(times, walk) / 2
        if p > 0:
            progress = math.tan(min(progress * math.sqrt(p), math.pi / 4)) / math.sqrt(p)
        finished = _bounce(rows, walls, scratch, address(impulse, walk), p, progress)
        c, k = turn(p, progress)
        scratch.ends[tile, 0, walk], scratch.ends[tile, 1, walk] = c, k if finished else np.nan


@routine
def launch(
    rows: Rows, matrix: Packed, scratch: Scratch, tiles: int, key: Key, walks: Pointer, step: int
) -> None:
    """Fill `velocity` with projected normals and their products with `matrix`."""
    velocity, stride = address(scratch.velocity, 0), scratch.velocity.shape[1] * LANES
    for tile in range(tiles):
        fill_normals(address(velocity, tile * stride), rows.size, key, load(walks, tile), step)
        project(rows.projection, address(velocity, tile * stride), address(scratch.work, 0))
    multiply(matrix, velocity, address(velocity, rows.size * LANES), tiles, stride)


@inline
def take_if_inside(rows: Rows, state: Pointer, proposal: Pointer, scale: float) -> Lanes:
    """Move the walks whose scaled proposal meets every row, and say which they are."""
    lower, upper = address(rows.lower, 0), address(rows.upper, 0)
    inside = splat(0.0) == 0.0
    for row in range(rows.first, rows.end):
        value = load(proposal, row) * scale
        inside &= (lower[row] <= value) & (value <= upper[row])
    for row in range(rows.end):
        store(state, row, select(inside, load(proposal, row) * scale, load(state, row)))
    return inside


@routine
def fly(
    rows: Rows,
    walls: Walls,
    scratch: Scratch,
    state: Pointer,
    tiles: int,
    key: Key,
    walks: Pointer,
    step: int,
    precision: float,
    time: float,
) -> None:
    stride, products = scratch.velocity.shape[1] * LANES, rows.size * LANES
    launch(rows, walls.matrix, scratch, tiles, key, walks, step)
    for tile in range(tiles):
        times = (uniform(key, load(walks, tile), step) + 1.0) * (2 * time / 3)
        _bounce_tile(rows, walls, scratch, address(state, tile * stride), tile, precision, times)

    proposals, mean = address(scratch.proposal, 0), address(walls.mean, 0)
    multiply(walls.transposed, address(scratch.impulse, products), proposals, tiles, stride)
    for tile in range(tiles):
        offset = tile * stride
        y, v = address(state, offset), address(scratch.velocity, offset)
        proposal, impulse = address(proposals, offset), address(scratch.impulse, offset)
        c = load(address(scratch.ends, 0), 2 * tile)
        k = load(address(scratch.ends, 0), 2 * tile + 1)
        for row in range(rows.size):
            free = fma(c, load(y, row) - mean[row], fma(k, load(v, row), mean[row]))
            store(proposal, row, free - load(proposal, row) - load(impulse, row))
        project(rows.projection, proposal, address(scratch.work, 0))
    multiply(rows.matrix, proposals, address(proposals, products), tiles, stride)
    for tile in range(tiles):
        take_if_inside(rows, address(state, tile * stride), address(proposals, tile * stride), 1.0)
