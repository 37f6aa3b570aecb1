"""The few chains that a pilot runs on the coordinator's CPU."""

import numpy as np

from ..backends.contract import Kernel
from ..runtime.stopping import check_stop
from ..steps.batch import Batch

_BATCH_WORK = 1e9  # nominal nanoseconds


class PilotChains:
    """Their batches are short enough to stop between. `work` is that of one walk's step."""

    def __init__(
        self,
        kernel: Kernel,
        work: float,
        key: tuple[int, int],
        starts: np.ndarray,
        step: int = 0,
        streams: np.ndarray | None = None,
    ) -> None:
        self._kernel, self._key, self._state, self.step = kernel, key, kernel.place(starts), step
        self._streams = np.arange(len(starts)) if streams is None else streams
        self._batch_steps = max(1, int(_BATCH_WORK / (len(starts) * work)))

    def draws_in_batch(self, thin: int) -> int:
        return max(1, self._batch_steps // thin)

    def advance(self, draws: int, thin: int) -> np.ndarray:
        """As (chain, draw, state). There may be up to `draws_in_batch` draws."""
        for done in range(0, thin, self._batch_steps):
            batch = Batch(
                self._key, self._streams, self.step, draws, min(self._batch_steps, thin - done)
            )
            path, self.step = self._kernel.advance(self._state, batch)(), batch.end
            check_stop()
        return path
