"""One billiard flight for a group of tiles: products for all walks, bounces for each alone."""

import math

import numpy as np

from ...runtime.compiled import inline, routine
from ...steps.streams import DIRECTION, FORCE
from .bounces import Track, arc_pass, line_pass, outer_arc_pass, turn
from .curved_walls import find_slopes, next_curve
from .curves import meets_curves
from .philox import Key, fill_normals, uniform
from .products import Packed, multiply, project, spread_row
from .simd import (
    LANES,
    LINE_BYTES,
    Lanes,
    Pointer,
    address,
    bits,
    fma,
    lane,
    load,
    lowest_bit,
    select,
    splat,
    store,
)
from .tiles import Rows, Steps
from .walls import TRACK_ROWS, Scratch, Walls

_LANDED, _CURVE = -1, -2  # in place of a wall


@routine
def clear(tile: Pointer, rows: int) -> None:
    for row in range(rows):
        store(tile, row, splat(0.0))


@inline
def _track_of(walls: Walls, scratch: Scratch, walk: int) -> Track:
    width = walls.limits.shape[1]
    own, limits = address(scratch.track, TRACK_ROWS * walk * width), address(walls.limits, 0)
    rates, forces = address(own, width), address(own, 3 * width)
    each = LINE_BYTES // walls.limits.itemsize
    return Track(width // each, each, own, rates, limits, address(limits, width), forces)


@inline
def _bounce(
    rows: Rows,
    walls: Walls,
    scratch: Scratch,
    track: Track,
    walk: int,
    impulse: Pointer,
    p: float,
    image: Pointer,
    flight: tuple,
) -> tuple[int, tuple]:
    """Go to the next wall, or give _LANDED. `impulse` gets the kick's lasting effect.

    A flight is c and k of its last stretch, the kick that ended that, and the progress left. At a
    curve it gives _CURVE and the curve's rate, of which `_kicked` makes a kick.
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
    at, curve = next_curve(walls.curves, track, p, min(left, progress), scratch.lines)
    if curve >= 0:
        slopes = _slopes_of(rows, scratch, walk)
        rate, first, stop = find_slopes(walls.curves, curve, track, p, at, scratch.lines, slopes)
        scratch.spans[walk, 0], scratch.spans[walk, 1], (c, k) = first, stop, turn(p, at)
        return _CURVE, (c, k, rate, (left - at) / (1 + p * left * at))
    if progress >= left:
        return _LANDED, flight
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
def _slopes_of(rows: Rows, scratch: Scratch, walk: int) -> Pointer:
    return address(scratch.normals, rows.first * LANES + walk)


@routine
def _kicked(
    rows: Rows,
    scratch: Scratch,
    walk: int,
    impulse: Pointer,
    p: float,
    image: Pointer,
    flight: tuple,
) -> tuple:
    """A curve's `image` tells the length of its normal. Its slopes are cleared."""
    (c, k, rate, left), slopes, square = flight, _slopes_of(rows, scratch, walk), 0.0
    first, stop = scratch.spans[walk, 0], scratch.spans[walk, 1]
    for i in range(first, stop):
        square += slopes[i * LANES] * image[i]
    kick, lasting = 2 * rate / square, turn(p, left)[1]
    for i in range(first, stop):
        impulse[(rows.first + i) * LANES] += kick * lasting * slopes[i * LANES]
        slopes[i * LANES] = 0.0
    scratch.spans[walk, 1] = 0
    return c, k, kick, left


@routine
def _add_up_rows(rows: Rows, walls: Walls, scratch: Scratch, image: Pointer) -> None:
    """The first walk's image of a curve, from the Gram matrix."""
    width, slopes = walls.limits.shape[1], _slopes_of(rows, scratch, 0)
    for i in range(width):
        image[i] = 0.0
    for wall in range(scratch.spans[0, 0], scratch.spans[0, 1]):
        row, slope = (
            address(walls.gram, wall * width),
            splat(scratch.track.dtype.type(slopes[wall * LANES])),
        )
        for i in range(width // LANES):
            store(image, i, fma(slope, load(row, i), load(image, i)))


@inline
def _bounce_alone(
    rows: Rows, walls: Walls, scratch: Scratch, impulse: Pointer, p: float, left: float
) -> bool:
    """With the Gram matrix, from which a bounce needs one row. False if it takes too many."""
    width, track = walls.limits.shape[1], _track_of(walls, scratch, 0)
    image, flight = address(scratch.track, 2 * width), (1.0, 0.0, 0.0, left)
    for _ in range(walls.cap + 1):
        wall, flight = _bounce(rows, walls, scratch, track, 0, impulse, p, image, flight)
        if wall == _LANDED:
            return True
        if wall == _CURVE:
            image = address(scratch.track, 2 * width)
            _add_up_rows(rows, walls, scratch, image)
            flight = _kicked(rows, scratch, 0, impulse, p, image, flight)
        else:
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
        flying = is_curved = False
        for walk in range(LANES):
            if flights[walk, 3] < 0:
                continue
            flight = flights[walk, 0], flights[walk, 1], flights[walk, 2], flights[walk, 3]
            track = _track_of(walls, scratch, walk)
            image = address(track.values, 2 * width)
            wall, flight = _bounce(
                rows, walls, scratch, track, walk, address(impulse, walk), p, image, flight
            )
            flights[walk, 0], flights[walk, 1], flights[walk, 2], flights[walk, 3] = flight
            flying |= wall != _LANDED
            if wall == _LANDED:
                flights[walk, 3] = -1.0
            elif wall == _CURVE:
                is_curved = True
            elif walls.places[wall] < rows.size:
                normals[walls.places[wall] * LANES + walk] = 1.0
            else:
                spread_row(rows.matrix, walls.places[wall] - rows.size, address(normals, walk))
        if not flying:
            return
        if is_curved:
            sums = address(scratch.normals, scratch.normals.shape[1] * LANES)
            multiply(walls.transposed, address(scratch.normals, rows.size * LANES), sums, 1, 1)
            for row in range(rows.size):
                store(normals, row, load(normals, row) + load(sums, row))
        project(rows.projection, normals, address(scratch.work, 0))
        multiply(rows.matrix, normals, address(normals, rows.size * LANES), 1, 1)
        images, places = address(scratch.track, 2 * width), address(walls.places, 0)
        for i in range(len(walls.places)):
            for walk in range(LANES):
                images[TRACK_ROWS * walk * width + i] = normals[places[i] * LANES + walk]
        for walk in range(LANES if is_curved else 0):
            if scratch.spans[walk, 1]:
                flight = flights[walk, 0], flights[walk, 1], flights[walk, 2], flights[walk, 3]
                own, image = address(impulse, walk), address(images, TRACK_ROWS * walk * width)
                flights[walk, 2] = _kicked(rows, scratch, walk, own, p, image, flight)[2]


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
    """Move the walks whose scaled proposal is in the region, and say which they are."""
    lower, upper = address(rows.lower, 0), address(rows.upper, 0)
    inside = splat(0.0) == 0.0
    for row in range(rows.first, rows.end):
        value = load(proposal, row) * scale
        inside &= (lower[row] <= value) & (value <= upper[row])
    inside = meets_curves(rows.curves, proposal, scale, inside)
    for row in range(rows.end):
        store(state, row, select(inside, load(proposal, row) * scale, load(state, row)))
    return inside


@inline
def _sum_impulses(
    walls: Walls, scratch: Scratch, impulses: Pointer, out: Pointer, tiles: int, stride: int
) -> None:
    """The walls' normals, weighted by their impulses."""
    (count, width), sums = walls.normals.shape, address(scratch.sums, 0)
    if not count:
        multiply(walls.transposed, impulses, out, tiles, stride)
        return
    for offset in range(0, tiles * stride, stride):
        clear(sums, width)
        for wall in range(count):
            amounts = load(address(impulses, offset), wall)
            walks = bits((amounts < 0.0) | (amounts > 0.0))
            while walks:
                walk, walks = lowest_bit(walks), walks & (walks - 1)
                normal, own = address(walls.normals, wall * width), address(sums, walk * width)
                amount = impulses[offset + wall * LANES + walk]
                for i in range(width // LANES):
                    store(own, i, fma(amount, load(normal, i), load(own, i)))
        for row in range(walls.transposed.rows):
            for walk in range(LANES):
                out[offset + row * LANES + walk] = sums[walk * width + row]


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
    _sum_impulses(walls, scratch, address(scratch.impulse, products), proposals, tiles, stride)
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
