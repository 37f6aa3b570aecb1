"""The state that all CPU walks share: tiles of eight walks, as (tile, row, lane).

A tile's rows are the walks' coordinates y, then the carried product ``matrix @ y``.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...geometry.prepared.region import Region
from ...runtime.compiled import routine
from ...steps.batch import Batch
from ..touches import Touches, whole_touches
from .philox import round_keys
from .products import PANEL, Packed, Projection, multiply, pack, pack_projector, project
from .simd import LANES, LINE_BYTES, Pointer, address
from .transposing import to_points

# A matrix larger than the nearest caches is read once for a group of tiles.
_CACHED_MATRIX_BYTES = 2**18
_GROUP = 4


class Rows(NamedTuple):
    """A region, packed. Rows ``first`` to ``end`` of a tile have limits."""

    matrix: Packed
    projection: Projection
    lower: np.ndarray
    upper: np.ndarray
    size: int
    first: int
    end: int
    curves: Touches | None


class Steps(NamedTuple):
    """A `Batch` as compiled code takes it, with the array that receives its draws."""

    key: np.ndarray
    walks: np.ndarray
    step: int
    thin: int
    out: np.ndarray
    heat: float
    precision: float
    stride: float


def aligned_zeros(*shape: int, dtype: Any = np.float64) -> np.ndarray:
    """Zeros that start on a cache line, so that no vector straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + LINE_BYTES, np.uint8)
    skip = -raw.ctypes.data % LINE_BYTES
    return raw[skip : skip + size].view(dtype).reshape(shape)


def as_tiles(points: np.ndarray, height: int) -> np.ndarray:
    state = aligned_zeros(-(-len(points) // LANES), height, LANES)
    (whole, rest), size = divmod(len(points), LANES), points.shape[1]
    state[:whole, :size] = points[: whole * LANES].reshape(whole, LANES, size).swapaxes(1, 2)
    if rest:
        state[whole, :size, :rest] = points[-rest:].T
    return state


def batch_steps(batch: Batch, size: int) -> Steps:
    walks = np.zeros(-(-len(batch.walks) // LANES) * LANES, np.uint64)
    walks[: len(batch.walks)] = batch.walks
    out = np.empty((len(batch.walks), batch.draws, size))
    tempering = float(batch.heat), float(batch.precision), float(batch.stride)
    return Steps(round_keys(batch.key), walks, batch.step, batch.thin, out, *tempering)


@routine
def refresh(rows: Rows, state: Pointer, tiles: int, stride: int, work: Pointer) -> None:
    """Undo drift: put the walks back on the equalities and recompute what they carry."""
    for tile in range(tiles):
        project(rows.projection, address(state, tile * stride), work)
    multiply(rows.matrix, state, address(state, rows.size * LANES), tiles, stride)


@routine
def keep(out: np.ndarray, draw: int, state: Pointer, tile: int) -> None:
    walks, draws, size = out.shape
    first = address(out, (tile * LANES * draws + draw) * size)
    to_points(state, walks - tile * LANES, size, first, draws * size)


class TiledKernel:
    """The Python side of a CPU kernel. A subclass supplies `_run`."""

    def __init__(self, region: Region) -> None:
        first = region.size - region.box_rows
        self._rows = Rows(
            pack(region.matrix),
            pack_projector(region.projector),
            np.concatenate([np.full(first, -np.inf), region.lower]),
            np.concatenate([np.full(first, np.inf), region.upper]),
            region.size,
            first,
            first + len(region.lower),
            whole_touches(region.curves, first + len(region.lower)) if region.curves else None,
        )
        matrix = self._rows.matrix
        self._group = _GROUP if matrix.dense and matrix.data.nbytes > _CACHED_MATRIX_BYTES else 1
        self._height = self._rows.end + PANEL  # room for what products and normals overrun

    def place(self, points: np.ndarray) -> np.ndarray:
        return as_tiles(points, self._height)

    def advance(self, state: np.ndarray, batch: Batch) -> Callable[[], np.ndarray]:
        steps = batch_steps(batch, self._rows.size)
        self._run(state, steps, aligned_zeros(self._rows.projection.equalities.rows, LANES))
        return lambda: steps.out

    def _scratch(self, state: np.ndarray) -> np.ndarray:
        return aligned_zeros(min(self._group, len(state)), self._height, LANES)

    def _run(self, state: np.ndarray, steps: Steps, work: np.ndarray) -> None:
        raise NotImplementedError
