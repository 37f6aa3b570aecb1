"""The cluster that a run uses: the user's own, or an embedded one."""

import logging
import math
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future, wait
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from typing import Any

from dask.system import CPU_COUNT
from distributed import Client, rejoin, secede
from distributed.threadpoolexecutor import thread_state as pool_state
from distributed.utils import thread_state

from ..devices.discovery import Gpu, describe_gpu, local_gpus, read_device
from ..errors import InputError, RunError
from ..runtime.shared import shared
from ..text.progress import logger
from .embedded import start_gpu_processes, start_threads

NO_WORKERS = "No workers are connected; waiting for some to join."
_SLOW_SECONDS = 6.0


@dataclass(frozen=True)
class Cluster:
    client: Client
    # Each worker's GPU or why it has none, as found at the start. Empty for a run on CPUs.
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

    def slots(self) -> int:
        """How many tasks can run at once, right now."""
        fit = (n for a, n in self.threads().items() if not isinstance(self.devices.get(a), str))
        return count_slots(self.device, list(fit))


def count_slots(device: str, threads: list[int]) -> int:
    """For workers with these threads. A block is sized to have its GPU to itself."""
    return len(threads) if device == "cuda" else sum(threads)


@contextmanager
def open_cluster(
    client: Client | str | None, workers: int | None, device: str, deadline: float | None
) -> Iterator[Cluster]:
    """A client that the user gave stays open; whatever is started here is closed.

    With no worker to ask for its device, it waits for one until the monotonic `deadline`, if any.
    """
    if client is not None and workers is not None:
        raise InputError("workers sizes the embedded cluster, so it cannot go with a scheduler")
    with ExitStack() as stack:
        if client is not None:
            stack.enter_context(_out_of_the_way())
        if isinstance(client, Client) and client.status == "running" and not client.asynchronous:
            yield _joined(client, device, deadline)
            return
        stack.enter_context(_quiet_dask())
        if isinstance(client, str):
            yield _joined(_hushed(stack.enter_context(closing(_connect(client)))), device, deadline)
        elif client is not None:
            raise InputError("client must be a running, synchronous Dask client, or an address")
        elif count := local_gpus(device, workers):
            client = _hushed(start_gpu_processes(stack, count))
            yield Cluster(client, _worker_devices(client, "cuda", deadline))
        else:
            client = _hushed(start_threads(stack, workers or CPU_COUNT))
            yield Cluster(client, devices={}, shares_memory=True)


def _joined(client: Client, device: str, deadline: float | None) -> Cluster:
    address = getattr(client.scheduler, "address", None)
    return Cluster(client, _worker_devices(client, device, deadline), address=address)


def _worker_devices(client: Client, device: str, deadline: float | None) -> dict[str, Gpu | str]:
    """The workers are asked, since the coordinator may have no GPU."""
    if read_device(device) == "cpu":
        return {}
    answers = None
    while not answers:
        if not client.nthreads():
            if deadline is None:
                return {}
            logger.warning(NO_WORKERS)
            call = client.submit(int, pure=False)  # an adaptive cluster starts only for a task
            while not client.nthreads():
                if time.monotonic() > deadline:
                    call.cancel()
                    raise RunError("No worker joined within max_time, so nothing was run")
                time.sleep(0.2)
        try:
            replies = answer(
                lambda: client.run(describe_gpu, on_error="return"), deadline or math.inf
            )
        except TimeoutError:
            raise RunError("A worker did not answer within max_time, so nothing was run") from None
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
        "same release of mhar-dist as this process, and whatever your own functions import."
    )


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


def answer(ask: Callable[[], Any], deadline: float) -> Any:
    """A frozen worker holds up whatever asks all of them. Raises TimeoutError at the deadline."""
    replies: Future = Future()

    def wait_for_it() -> None:
        try:
            replies.set_result(ask())
        except BaseException as error:
            replies.set_exception(error)

    threading.Thread(target=wait_for_it, name="mhar-dist question", daemon=True).start()
    if not wait([replies], _SLOW_SECONDS).done:
        logger.warning("Some worker does not answer; waiting for it.")
    left = max(0.0, deadline - time.monotonic())
    return replies.result(None if left == math.inf else left)


def _hushed(client: Client) -> Client:
    """A timer that fires while our own event loop closes is logged as an unretrieved error."""
    loop: Any = client.loop
    loop.asyncio_loop.set_exception_handler(lambda *_: None)
    return client
