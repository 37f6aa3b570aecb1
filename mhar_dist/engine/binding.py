"""Give each worker a GPU of its own. Those of a plain `LocalCluster` all see the same ones."""

from collections.abc import Collection, Mapping
from typing import Any

from distributed import Client

from ..devices.discovery import Gpu, describe_gpu
from .asking import ask_workers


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
