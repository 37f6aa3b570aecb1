"""Give each worker a GPU of its own. Those of a plain `LocalCluster` all see the same ones."""

import math
import time
from collections.abc import Collection, Mapping
from typing import Any

from distributed import Client

from ..devices.discovery import Gpu, describe_gpu, visible_gpus
from ..errors import RunError
from ..text.progress import logger
from .asking import ask_workers
from .cluster import NO_WORKERS


def gpus_of_workers(client: Client, deadline: float | None) -> dict[str, list[str] | str]:
    """They are asked, since the coordinator may have no GPU. With a deadline it waits for one."""
    seen: dict[str, Any] = {}
    while not seen:
        if not client.nthreads():
            if deadline is None:
                return {}
            _wait_for_a_worker(client, deadline)
        seen = ask_workers(client, list(client.nthreads()), visible_gpus, deadline or math.inf)
    return seen


def _wait_for_a_worker(client: Client, deadline: float) -> None:
    logger.warning(NO_WORKERS)
    call = client.submit(int, pure=False)  # an adaptive cluster starts only for a task
    while not client.nthreads():
        if time.monotonic() > deadline:
            call.cancel()
            raise RunError("No worker joined within max_time, so nothing was run")
        time.sleep(0.2)


def share_out(seen: Mapping[str, list[str] | str], taken: Collection[str]) -> dict[str, int | str]:
    """Each worker's device number, or why it gets none. Dask-CUDA puts a worker's own first."""
    bindings: dict[str, int | str] = {a: gpus for a, gpus in seen.items() if isinstance(gpus, str)}
    used = set(taken)
    for most in (1, None):
        for address, gpus in sorted(seen.items(), key=lambda pair: (len(pair[1]), pair[0])):
            free = [number for number, gpu in enumerate(gpus[:most]) if gpu not in used]
            if free and address not in bindings:
                bindings[address] = free[0]
                used.add(gpus[free[0]])
    return {a: bindings.get(a, "every GPU that it sees is in use by another worker") for a in seen}


def bind_workers(
    client: Client, seen: Mapping[str, list[str] | str], taken: Collection[str], deadline: float
) -> dict[str, Gpu | str]:
    """`seen` holds what `visible_gpus` gave on each worker."""
    bindings = share_out(seen, taken)
    numbers = {a: binding for a, binding in bindings.items() if isinstance(binding, int)}

    def describe(dask_worker: Any) -> Gpu | str:
        return describe_gpu(numbers[dask_worker.address])

    bound = ask_workers(client, list(numbers), describe, deadline) if numbers else {}
    return bound | {a: binding for a, binding in bindings.items() if isinstance(binding, str)}
