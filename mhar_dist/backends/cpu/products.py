"""Matrices applied to tiles of walks.

A tile is (rows, LANES), so eight walks already fill a matrix-product micro-kernel. BLAS would
repack the matrix at every step and needs hundreds of walks to pay for that; here it is packed
once, and a walk's arithmetic is the same whatever block it is in.
"""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from llvmlite.binding import get_host_cpu_features
from numba import types
from numba.core import cgutils
from scipy import sparse

from ...linear.matrices import Matrix
from ...linear.projection import Projector
from ...runtime.compiled import inline, routine
from .simd import (
    LANES,
    Lanes,
    Pointer,
    address,
    build_call,
    build_lanes_at,
    build_splat,
    fma,
    intrinsic,
    load,
    splat,
    store,
)

HAS_WIDE_VECTORS = bool(get_host_cpu_features().get("avx512f"))
# Rows summed at once: twelve vector registers, each of 512 or of 256 bits.
PANEL = 12 if HAS_WIDE_VECTORS else 6


class Packed(NamedTuple):
    """CSR, or if dense, panels of rows as (column, PANEL), with zero rows at the end.

    A panel begins at entry ``indptr[panel]`` and column ``indices[panel]``, and leaves out the
    zero columns on either side. A rounded body with sparse constraints is about half such zeros.
    """

    rows: int
    columns: int
    dense: bool
    data: np.ndarray
    indices: np.ndarray
    indptr: np.ndarray


class Projection(NamedTuple):
    equalities: Packed
    cholesky: Packed


def pack(matrix: Matrix) -> Packed:
    rows, columns = matrix.shape
    if sparse.issparse(matrix):
        csr = sparse.csr_array(matrix)
        indices, indptr = csr.indices.astype(np.int32), csr.indptr.astype(np.int64)
        return Packed(rows, columns, False, csr.data.astype(np.float64), indices, indptr)
    tops = range(0, rows, PANEL)
    used = [np.flatnonzero(matrix[top : top + PANEL].any(axis=0)) for top in tops]
    spans = np.array([(u[0], u[-1] + 1) if len(u) else (0, 0) for u in used], np.int32)
    firsts, stops = spans.reshape(-1, 2).T.copy()
    indptr = PANEL * np.r_[0, np.cumsum(stops - firsts, dtype=np.int64)]
    data = np.zeros(indptr[-1])
    for top, first, stop, start, end in zip(tops, firsts, stops, indptr, indptr[1:], strict=False):
        part = matrix[top : top + PANEL, first:stop]
        data[start:end].reshape(-1, PANEL)[:, : len(part)] = part.T
    return Packed(rows, columns, True, data, firsts, indptr)


def pack_projector(projector: Projector) -> Projection:
    return Projection(pack(projector.equalities), pack(projector.cholesky))


@intrinsic
def _multiply_panel(_: Any, panel: Any, columns: Any, tile: Any, out: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        entries, count, source, target = values
        whole, real = count.type, ir.DoubleType()
        zero = ir.VectorType(real, LANES)([0.0] * LANES)
        sums = [cgutils.alloca_once_value(builder, zero) for _ in range(PANEL)]
        with cgutils.for_range(builder, count) as loop:
            offset = builder.mul(loop.index, whole(LANES))
            lanes = builder.load(build_lanes_at(builder, source, offset, real), align=8)
            column = builder.gep(entries, [builder.mul(loop.index, whole(PANEL))])
            for row, total in enumerate(sums):
                entry = build_splat(builder, builder.load(builder.gep(column, [whole(row)])))
                added = build_call(builder, "llvm.fmuladd", entry, lanes, builder.load(total))
                builder.store(added, total)
        for row, total in enumerate(sums):
            place = build_lanes_at(builder, target, whole(row * LANES), real)
            builder.store(builder.load(total), place, align=8)

    return types.none(panel, types.intp, tile, out), build


@routine
def multiply(matrix: Packed, source: Pointer, target: Pointer, tiles: int, stride: int) -> None:
    """target = matrix @ source for tiles `stride` elements apart. May overrun by a panel."""
    data = address(matrix.data, 0)
    indices, indptr = address(matrix.indices, 0), address(matrix.indptr, 0)
    if matrix.dense:
        for index in range(len(matrix.indices)):
            panel = address(data, indptr[index])
            width = (indptr[index + 1] - indptr[index]) // PANEL
            for offset in range(0, tiles * stride, stride):
                out = address(target, offset + index * PANEL * LANES)
                _multiply_panel(panel, width, address(source, offset + indices[index] * LANES), out)
        return
    for offset in range(0, tiles * stride, stride):
        tile, out = address(source, offset), address(target, offset)
        for row in range(matrix.rows):
            even = odd = splat(0.0)  # two sums, so that a long row does not wait on one
            for entry in range(indptr[row], indptr[row + 1]):
                even, odd = odd, fma(data[entry], load(tile, indices[entry]), even)
            store(out, row, even + odd)


@inline
def row_times(matrix: Packed, row: int, tile: Pointer) -> Lanes:
    """For a sparse matrix, as is `add_row`."""
    data, indices = address(matrix.data, 0), address(matrix.indices, 0)
    starts, total = address(matrix.indptr, row), splat(0.0)
    for entry in range(starts[0], starts[1]):
        total = fma(data[entry], load(tile, indices[entry]), total)
    return total


@inline
def add_row(matrix: Packed, row: int, amount: Lanes, tile: Pointer) -> None:
    data, indices = address(matrix.data, 0), address(matrix.indices, 0)
    starts = address(matrix.indptr, row)
    for entry in range(starts[0], starts[1]):
        store(tile, indices[entry], fma(data[entry], amount, load(tile, indices[entry])))


@routine
def project(projection: Projection, tile: Pointer, work: Pointer) -> None:
    """tile -= E'(LL')^-1 E tile, with one row of `work` for each equality."""
    E, L = projection
    multiply(E, tile, work, 1, 1)
    data, indices, indptr = address(L.data, 0), address(L.indices, 0), address(L.indptr, 0)
    for row in range(L.rows):
        total, diagonal = load(work, row), indptr[row + 1] - 1
        for entry in range(indptr[row], diagonal):
            total = fma(-data[entry], load(work, indices[entry]), total)
        store(work, row, total * (1 / data[diagonal]))
    weights, variables, starts = address(E.data, 0), address(E.indices, 0), address(E.indptr, 0)
    for row in range(L.rows - 1, -1, -1):
        diagonal = indptr[row + 1] - 1
        solved = load(work, row) * (-1 / data[diagonal])
        for entry in range(indptr[row], diagonal):
            store(work, indices[entry], fma(data[entry], solved, load(work, indices[entry])))
        for entry in range(starts[row], starts[row + 1]):
            store(tile, variables[entry], fma(weights[entry], solved, load(tile, variables[entry])))


@routine
def spread_row(matrix: Packed, row: int, tile: Pointer) -> None:
    """Write one row's entries into the first lane of a cleared tile."""
    if matrix.dense:
        index = row // PANEL
        column = matrix.indices[index]
        for entry in range(matrix.indptr[index] + row % PANEL, matrix.indptr[index + 1], PANEL):
            tile[column * LANES] = matrix.data[entry]
            column += 1
    else:
        for entry in range(matrix.indptr[row], matrix.indptr[row + 1]):
            tile[matrix.indices[entry] * LANES] = matrix.data[entry]
