"""Launches on the arrays of lanes.cuh, which are shaped (entry, walk)."""

import math
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from .device import Streams
from .program import load_function

_THREADS = 128
_LONG_ROW, _LEAST_PIECE = 128, 32
_TILE, _TILE_THREADS = 8, 256  # as in lanes.cuh
# A sum's parts depend on its length alone, so that its bits are the same on every GPU.
_PART_ROWS, _MOST_PARTS = 64, 256


def count_parts(rows: int) -> int:
    return int(np.clip(-(-rows // _PART_ROWS), 1, _MOST_PARTS))


def launch_each(name: str, entries: int, *arguments: Any) -> None:
    """With a thread for each entry."""
    if entries:
        load_function(name)((-(-entries // _THREADS),), (_THREADS,), arguments)


def tiles_for(rows: int, walks: int, parts: int = 0) -> tuple[tuple[int], tuple[int]]:
    """The grid and the block of a kernel that sums over each walk's rows."""
    threads = _TILE_THREADS if rows > _PART_ROWS * 4 else _TILE_THREADS // 4
    return ((parts or count_parts(rows)) * -(-walks // _TILE),), (threads,)


class LaneMatrix(Streams):
    """A `CutMatrix`."""

    def __init__(self, matrix: sparse.csr_array, may_cut: bool = True) -> None:
        super().__init__()
        matrix = sparse.csr_array(matrix).sorted_indices()
        self.rows, lengths = matrix.shape[0], np.diff(matrix.indptr)
        self._pieces: LaneMatrix | None = None
        counts = np.zeros(0, int)
        if may_cut and (is_long := lengths > _LONG_ROW).any():
            most = max(_LEAST_PIECE, math.isqrt(lengths.max()))
            counts, long = -(-lengths // most) * is_long, matrix[np.flatnonzero(is_long)]
            starts = [np.arange(start, stop, most) for start, stop in pairwise(long.indptr)]
            parts = long.data, long.indices, np.concatenate([*starts, [long.nnz]])
            self._pieces = LaneMatrix(sparse.csr_array(parts), may_cut=False)
            is_kept = np.repeat(~is_long, lengths)
            starts = np.r_[0, (lengths * ~is_long).cumsum()]
            parts = matrix.data[is_kept], matrix.indices[is_kept], starts
            matrix = sparse.csr_array(parts, matrix.shape)
        spans = self._upload(np.r_[0, counts.cumsum()], np.int64)
        self._held = *self._upload_sparse(matrix), np.int32(len(counts) > 0), spans
        self._whole = *self._held, self._upload(np.zeros(0))

    def applied_to(self, source: Any) -> tuple:
        """CUT_PARAMETERS, and then the source."""
        if self._pieces is None:
            return *self._whole, source
        pieces = self._cupy.empty((self._pieces.rows, source.shape[1]))
        self._pieces.multiply(source, pieces)
        return *self._held, pieces, source

    def multiply(self, source: Any, target: Any, length: int = 0) -> None:
        """With a `length`, each walk's product begins a row of that length."""
        shape, rest = (np.int32(source.shape[1]), np.int64(self.rows)), (np.int64(length), target)
        entries = self.rows * source.shape[1]
        launch_each("lanes_multiply", entries, *shape, *self.applied_to(source), *rest)
