"""The cluster that a run uses: the user's own, or an embedded one."""

import logging
import math
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from typing import Any

from dask.system import CPU_COUNT
from distributed import Client, rejoin, secede
from distributed.threadpoolexecutor import thread_state as pool_state
from distributed.utils import thread_state

from ..devices.discovery import Gpu, count_gpus, local_gpus, read_device, visible_gpus
from ..errors import InputError, RunError
from ..runtime.shared import shared
from ..text.progress import logger
from .asking import ask_workers
from .embedded import start_gpu_processes, start_threads
from .seating import seat_workers

NO_WORKERS = "No workers are connected; waiting for some to join."
# What starting workers, compiling for a GPU and checking it are taken to cost.
_GPU_SECONDS = 10.0


@dataclass(frozen=True)
class Cluster:
    client: Client
    # Each worker's GPU or why it has none, once it has been seated. Empty for a run on CPUs.
    devices: dict[str, Gpu | str]
    shares_memory: bool = False  # its workers are threads of this process
    address: str | None = None  # of a scheduler that outlives the run

    @property
    def gpus(self) -> list[Gpu]:
        return [device for device in self.devices.values() if isinstance(device, Gpu)]

    @property
    def device(self) -> str:
        return "cuda" if self.gpus else "cpu"

    def threads(self) -> dict[str, int]:
        """Those of each worker, right now."""
        return self.client.nthreads()

    def running(self, keys: list) -> set:
        """Those of these tasks that a worker has begun, as far as workers answer."""
        try:
            stacks = self.client.sync(
                self.client.scheduler.call_stack, keys=keys, callback_timeout=2
            )
        except (OSError, CancelledError, KeyError):
            return set()
        return {key for tasks in stacks.values() for key in tasks}

    def assigned(self) -> set:
        """The tasks that the scheduler has sent to some worker."""
        return {key for keys in self.client.processing().values() for key in keys}

    def admit(self, address: str, deadline: float) -> None:
        """Seat a worker that has joined a run on GPUs, if it still lives."""
        present = self.threads()
        if address in present and address not in self.devices:
            seated = (gpu for a, gpu in self.devices.items() if a in present)
            taken = {gpu.identity for gpu in seated if isinstance(gpu, Gpu)}
            seen = ask_workers(self.client, [address], visible_gpus, deadline)
            self.devices.update(seat_workers(self.client, seen, taken, deadline))

    def slots(self) -> int:
        """How many tasks can run at once, right now."""
        fit = (n for a, n in self.threads().items() if not isinstance(self.devices.get(a), str))
        return count_slots(self.device, list(fit))


def count_slots(device: str, threads: list[int]) -> int:
    """For workers with these threads. A block is sized to have its GPU to itself."""
    return len(threads) if device == "cuda" else sum(threads)


def check_cluster(client: Client | str | None, workers: int | None, device: str) -> None:
    """Refuse what can be refused before any cluster is opened."""
    if client is not None and workers is not None:
        raise InputError("workers sizes the embedded cluster, so it cannot go with a scheduler")
    if not (client is None or isinstance(client, str) or _is_usable(client)):
        raise InputError("client must be a running, synchronous Dask client, or an address")
    if read_device(device) == "cuda" and client is None:
        local_gpus(device, workers)


def _is_usable(client: Any) -> bool:
    return isinstance(client, Client) and client.status == "running" and not client.asynchronous


@contextmanager
def open_cluster(
    client: Client | str | None,
    workers: int | None,
    device: str,
    deadline: float | None,
    work: float = math.inf,
) -> Iterator[Cluster]:
    """A client that the user gave stays open; whatever is started here is closed.

    With no worker to ask for its device, it waits for one until the monotonic `deadline`, if any.
    `work` is the job's, in nanoseconds of a nominal core.
    """
    check_cluster(client, workers, device)
    with ExitStack() as stack:
        if client is not None:
            stack.enter_context(_out_of_the_way())
        if isinstance(client, Client):
            yield _joined(client, device, deadline, work)
            return
        stack.enter_context(_quiet_dask())
        if isinstance(client, str):
            client = _hushed(stack.enter_context(closing(_connect(client))))
            yield _joined(client, device, deadline, work)
            return
        threads = workers or CPU_COUNT
        if device == "auto" and count_gpus()[0] and _is_too_small(work, threads):
            device = "cpu"
        if count := local_gpus(device, workers):
            client = _hushed(start_gpu_processes(stack, count))
            yield Cluster(client, _worker_devices(client, "cuda", deadline, work))
        else:
            yield Cluster(_hushed(start_threads(stack, threads)), devices={}, shares_memory=True)


def _is_too_small(work: float, threads: int) -> bool:
    """And if so, say so."""
    if is_small := work / 1e9 / max(1, threads) < _GPU_SECONDS:
        logger.warning(
            "Running on the CPU, since this job is too small to repay starting a GPU. "
            "device='cuda' (--device cuda) insists on one."
        )
    return is_small


def _joined(client: Client, device: str, deadline: float | None, work: float) -> Cluster:
    address = getattr(client.scheduler, "address", None)
    return Cluster(client, _worker_devices(client, device, deadline, work), address=address)


def _worker_devices(
    client: Client, device: str, deadline: float | None, work: float
) -> dict[str, Gpu | str]:
    """The workers are asked, since the coordinator may have no GPU."""
    if device == "cpu":
        return {}
    seen: dict[str, Any] = {}
    while not seen:
        if not client.nthreads():
            if deadline is None:
                return {}
            _wait_for_a_worker(client, deadline)
        threads = client.nthreads()
        seen = ask_workers(client, list(threads), visible_gpus, deadline or math.inf)
    has_gpus = any(isinstance(gpus, list) for gpus in seen.values())
    if device == "auto" and has_gpus and _is_too_small(work, sum(threads.values())):
        return {}
    devices = seat_workers(client, seen, (), deadline or math.inf)
    if names := Counter(gpu.name for gpu in devices.values() if isinstance(gpu, Gpu)):
        logger.warning("Running on " + ", ".join(f"{n} x {name}" for name, n in names.items()))
        return devices
    reason = next(iter(devices.values()), "they have died")
    if device == "cuda":
        raise RunError(f"device='cuda' needs a working GPU, and no worker has one: {reason}")
    if has_gpus:
        logger.warning(f"Running on the CPU, since no worker's GPU works: {reason}")
    return {}


def _wait_for_a_worker(client: Client, deadline: float) -> None:
    logger.warning(NO_WORKERS)
    call = client.submit(int, pure=False)  # an adaptive cluster starts only for a task
    while not client.nthreads():
        if time.monotonic() > deadline:
            call.cancel()
            raise RunError("No worker joined within max_time, so nothing was run")
        time.sleep(0.2)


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
