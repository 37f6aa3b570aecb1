"""The cluster that a run uses: the user's own, or an embedded one."""

import logging
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from typing import Any

import dask
from dask.system import CPU_COUNT
from distributed import Client, Scheduler, SpecCluster, Worker
from distributed.comm import inproc

from .. import options
from ..devices.discovery import Gpu, count_gpus, describe_gpu, has_driver
from ..errors import InputError, RunError
from ..extras import import_extra

logger = logging.getLogger(__name__)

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


DEVICES = ("auto", "cpu", "cuda")
NO_WORKERS = "No workers are connected; waiting for some to join."


@dataclass(frozen=True)
class Cluster:
    client: Client
    shares_memory: bool  # its workers are threads of this process
    # Each worker's GPU or why it has none, as found at the start. Empty for a run on CPUs.
    devices: dict[str, Gpu | str]
    address: str | None = None  # of a scheduler that outlives the run

    @property
    def gpus(self) -> list[Gpu]:
        return [device for device in self.devices.values() if isinstance(device, Gpu)]

    @property
    def device(self) -> str:
        return "cuda" if self.gpus else "cpu"

    def threads(self) -> dict[str, int]:
        """How many tasks each worker can run at once, right now."""
        return self.client.nthreads()

    def slots(self) -> int:
        return len(self.gpus) or sum(self.threads().values())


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
def open_cluster(
    client: Client | str | None, workers: int | None, device: str, deadline: float | None
) -> Iterator[Cluster]:
    """A client that the user gave stays open; whatever is started here is closed.

    With no worker to ask for its device, it waits for one until the monotonic `deadline`, if any.
    """
    options.choice(device, "device", DEVICES)
    if client is not None and workers is not None:
        raise InputError("workers sizes the embedded cluster, so it cannot go with a scheduler")
    with ExitStack() as stack:
        if owned := not isinstance(client, Client):
            stack.enter_context(quiet_dask())
        embedded = client is None
        if client is None:
            if not (count := local_gpus(device, workers)):
                yield Cluster(_threads(stack, workers or CPU_COUNT), shares_memory=True, devices={})
                return
            client, device = _gpu_processes(stack, count), "cuda"
        elif isinstance(client, str):
            client = stack.enter_context(closing(_connect(client)))
        elif not isinstance(client, Client) or client.status != "running" or client.asynchronous:
            raise InputError("client must be a running, synchronous Dask client, or an address")
        if owned:
            _hush(client)
        address = None if embedded else getattr(client.scheduler, "address", None)
        yield Cluster(client, False, _worker_devices(client, device, deadline), address)


def local_gpus(device: str, workers: int | None) -> int:
    """How many of this machine's GPUs to use."""
    options.choice(device, "device", DEVICES)
    count, reason = (0, "") if device == "cpu" else count_gpus()
    if not count and device == "cuda":
        raise RunError(f"device='cuda' needs a working GPU, and there is none: {reason}")
    if reason and has_driver():
        logger.warning(f"Running on the CPU, although this machine seems to have a GPU: {reason}")
    if count and workers and workers > count:
        raise InputError(f"workers={workers} is more than the {count} GPUs; or pass device='cpu'")
    return count and (workers or count)


def _worker_devices(client: Client, device: str, deadline: float | None) -> dict[str, Gpu | str]:
    """The workers are asked, since the coordinator may have no GPU."""
    if device == "cpu":
        return {}
    answers = None
    while not answers:
        if not client.nthreads():
            if deadline is None:
                return {}
            logger.warning(NO_WORKERS)
            while not client.nthreads():
                if time.monotonic() > deadline:
                    raise RunError("No worker joined within max_time, so nothing was run")
                time.sleep(0.2)
        try:
            replies = client.run(describe_gpu, on_error="return")
        except (ImportError, AttributeError, RuntimeError) as error:
            raise needs_same_release(error) from None
        # A worker that died meanwhile has no say.
        answers = {a: reply for a, reply in replies.items() if not isinstance(reply, OSError)}
    for reply in answers.values():
        if isinstance(reply, Exception):
            raise needs_same_release(reply)
    if names := Counter(reply.name for reply in answers.values() if isinstance(reply, Gpu)):
        logger.warning("Running on " + ", ".join(f"{n} x {name}" for name, n in names.items()))
    elif device == "cuda":
        reason = next(iter(answers.values()))
        raise RunError(f"device='cuda' needs a working GPU, and no worker has one: {reason}")
    return answers if names else {}


def needs_same_release(error: Exception) -> RunError:
    return RunError(
        f"The cluster cannot load the job ({error}). The scheduler and every worker need the "
        "same release of mhar-dist as this process, and whatever an inside= function imports."
    )


def _gpu_processes(stack: ExitStack, count: int) -> Client:
    dask_cuda = import_extra("dask_cuda", "cuda13", "A local GPU cluster")
    stack.enter_context(dask.config.set(_EMBEDDED_SETTINGS))
    try:
        cluster = dask_cuda.LocalCUDACluster(
            n_workers=count,
            host="127.0.0.1",
            dashboard_address=LOOPBACK,
            scheduler_kwargs={"dashboard": False},
            # Kernels manage their own arrays, so there is nothing for Dask to spill.
            memory_limit=0,
            device_memory_limit=None,
            silence_logs=logging.CRITICAL,
        )
    except Exception as error:  # NVML, Dask and multiprocessing each have their own kinds
        raise RunError(
            f"The GPU workers did not start ({error!r}). They import your script anew, so it "
            'must keep its work under `if __name__ == "__main__":`.'
        ) from error
    stack.enter_context(cluster)
    return stack.enter_context(closing(Client(cluster, set_as_default=False)))


def _hush(client: Client) -> None:
    """A timer that fires while our own event loop closes is logged as an unretrieved error."""
    loop: Any = client.loop
    loop.asyncio_loop.set_exception_handler(lambda *_: None)


def _connect(address: str) -> Client:
    try:
        return Client(address, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise RunError(f"Cannot reach the Dask scheduler at {address}: {error}") from None


def _threads(stack: ExitStack, count: int) -> Client:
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
    _hush(client)
    return client
