"""Copy between points, whose numbers stand together, and a tile, which has one in each lane."""

from typing import Any

from llvmlite import ir
from numba import types

from ...runtime.compiled import routine
from .simd import LANES, Pointer, address, build_lanes_at, build_shuffle, intrinsic


@intrinsic
def _transpose(_: Any, source: Any, apart: Any, target: Any, spacing: Any) -> Any:
    """Eight runs of eight numbers, which lie so far apart in the source and in the target."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        def run(pointer: Any, stride: Any, k: int) -> Any:
            offset = builder.mul(stride, stride.type(k))
            return build_lanes_at(builder, pointer, offset, ir.DoubleType())

        rows = [builder.load(run(values[0], values[1], k), align=8) for k in range(LANES)]
        for bit in (1, 2, 4):
            low = [k + LANES - bit if k & bit else k for k in range(LANES)]
            rows = [
                build_shuffle(builder, rows[k & ~bit], rows[k | bit], [j + (k & bit) for j in low])
                for k in range(LANES)
            ]
        for k, row in enumerate(rows):
            builder.store(row, run(values[2], values[3], k), align=8)

    return types.none(source, types.intp, target, types.intp), build


@routine
def to_tile(points: Pointer, count: int, size: int, tile: Pointer) -> None:
    """Spare lanes repeat the last of the `count` points."""
    whole = size - size % LANES if count >= LANES else 0
    for row in range(0, whole, LANES):
        _transpose(address(points, row), size, address(tile, row * LANES), LANES)
    for row in range(whole, size):
        for walk in range(LANES):
            tile[row * LANES + walk] = points[min(walk, count - 1) * size + row]


@routine
def to_points(tile: Pointer, count: int, size: int, points: Pointer, stride: int) -> None:
    """The points start `stride` numbers apart."""
    whole = size - size % LANES if count >= LANES else 0
    for row in range(0, whole, LANES):
        _transpose(address(tile, row * LANES), LANES, address(points, row), stride)
    for row in range(whole, size):
        for walk in range(min(count, LANES)):
            points[walk * stride + row] = tile[row * LANES + walk]
