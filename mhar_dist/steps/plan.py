"""Every setting that decides which draws a run makes. None is ever chosen by timing."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from .batch import Batch
from .streams import stream_key

_KEYS = {"batch_steps": "leg_steps", "batch_draws": "chunk_draws"}  # in a store


@dataclass(frozen=True)
class Plan:
    """How `chains` walks are cut into blocks, and their steps into batches.

    The cuts do not depend on how long the run is, so an extended run equals a longer one.

    Attributes
    ----------
    batch_draws : the draws of each walk in a batch; if that is 1, a draw may take several batches
    batch_steps : the most steps in a batch, which bounds the work between two checkpoints
    superchain : this many neighbouring walks share a stream for the first half of warm-up,
        which gives them the common start that nested R-hat needs
    settling : about how many steps a walk needs to forget where it was; 0 if not known
    """

    method: str
    device: str
    seed: int
    chains: int
    block: int
    thin: int
    warmup: int
    batch_draws: int
    batch_steps: int
    superchain: int = 1
    settling: int = 0

    @classmethod
    def from_stored(cls, stored: Mapping[str, Any]) -> Plan:
        names = {key: name for name, key in _KEYS.items()}
        return cls(**{names.get(key, key): value for key, value in stored.items()})

    def stored(self) -> dict[str, Any]:
        return {_KEYS.get(name, name): value for name, value in asdict(self).items()}

    @property
    def blocks(self) -> int:
        return -(-self.chains // self.block)

    def walks(self, block: int) -> np.ndarray:
        return np.arange(block * self.block, min(self.chains, (block + 1) * self.block))

    def steps(self, draws: int) -> int:
        return self.warmup + draws * self.thin

    def draws_by(self, step: int) -> int:
        return max(0, step - self.warmup) // self.thin

    def share_done(self, step: int, done: int, draws: int) -> float:
        """Of a block's way to `draws`, behind a checkpoint at `step` that counts `done` of them."""
        return 1.0 if done >= draws else step / self.steps(draws)

    def has_superchains(self, draws: int) -> bool:
        """Whether their shared steps are enough of the run to show in nested R-hat."""
        return self.superchain > 1 and 4 * self.warmup >= self.steps(draws)

    def next_draws(self, done: int, draws: int) -> int:
        """How many follow these, up to the end of their batch or of a run of `draws`."""
        return min(self.batch_draws - done % self.batch_draws, draws - done)

    def batches(self, block: int, step: int, draws: int) -> Iterator[Batch]:
        """A block's batches, from a step at which one ended until it has `draws` draws."""
        key, walks = stream_key(self.seed), self.walks(block)
        fork = self.warmup // 2 if self.superchain > 1 else 0
        while step < self.steps(draws):
            streams, done = walks, self.draws_by(step)
            if step < fork:
                streams, stop = walks - walks % self.superchain, fork
            else:
                stop = self.warmup if step < self.warmup else self.steps(done + 1)
            if step >= self.warmup and self.batch_draws > 1:
                batch = Batch(key, streams, step, self.next_draws(done, draws), self.thin)
            else:
                batch = Batch(key, streams, step, 1, min(self.batch_steps, stop - step))
            yield batch
            step = batch.end

    def is_kept(self, batch: Batch) -> bool:
        """Whether a batch ends on draws, rather than in warm-up or between two."""
        return self.draws_by(batch.end) > self.draws_by(batch.step)
