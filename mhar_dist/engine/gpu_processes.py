"""The Dask cluster that a run starts for this machine's GPUs. It listens on loopback only."""

import logging
import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager
from multiprocessing import spawn
from typing import Any

import dask
from distributed import Client, LocalCluster

from ..errors import RunError
from ..runtime.extras import import_extra
from ..runtime.shared import shared
from ..text.progress import logger

# Dask always serves HTTP, and by default on every interface.
_LOOPBACK = "127.0.0.1:0"
_SETTINGS = {
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.admin.low-level-log-length": 0,  # its messages hold whole checkpoints
    "distributed.admin.tick.limit": "1 hour",
    "distributed.scheduler.worker-ttl": None,  # a laptop that slept has lost no worker
}


@shared
def _settings() -> AbstractContextManager:
    return dask.config.set(_SETTINGS)


@shared
@contextmanager
def _kept_environment() -> Iterator[None]:
    """Nannies set their workers' variables in this process too."""
    before = {
        name: os.environ.get(name)
        for name in dask.config.get("distributed.nanny.pre-spawn-environ")
    }
    try:
        yield
    finally:
        for name, value in before.items():
            os.environ.pop(name, None)
            os.environ.update({} if value is None else {name: value})


@shared
@contextmanager
def _without_the_script() -> Iterator[None]:
    """A spawned worker would run the user's script anew, and need nothing from it.

    Functions of the script travel by value. Processes that are not Dask's start as ever.
    """
    usual = spawn.get_preparation_data

    def preparation(name: str) -> dict[str, Any]:
        data = usual(name)
        if name.startswith("Dask Worker"):
            return {key: value for key, value in data.items() if not key.startswith("init_main")}
        return data

    spawn.get_preparation_data = preparation
    try:
        yield
    finally:
        spawn.get_preparation_data = usual


def start_gpu_processes(stack: ExitStack, count: int) -> Client:
    stack.enter_context(_settings())
    stack.enter_context(_kept_environment())
    stack.enter_context(_without_the_script())
    options = {
        "n_workers": count,
        "host": "127.0.0.1",
        "dashboard_address": _LOOPBACK,
        "scheduler_kwargs": {"dashboard": False},
        "memory_limit": 0,  # kernels manage their own arrays, so there is nothing for Dask to spill
        "silence_logs": logging.CRITICAL,
    }
    try:
        cluster = _by_dask_cuda(options) or LocalCluster(threads_per_worker=1, **options)
    except Exception as error:  # Dask and multiprocessing each have their own kinds
        raise RunError(f"The GPU workers did not start ({error!r})") from error
    stack.enter_context(cluster)
    return stack.enter_context(
        closing(Client(cluster, set_as_default=False, direct_to_workers=True))
    )


def _by_dask_cuda(options: dict[str, Any]) -> LocalCluster | None:
    """It keeps each worker on the cores that are nearest to its GPU."""
    try:
        dask_cuda = import_extra("dask_cuda", "cuda13", "Keeping workers near their GPUs")
        return dask_cuda.LocalCUDACluster(device_memory_limit=None, **options)
    except Exception as error:  # NVML refuses some devices, such as the parent of a MIG slice
        logger.warning(f"Starting plain Dask workers for the GPUs. {error}")
        return None
