"""The cluster that a run uses: the user's own, or an embedded one."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass

import dask
from dask.system import CPU_COUNT
from distributed import Client, Scheduler, SpecCluster, Worker
from distributed.comm import inproc

from ..errors import InputError, RunError

# Dask always serves HTTP, and by default on every interface.
LOOPBACK = "127.0.0.1:0"
_EMBEDDED_SETTINGS = {
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.admin.tick.limit": "1 hour",
    "distributed.scheduler.worker-ttl": None,  # a laptop that slept has lost no worker
    "distributed.diagnostics.nvml": False,
}


@dataclass(frozen=True)
class Cluster:
    client: Client
    shares_memory: bool  # its workers are threads of this process

    def slots(self) -> int:
        """How many tasks can run at once, right now."""
        return sum(self.client.nthreads().values())


@contextmanager
def quiet_dask() -> Iterator[None]:
    log = logging.getLogger("distributed")
    level = log.level
    log.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        log.setLevel(level)


@contextmanager
def open_cluster(client: Client | str | None, workers: int | None) -> Iterator[Cluster]:
    """A client that the user gave stays open; whatever is started here is closed."""
    if client is not None and workers is not None:
        raise InputError(
            "workers sizes the embedded cluster, so it cannot go with a client or scheduler"
        )
    if isinstance(client, Client):
        if client.status != "running" or client.asynchronous:
            raise InputError("client must be a running, synchronous Dask client")
        yield Cluster(client, shares_memory=False)
        return
    if client is not None and not isinstance(client, str):
        raise InputError(f"client must be a Dask Client or an address, not {type(client).__name__}")
    with ExitStack() as stack:
        stack.enter_context(quiet_dask())
        if client is None:
            yield _threads(stack, workers or CPU_COUNT)
        else:
            yield Cluster(stack.enter_context(closing(_connect(client))), shares_memory=False)


def _connect(address: str) -> Client:
    try:
        return Client(address, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise RunError(f"Cannot reach the Dask scheduler at {address}: {error}") from None


def _threads(stack: ExitStack, count: int) -> Cluster:
    """Kernels release the GIL, so threads do as well as processes and share the matrices."""
    # In-process addresses are only labels; left unset, Dask asks the network for this one.
    inproc.global_manager._ip = inproc.global_manager._ip or "127.0.0.1"
    common = {"protocol": "inproc://", "dashboard": False, "dashboard_address": LOOPBACK}
    worker = {"cls": Worker, "options": common | {"nthreads": count, "memory_limit": 0}}
    with dask.config.set(_EMBEDDED_SETTINGS):
        cluster = SpecCluster({0: worker}, {"cls": Scheduler, "options": common})
        stack.enter_context(cluster)
        client = Client(cluster, set_as_default=False)
        stack.callback(client.close)
    return Cluster(client, shares_memory=True)
