"""Which chunk holds what. Workers need only this to write, and never touch the metadata."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from math import prod

import numpy as np

from ..steps.moments import moment_rows
from .chunks import decode, encode

SAMPLES = "posterior/x"
RADIAL = "sample_stats/radial"
SLOWEST = "sample_stats/slowest"
LOG_WEIGHTS = "sample_stats/log_weight"
READINGS = "sample_stats/reading"
CHECKPOINTS = "resume/checkpoint"
INPUTS = "resume/inputs"
INPUT_CHUNK_BYTES = 2**26
_HEADER = 2  # step and draws


Numbers = Callable[[], np.ndarray]


@dataclass(frozen=True, eq=False)
class Checkpoint:
    """A block at `step`, when all its chunks for `draws` draws were already written.

    Its numbers may still be on a device, and cross only if they are asked for. A run that does not
    keep every variable has their `moments`, from its first draw on.
    """

    step: int
    draws: int
    _state: np.ndarray | Numbers
    _moments: np.ndarray | Numbers | None = None

    @cached_property
    def state(self) -> np.ndarray:
        return self._state() if callable(self._state) else self._state

    @cached_property
    def moments(self) -> np.ndarray | None:
        return self._moments() if callable(self._moments) else self._moments


@dataclass(frozen=True)
class Layout:
    """`chunks` gives the chunk shape of each array whose first axes are (chain, draw).

    A chunk holds so many `batches`. Checkpoints have the moments of the `summed` variables.
    """

    chains: int
    chunks: dict[str, tuple[int, ...]]
    state_size: int
    batches: int = 1
    summed: int = 0

    @property
    def block(self) -> int:
        return next(iter(self.chunks.values()))[0]

    @property
    def chunk_draws(self) -> int:
        return next(iter(self.chunks.values()))[1]

    @property
    def batch_draws(self) -> int:
        return self.chunk_draws // self.batches

    def chunk_bytes(self, shapes: Mapping[str, tuple[int, ...]]) -> int:
        """Of all files that hold one range of a block's draws."""
        return 8 * self.block * self.chunk_draws * sum(prod(s[2:]) for s in shapes.values())

    @property
    def checkpoint_shape(self) -> tuple[int, int]:
        return (1, _HEADER + self.block * self.state_size + moment_rows(self.block) * self.summed)

    def walks_in(self, block: int) -> int:
        return min(self.block, self.chains - block * self.block)

    def chunk_keys(
        self, block: int, first_draw: int, shapes: Mapping[str, tuple[int, ...]]
    ) -> Iterator[tuple[str, str, slice]]:
        """For arrays of these shapes: each chunk with this draw, as array, key and last axis."""
        for path, chunk in self.chunks.items():
            key = f"{path}/c/{block}/{first_draw // self.chunk_draws}"
            if len(chunk) == 2:
                yield path, key, slice(None)
                continue
            for index, start in enumerate(range(0, shapes[path][2], chunk[2])):
                yield path, f"{key}/{index}", slice(start, start + chunk[2])

    def encode_draws(
        self, block: int, first_draw: int, arrays: Mapping[str, np.ndarray], share: slice
    ) -> Iterator[tuple[str, bytes]]:
        """This share of their chunks, one at a time: fresh memory for all would double the cost."""
        shapes = {path: values.shape for path, values in arrays.items()}
        for path, key, part in list(self.chunk_keys(block, first_draw, shapes))[share]:
            yield key, encode(arrays[path][..., part], self.chunks[path])

    def checkpoint_key(self, block: int) -> str:
        return f"{CHECKPOINTS}/c/{block}/0"

    def end_key(self, block: int) -> str:
        """For a checkpoint within a batch, which an earlier release would misread as the other."""
        return f"{CHECKPOINTS}/end/{block}"

    def encode_checkpoint(self, checkpoint: Checkpoint) -> bytes:
        state, moments = checkpoint.state, checkpoint.moments
        if moments is None:
            moments = np.zeros((moment_rows(len(state)), self.summed))
        values = np.r_[checkpoint.step, checkpoint.draws, state.ravel(), moments.ravel()]
        return encode(values[None], self.checkpoint_shape)

    def decode_checkpoint(self, block: int, data: bytes) -> Checkpoint | None:
        values = decode(data, self.checkpoint_shape)
        if values is None:
            return None
        rows = moment_rows(walks := self.walks_in(block))
        ends = np.cumsum([_HEADER, walks * self.state_size, rows * self.summed])
        (step, draws), state, moments, _ = np.split(values[0], ends)
        sums = moments.reshape(rows, self.summed) if self.summed else None
        return Checkpoint(int(step), int(draws), state.reshape(walks, self.state_size), sums)
