"""Time a walk at a range of block sizes. Only `mhar-dist tune` does this; a run never does."""

import time
from collections.abc import Iterator, Sequence

import numpy as np

from ..backends import load_backend
from ..backends.contract import Kernel
from ..geometry.prepared.region import Region
from ..runtime.memory import machine_memory
from ..steps.batch import Batch
from ..walks import Walk
from .discovery import describe_gpu, local_gpus
from .self_check import checks_for, require_sound_gpu

BLOCKS = {"cpu": [2**power for power in range(11)], "cuda": [4**power for power in range(10)]}
# Timings are noisy, and a smaller block wastes less on warm-up.
_AS_GOOD = 0.95


def steps_per_second(kernel: Kernel, size: int, block: int, seconds: float) -> float:
    state, steps = kernel.place(np.zeros((block, size))), 1

    def timed() -> float:
        began = time.perf_counter()
        kernel.advance(state, Batch((0, 0), np.arange(block), 0, 1, steps))()
        return time.perf_counter() - began

    timed()  # compiles
    while (taken := timed()) < seconds / 2:
        steps = int(steps * min(10.0, max(2.0, seconds / taken)))
    return block * steps / taken


def time_blocks(
    walk: Walk, region: Region, device: str, seconds: float
) -> Iterator[tuple[int, float]]:
    """In this process, on its first GPU if `device` finds one."""
    device, memory = "cuda" if local_gpus(device, None) else "cpu", machine_memory()
    if device == "cuda":
        require_sound_gpu(checks_for(walk, region))
        memory = min(memory, getattr(describe_gpu(), "free_bytes", 0))
    kernel = walk.kernel(load_backend(device), region)
    for block in BLOCKS[device]:
        if block == 1 or 80 * block * (region.size + len(region.lower)) < memory / 2:
            yield block, steps_per_second(kernel, region.size, block, seconds)


def best_block(rates: Sequence[tuple[int, float]]) -> int:
    fastest = max(rate for _, rate in rates)
    return min(block for block, rate in rates if rate >= _AS_GOOD * fastest)
