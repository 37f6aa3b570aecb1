"""Reach a Dask cluster, the user's own or one for this machine's GPUs, and find its devices."""

import logging
import math
import os
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from typing import Any

from distributed import Client, rejoin, secede
from distributed.threadpoolexecutor import thread_state as pool_state
from distributed.utils import thread_state

from ..devices.discovery import Gpu
from ..errors import RunError
from ..runtime.shared import shared
from ..text.progress import logger
from .addresses import scheduler_address
from .binding import bind_workers, gpus_of_workers
from .dask_cluster import DaskCluster
from .gpu_processes import start_gpu_processes


@contextmanager
def join_dask(
    client: Client | str | os.PathLike | None,
    gpus: int,
    device: str,
    deadline: float | None,
) -> Iterator[DaskCluster]:
    """Without a client, it starts workers for this many of the machine's `gpus`."""
    with ExitStack() as stack:
        if client is not None:
            stack.enter_context(_out_of_the_way())
        if not isinstance(client, Client):
            stack.enter_context(_quiet_dask())
        if client is None:
            client, device, address = _hushed(start_gpu_processes(stack, gpus)), "cuda", None
        else:
            if isinstance(client, str | os.PathLike):
                client = _hushed(stack.enter_context(closing(_connect(scheduler_address(client)))))
            address = getattr(client.scheduler, "address", None)
        yield DaskCluster(client, _worker_devices(client, device, deadline), address)


def _worker_devices(client: Client, device: str, deadline: float | None) -> dict[str, Gpu | str]:
    if device == "cpu" or not (seen := gpus_of_workers(client, deadline)):
        return {}
    devices = bind_workers(client, seen, (), deadline or math.inf)
    if any(isinstance(gpu, Gpu) for gpu in devices.values()):
        return devices
    reason = next(iter(devices.values()), "they have died")
    if device == "cuda":
        raise RunError(f"device='cuda' needs a working GPU, and no worker has one: {reason}")
    if any(isinstance(gpus, list) for gpus in seen.values()):
        logger.warning(f"Running on the CPU, since no worker's GPU works: {reason}")
    return {}


def _connect(address: str) -> Client:
    try:
        return Client(address, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise RunError(f"Cannot reach the Dask scheduler at {address}: {error}") from None


@shared
@contextmanager
def _quiet_dask() -> Iterator[None]:
    log = logging.getLogger("distributed")
    levels: list[tuple[Any, int]] = [(log, log.level), *((h, h.level) for h in log.handlers)]
    log.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        for part, level in levels:
            part.setLevel(level)


@contextmanager
def _out_of_the_way() -> Iterator[None]:
    """A task that waits for other tasks must give its thread up to them."""
    if seceding := hasattr(thread_state, "key") and getattr(pool_state, "proceed", False):
        secede()
    try:
        yield
    finally:
        if seceding:
            rejoin()


def _hushed(client: Client) -> Client:
    """A timer that fires while our own event loop closes is logged as an unretrieved error."""
    loop: Any = client.loop
    loop.asyncio_loop.set_exception_handler(lambda *_: None)
    return client
