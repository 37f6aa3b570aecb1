"""One billiard flight for a group of tiles: products for all walks, bounces for each alone."""

import math

import numpy as np

from ...runtime.compiled import inline, routine
from ...steps.streams import DIRECTION, FORCE
from .bounces import Track, arc_pass, line_pass, outer_arc_pass, turn
from .philox import Key, fill_normals, uniform
from .products import Packed, multiply, project, spread_row
from .simd import LANES, Lanes, Pointer, address, fma, lane, load, select, splat, store
from .tiles import Rows, Steps
from .walls import TRACK_ROWS, Scratch, Walls


@routine
def clear(tile: Pointer, rows: int) -> None:
    for row in range(rows):
        store(tile, row, splat(0.0))


@inline
def _track_of(walls: Walls, scratch: Scratch, walk: int) -> Track:
    width = walls.limits.shape[1]
    own, limits = address(scratch.track, TRACK_ROWS * walk * width), address(walls.limits, 0)
    rates, forces = address(own, width), address(own, 3 * width)
    return Track(width // LANES, own, rates, limits, address(limits, width), forces)


@inline
def _bounce(
    rows: Rows,
    walls: Walls,
    scratch: Scratch,
    track: Track,
    impulse: Pointer,
    p: float,
    image: Pointer,
    flight: tuple,
) -> tuple[int, tuple]:
    """Go to the next wall, or give -1 at the end. `impulse` gets the kick's lasting effect.

    A flight is c and k of its last stretch, the kick that ended that, and the progress left.
    """
    c, k, kick, left = flight
    straight = p == 0 and not walls.forces.size
    if straight:
        progress, wall = line_pass(track, k, kick, image)
        progress /= 2
    elif walls.mean_inside:
        progress, wall = arc_pass(track, p, c, k, kick, image)
    else:
        progress, wall = outer_arc_pass(track, p, c, k, kick, image)
    if progress >= left:
        return -1, flight
    mirror = address(walls.mirrors, 0)[wall]
    if straight:
        k, left = 2 * progress, left - progress
        kick, lasting = mirror * track.rates[wall], 2 * left
    else:
        c, k = turn(p, progress)
        left = (left - progress) / (1 + p * left * progress)
        rate = c * track.rates[wall] - p * k * track.values[wall]
        kick = mirror * (rate + k * track.forces[wall])
        lasting = turn(p, left)[1]
    impulse[(rows.first + wall) * LANES] += kick * lasting
    scratch.hits[wall] += 1
    return wall, (c, k, kick, left)


@inline
def _bounce_alone(
    rows: Rows, walls: Walls, scratch: Scratch, impulse: Pointer, p: float, left: float
) -> bool:
    """With the Gram matrix, from which a bounce needs one row. False if it takes too many."""
    width, track = walls.limits.shape[1], _track_of(walls, scratch, 0)
    image, flight = address(scratch.track, 2 * width), (1.0, 0.0, 0.0, left)
    for _ in range(walls.cap + 1):
        wall, flight = _bounce(rows, walls, scratch, track, impulse, p, image, flight)
        if wall < 0:
            return True
        image = address(walls.gram, wall * width)
    return False


@routine
def _bounce_together(
    rows: Rows, walls: Walls, scratch: Scratch, impulse: Pointer, p: float
) -> None:
    """Without it: all walks meet their next wall, and one product gives the eight rows.

    A walk that has finished has a negative progress left.
    """
    normals, flights, width = address(scratch.proposal, 0), scratch.flights, walls.limits.shape[1]
    for _ in range(walls.cap + 1):
        clear(normals, rows.size)
        flying = False
        for walk in range(LANES):
            if flights[walk, 3] < 0:
                continue
            flight = flights[walk, 0], flights[walk, 1], flights[walk, 2], flights[walk, 3]
            track = _track_of(walls, scratch, walk)
            image = address(track.values, 2 * width)
            wall, flight = _bounce(
                rows, walls, scratch, track, address(impulse, walk), p, image, flight
            )
            flights[walk, 0], flights[walk, 1], flights[walk, 2], flights[walk, 3] = flight
            if wall < 0:
                flights[walk, 3] = -1.0
            elif walls.places[wall] < rows.size:
                normals[walls.places[wall] * LANES + walk], flying = 1.0, True
            else:
                spread_row(rows.matrix, walls.places[wall] - rows.size, address(normals, walk))
                flying = True
        if not flying:
            return
        project(rows.projection, normals, address(scratch.work, 0))
        multiply(rows.matrix, normals, address(normals, rows.size * LANES), 1, 1)
        images, places = address(scratch.track, 2 * width), address(walls.places, 0)
        for i in range(len(walls.places)):
            for walk in range(LANES):
                images[TRACK_ROWS * walk * width + i] = normals[places[i] * LANES + walk]


@routine
def _bounce_tile(
    rows: Rows, walls: Walls, scratch: Scratch, state: Pointer, tile: int, p: float, times: Lanes
) -> None:
    offset, alone = tile * scratch.velocity.shape[1] * LANES, len(walls.gram) > 0
    velocity, impulse = address(scratch.velocity, offset), address(scratch.impulse, offset)
    places, centres = address(walls.places, 0), address(walls.mean_values, 0)
    clear(impulse, rows.end)
    for walk in range(LANES):
        track = _track_of(walls, scratch, 0 if alone else walk)
        for i in range(len(walls.places)):
            track.values[i] = state[places[i] * LANES + walk] - centres[i]
            track.rates[i] = velocity[(rows.first + i) * LANES + walk]
        for i in range(len(walls.places) if walls.forces.size else 0):
            track.forces[i] = address(scratch.force, offset)[(rows.first + i) * LANES + walk]
        progress = lane(times, walk) / 2
        if p > 0:
            progress = math.tan(min(progress * math.sqrt(p), math.pi / 4)) / math.sqrt(p)
        scratch.ends[tile, 0, walk], scratch.ends[tile, 1, walk] = turn(p, progress)
        if alone and _bounce_alone(rows, walls, scratch, address(impulse, walk), p, progress):
            progress = -1.0
        flight = scratch.flights[walk]
        flight[0], flight[1], flight[2], flight[3] = 1.0, 0.0, 0.0, progress
    if not alone:
        _bounce_together(rows, walls, scratch, impulse, p)
    for walk in range(LANES):
        if scratch.flights[walk, 3] >= 0:
            scratch.ends[tile, 1, walk] = np.nan


@routine
def launch(
    rows: Rows, matrix: Packed, scratch: Scratch, tiles: int, key: Key, walks: Pointer, step: int
) -> None:
    """Fill `velocity` with projected normals and their products with `matrix`."""
    velocity, stride = address(scratch.velocity, 0), scratch.velocity.shape[1] * LANES
    for tile in range(tiles):
        normals = address(velocity, tile * stride)
        fill_normals(normals, rows.size, key, load(walks, tile), step, DIRECTION)
        project(rows.projection, normals, address(scratch.work, 0))
    multiply(matrix, velocity, address(velocity, rows.size * LANES), tiles, stride)


@routine
def draw_forces(
    rows: Rows,
    walls: Walls,
    scratch: Scratch,
    state: Pointer,
    tiles: int,
    steps: Steps,
    first: int,
    step: int,
) -> None:
    """Fill `force` likewise, for the tiles from `first`."""
    forces, stride = address(scratch.force, 0), scratch.force.shape[1] * LANES
    for tile in range(tiles):
        force, y = address(forces, tile * stride), address(state, tile * stride)
        walks = load(address(steps.walks, 0), first + tile)
        fill_normals(force, rows.size, address(steps.key, 0), walks, step, FORCE)
        for row in range(rows.size):
            pull, spare = steps.heat * walls.forces[0, row], steps.heat * walls.forces[1, row]
            store(
                force, row, fma(math.sqrt(spare), load(force, row), fma(spare, load(y, row), pull))
            )
        project(rows.projection, force, address(scratch.work, 0))
    multiply(walls.matrix, forces, address(forces, rows.size * LANES), tiles, stride)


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
        force, fall = address(scratch.force, offset), k * k / (c + 1.0)
        for row in range(rows.size if walls.forces.size else 0):
            store(proposal, row, fma(fall, load(force, row), load(proposal, row)))
        project(rows.projection, proposal, address(scratch.work, 0))
    multiply(rows.matrix, proposals, address(proposals, products), tiles, stride)
    for tile in range(tiles):
        take_if_inside(rows, address(state, tile * stride), address(proposals, tile * stride), 1.0)
