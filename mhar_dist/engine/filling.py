"""Gather a block's batches into the chunks of its store."""

from collections.abc import Callable, Iterable

import numpy as np

from ..runtime.threads import in_threads
from ..store.stored_block import StoredBlock
from .job import Piece

Save = Callable[[Iterable[tuple[str, bytes]]], None]
Arrays = dict[str, np.ndarray]

# A large chunk is written by several threads, since each mostly waits for the store.
_WRITER_BYTES, _MOST_WRITERS = 2**23, 4


class Filling:
    """A chunk is saved once it is full, or as far as it has come by `flush`."""

    def __init__(self, stored: StoredBlock, save: Save) -> None:
        self._stored, self._save, self._depth = stored, save, stored.layout.chunk_draws
        self._arrays: Arrays = {}
        self._first = self._count = 0

    @property
    def held_bytes(self) -> int:
        return sum(values[:, : self._count].nbytes for values in self._arrays.values())

    def add(self, piece: Piece) -> None:
        """It must begin a batch."""
        if self._stored.layout.batch_draws == self._depth:
            self._write(piece.first_draw, piece.arrays)
            return
        start = piece.first_draw % self._depth
        if not self._count or self._first != piece.first_draw - start:
            self.flush()
            self._open(piece)
        for path, values in piece.arrays.items():
            self._arrays[path][:, start : (stop := start + values.shape[1])] = values
        self._count = max(self._count, stop)
        if stop == self._depth:
            self.flush()

    def flush(self) -> None:
        if count := self._count:
            self._count = 0
            self._write(self._first, {p: values[:, :count] for p, values in self._arrays.items()})

    def _open(self, piece: Piece) -> None:
        self._first = piece.first_draw - piece.first_draw % self._depth
        shapes = {path: values.shape for path, values in piece.arrays.items()}
        self._arrays = self._arrays or {
            path: np.empty((walks, self._depth, *rest))
            for path, (walks, _, *rest) in shapes.items()
        }
        for path, values in self._stored.around(piece.first_draw, shapes).items():
            self._count = values.shape[1]
            self._arrays[path][:, : self._count] = values

    def _write(self, first_draw: int, arrays: Arrays) -> None:
        layout, block = self._stored.layout, self._stored.number
        size = sum(values.nbytes for values in arrays.values())
        writers = min(_MOST_WRITERS, 1 + size // _WRITER_BYTES)
        shares = [
            layout.encode_draws(block, first_draw, arrays, slice(first, None, writers))
            for first in range(writers)
        ]
        list(in_threads(self._save, shares, writers))
