"""A dense frame applied to points, eight at a time.

By BLAS a point's last digits would depend on how many others are mapped with it. A run's last,
short chunk would then differ from the same draws of a longer run.
"""

import numpy as np

from ...geometry.prepared.frame import Frame
from ...runtime.compiled import kernel
from .products import PANEL, Packed, multiply, pack
from .simd import LANES, address, load, store
from .tiles import aligned_zeros
from .transposing import to_points, to_tile

_TILES = 8  # for which the matrix is read once


@kernel
def _map(
    transform: Packed, origin: np.ndarray, points: np.ndarray, x: np.ndarray, work: np.ndarray
) -> None:
    (count, size), n, stride = points.shape, len(origin), work.shape[1] * LANES
    shift = address(origin, 0)
    for first in range(0, count, len(work) * LANES):
        tiles = min(len(work), (count - first + LANES - 1) // LANES)
        for tile in range(tiles):
            own = first + tile * LANES
            to_tile(address(points, own * size), count - own, size, address(work, tile * stride))
        multiply(transform, address(work, 0), address(work, size * LANES), tiles, stride)
        for tile in range(tiles):
            own, user = first + tile * LANES, address(work, tile * stride + size * LANES)
            for j in range(n):
                store(user, j, load(user, j) + shift[j])
            to_points(user, count - own, n, address(x, own * n), n)


class Mapping:
    def __init__(self, frame: Frame) -> None:
        self._transform, self._origin = pack(frame.transform), frame.origin.copy()

    def to_user(self, points: np.ndarray, x: np.ndarray) -> None:
        """Fills `x`."""
        work = aligned_zeros(_TILES, points.shape[1] + x.shape[1] + PANEL, LANES)
        _map(self._transform, self._origin, np.ascontiguousarray(points), x, work)
