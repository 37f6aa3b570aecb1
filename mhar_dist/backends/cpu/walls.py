"""A billiard's table and scratch, laid out for the CPU's flights."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...geometry.prepared.region import Region
from ...linear.dense import slices
from ...runtime.threads import on_all_cores
from ..contract import CAP_MARGIN, LEAST_CAP, Table
from .curved_walls import CurvedWalls
from .products import Packed, pack
from .simd import LANES, LINE_BYTES
from .tiles import Rows, aligned_zeros

# For one walk: its walls' values and rates, a row of the Gram matrix, and the force along them.
TRACK_ROWS = 4
_PANEL = 1024
_SELDOM = 3  # walls for each bounce


class Walls(NamedTuple):
    """A `Table`, padded to whole lines of the cache.

    `places` are the walls' rows within a tile of positions. `matrix` has only the rows that are
    walls, and so have the tiles of velocities and impulses: wall i is their row ``first + i``.
    Where a flight meets few of many dense walls, `normals` has them as plain rows.
    """

    places: np.ndarray
    limits: np.ndarray
    gram: np.ndarray
    mirrors: np.ndarray
    cap: int
    mean: np.ndarray
    mean_values: np.ndarray
    mean_inside: bool
    forces: np.ndarray
    matrix: Packed
    transposed: Packed
    normals: np.ndarray
    curves: CurvedWalls | None


class Scratch(NamedTuple):
    velocity: np.ndarray
    impulse: np.ndarray
    proposal: np.ndarray
    force: np.ndarray
    ends: np.ndarray  # for each tile: c and k of the whole flight; NaN if it was abandoned
    track: np.ndarray  # for one walk, or for each if no Gram matrix is stored
    flights: np.ndarray  # how far each walk of a tile has come
    work: np.ndarray
    hits: np.ndarray  # the bounces off each wall
    sums: np.ndarray  # of each walk's impulses, along the `normals` of its walls
    lines: np.ndarray  # (2, terms)
    normals: np.ndarray  # two tiles: the slopes of curves that were met, and their normals
    spans: np.ndarray  # for each walk of a tile: the walls whose slopes those are


def pack_walls(region: Region, rows: Rows, table: Table) -> Walls:
    count, real = len(table.walls), table.limits.dtype
    each = LINE_BYTES // real.itemsize
    padded = max(1, -(-count // each)) * each
    limits = aligned_zeros(2, padded, dtype=real)
    limits[:, :count], limits[:, count:] = table.limits, [[-np.inf], [np.inf]]
    gram = aligned_zeros(count * table.stored_gram, padded, dtype=real)
    if table.stored_gram:
        _fill_gram(region, table.walls, gram[:, :count])
    inside = bool((table.limits[0] < 0).all() and (table.limits[1] > 0).all())
    inside &= not table.forces.size
    places = table.walls.astype(np.int64) + region.size - region.box_rows
    every = count == len(region.lower)
    matrix = region.matrix if every else region.matrix[places[region.box_rows :] - region.size]
    matrices = rows.matrix if every else pack(matrix), pack(matrix.T)
    is_seldom = table.cap < CAP_MARGIN * count / _SELDOM + LEAST_CAP and not sparse.issparse(matrix)
    normals = aligned_zeros(matrix.shape[0] * is_seldom, -(-region.size // LANES) * LANES)
    if is_seldom:
        normals[:, : region.size] = matrix
    gaussian = table.mean, table.mean_values, inside, table.forces
    curves, first = None, count - region.terms
    if region.curves:
        offsets = region.curves.offsets + table.mean_values[first:]
        curves = CurvedWalls(region.curves.shape._replace(offsets=offsets), first)
    fixed = places, limits, gram, table.mirrors, table.cap
    return Walls(*fixed, *gaussian, *matrices, normals, curves)


def _fill_gram(region: Region, walls: np.ndarray, gram: np.ndarray) -> None:
    """In panels, which bounds the memory; one huge product has also crashed OpenBLAS."""
    rows = (region.all_rows() if region.boxed else region.matrix)[walls]

    def fill(run: slice) -> None:
        panel = rows[run].T
        normals = region.projector(panel.toarray() if sparse.issparse(panel) else panel.copy())
        products = rows[run.start :] @ normals
        gram[run.start :, run], gram[run, run.start :] = products, products.T

    on_all_cores(fill, slices(len(walls), _PANEL))


def new_scratch(walls: Walls, tiles: np.ndarray, work: np.ndarray) -> Scratch:
    impulse, proposal, force = aligned_zeros(3, *tiles.shape)
    height = TRACK_ROWS * (1 if len(walls.gram) else LANES)
    track = aligned_zeros(height, walls.limits.shape[1], dtype=walls.limits.dtype)
    ends, flights = aligned_zeros(len(tiles), 2, LANES), np.zeros((LANES, 4))
    hits = np.zeros(len(walls.places), np.int64)
    sums = aligned_zeros(LANES, walls.normals.shape[1])
    terms = len(walls.curves.shape.offsets) if walls.curves else 0
    normals, spans = (
        aligned_zeros(2 * bool(terms), *tiles.shape[1:]),
        np.zeros((LANES, 2), np.int64),
    )
    curved = np.zeros((2, terms)), normals, spans
    return Scratch(tiles, impulse, proposal, force, ends, track, flights, work, hits, sums, *curved)
