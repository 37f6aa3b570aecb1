"""The few chains that a pilot runs on the coordinator's CPU."""

from functools import partial
from typing import Any

import numpy as np

from ..backends.contract import Kernel
from ..runtime.stopping import check_stop
from ..runtime.threads import in_threads, own_cores
from ..steps.batch import Batch
from ..walks import Walk

# In nominal nanoseconds: of a batch on one core, and the least that is worth a thread.
_BATCH_WORK, _THREAD_WORK = 1e9, 5e6


class PilotChains:
    """Their batches are short enough to stop between. `work` is that of one walk's step.

    If `divisible`, the cores share them. A chain's path does not depend on that.
    """

    def __init__(
        self,
        kernel: Kernel,
        work: float,
        key: tuple[int, int],
        starts: np.ndarray,
        step: int = 0,
        streams: np.ndarray | None = None,
        divisible: bool = False,
    ) -> None:
        self._kernel, self._key, self.step, self._work = kernel, key, step, len(starts) * work
        streams, tiles = np.arange(len(starts)) if streams is None else streams, Walk.cpu_block
        share = tiles * -(-len(starts) // (tiles * own_cores())) if divisible else len(starts)
        self._parts = [
            (kernel.place(starts[first : first + share]), streams[first : first + share])
            for first in range(0, len(starts), share)
        ]
        self._batch_steps = max(1, int(_BATCH_WORK / self._work))

    def draws_in_batch(self, thin: int) -> int:
        return max(1, self._batch_steps // thin)

    def advance(self, draws: int, thin: int) -> np.ndarray:
        """As (chain, draw, state). There may be up to `draws_in_batch` draws."""
        for done in range(0, thin, self._batch_steps):
            steps = min(self._batch_steps, thin - done)
            most = None if draws * steps * self._work > _THREAD_WORK else 1
            paths = list(in_threads(partial(self._advance_part, draws, steps), self._parts, most))
            self.step += draws * steps
            check_stop()
        return paths[0] if len(paths) == 1 else np.concatenate(paths)

    def _advance_part(self, draws: int, thin: int, part: tuple[Any, np.ndarray]) -> np.ndarray:
        state, streams = part
        return self._kernel.advance(state, Batch(self._key, streams, self.step, draws, thin))()
