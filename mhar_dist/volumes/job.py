"""The two jobs behind a volume."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..backends.contract import Kernel
from ..runs.job import Collector, Output, WalkingJob
from ..runs.resuming import Functions, job_parts
from ..steps.batch import Batch
from ..store.layout import LOG_WEIGHTS, READINGS, Checkpoint
from ..store.run_store import RunStore
from ..walks.annealing import Pass
from .ladder import Ladder
from .tempering import Tempering


@dataclass(eq=False)
class PassJob(WalkingJob):
    """Each draw is one estimate of the log-volume."""

    walk: Pass

    def kernel(self) -> Kernel:
        return _Passes(super().kernel(), self.walk.steps, self.plan.chains)

    def _collector(self, block: int, start: Checkpoint, draws: int) -> Collector:
        return self._on_draws(self._output)

    def _output(self, states: np.ndarray) -> Output:
        in_region = self.walk.log_volumes(states, self.body.dim)
        return Output({LOG_WEIGHTS: in_region + self.body.frame.log_scale}, states[:, -1].copy())


@dataclass(eq=False)
class LadderJob(WalkingJob):
    """Each draw is a walk's mean energy, or its share of hits."""

    walk: Ladder

    def _collector(self, block: int, start: Checkpoint, draws: int) -> Collector:
        sweeps = self.walk.sweeps[block * self.plan.block // self.walk.walks]

        def collect(states: np.ndarray) -> Output:
            return Output({READINGS: states[:, :, -1] / sweeps}, states[:, -1].copy())

        return self._on_draws(collect)


class _Passes:
    """A kernel whose draws are whole passes, one after another.

    Pass d of chain c has stream ``d * chains + c`` and starts at step 0, so the k-th pass of a
    run is the same however many chains share the work.
    """

    def __init__(self, kernel: Kernel, steps: int, chains: int) -> None:
        self._kernel, self._steps, self._chains = kernel, steps, chains

    def place(self, points: np.ndarray) -> Any:
        return self._kernel.place(points)

    def advance(self, state: Any, batch: Batch) -> Callable[[], np.ndarray]:
        pending = []
        for start in range(batch.step, batch.end, batch.thin):
            done, step = divmod(start, self._steps)
            part = Batch(batch.key, batch.walks + done * self._chains, step, 1, batch.thin)
            pending.append(self._kernel.advance(state, part))
        return lambda: np.concatenate([collect() for collect in pending], axis=1)


def stored_job(store: RunStore, functions: Functions) -> WalkingJob:
    parts = job_parts(store, store.read_inputs(), functions, (Ladder, Tempering))
    return LadderJob(*parts) if isinstance(parts[2], Ladder) else PassJob(*parts)
