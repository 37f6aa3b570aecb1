"""What a store holds of one block of chains."""

from collections.abc import Callable, Mapping

import numpy as np

from .chunks import DamageError, damaged, decode
from .layout import Checkpoint, Layout

Shapes = Mapping[str, tuple[int, ...]]


class StoredBlock:
    """Its first `final` draws never change. Any further ones are left from an unfinished task.

    Attributes
    ----------
    checkpoint : at or after the end of its last whole batch
    end : at the last draw of a short batch; stores of early releases have none
    """

    def __init__(
        self, read: Callable[[str], bytes | None], layout: Layout, number: int, published: int
    ) -> None:
        self._read, self.layout, self.number = read, layout, number
        keys = layout.checkpoint_key(number), layout.end_key(number)
        self._saved = {key: data for key in keys if (data := read(key)) is not None}
        self.checkpoint, self.end = (self._decoded(key) for key in keys)
        self.draws = self.checkpoint.draws if self.checkpoint else 0
        self._latest: tuple[int, dict[str, np.ndarray]] = (-1, {})
        self.final = max(published, self.draws, self.end.draws if self.end else 0)

    def _decoded(self, key: str) -> Checkpoint | None:
        return self.layout.decode_checkpoint(self.number, self._saved.get(key, b""))

    @property
    def furthest(self) -> Checkpoint | None:
        return self.end if self.end and self.end.draws > self.draws else self.checkpoint

    def require_intact(self) -> None:
        if (key := self.layout.checkpoint_key(self.number)) in self._saved and not self.checkpoint:
            error = damaged("the store", key, "truncated or corrupt")
            raise DamageError(f"{error}. Delete it and resume: that block then starts again.")

    def reached(self, draws: int, shapes: Shapes) -> tuple[int, int]:
        """The draws that it has toward this many, and its checkpoint's step."""
        if self.checkpoint is None:
            return 0, 0
        if self.draws < draws <= self.final and draws < self.draws + self.layout.batch_draws:
            chunks = self.final_draws(self.draws, shapes).values()
            if not any(np.isnan(values).any() for values in chunks):
                return draws, self.checkpoint.step
        return self.draws, self.checkpoint.step

    def final_draws(self, draw: int, shapes: Shapes) -> dict[str, np.ndarray]:
        """Those in the batch that has this draw, if any, for each array. Lost ones are NaN."""
        length = self.layout.batch_draws
        if (first := draw - draw % length) >= self.final:
            return {}
        start = first % self.layout.chunk_draws
        return {p: x[:, start : start + length] for p, x in self._chunk(draw, shapes).items()}

    def around(self, draw: int, shapes: Shapes) -> dict[str, np.ndarray]:
        """Likewise for the whole chunk, which is to grow from this draw on."""
        arrays, start = self._chunk(draw, shapes), draw % self.layout.chunk_draws
        for path, key, part in self.layout.chunk_keys(self.number, draw, shapes) if start else ():
            if not arrays or np.isnan(arrays[path][..., part][:, :start]).any():
                raise DamageError(
                    f"{damaged('the store', key, 'missing or corrupt')}. To make it again, delete "
                    f"{self.layout.checkpoint_key(self.number)} and resume the run."
                )
        return arrays

    def _chunk(self, draw: int, shapes: Shapes) -> dict[str, np.ndarray]:
        if (first := draw - draw % self.layout.chunk_draws) != self._latest[0]:
            self._latest = first, self._decoded_chunk(first, shapes)
        return self._latest[1]

    def _decoded_chunk(self, draw: int, shapes: Shapes) -> dict[str, np.ndarray]:
        layout = self.layout
        if (count := min(self.final - draw, layout.chunk_draws)) <= 0:
            return {}
        walks = layout.walks_in(self.number)
        arrays = {
            path: np.full((walks, count, *shapes[path][2:]), np.nan) for path in layout.chunks
        }
        for path, key, part in layout.chunk_keys(self.number, draw, shapes):
            if (values := decode(self._read(key) or b"", layout.chunks[path])) is not None:
                target = arrays[path][..., part]
                target[:] = values[tuple(map(slice, target.shape))]
        return arrays

    def next_files(self, shapes: Shapes) -> dict[str, bytes]:
        """All that its next batch needs, for a worker that cannot read the store."""
        keys = self.layout.chunk_keys(self.number, self.draws, shapes)
        is_begun = self.final > self.draws - self.draws % self.layout.chunk_draws
        chunks = {key: self._read(key) for _, key, _ in keys if is_begun}
        return self._saved | {key: data for key, data in chunks.items() if data is not None}
