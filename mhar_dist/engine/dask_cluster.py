"""Workers behind a Dask client."""

import secrets
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from functools import partial
from pickle import PicklingError
from typing import Any

from distributed import Client, KilledWorker, get_worker

from ..devices.discovery import Gpu, visible_gpus
from ..errors import InputError, RunError
from .asking import answer, ask_workers, needs_same_release
from .binding import bind_workers, gpus_of_workers, share_out
from .cluster import Cluster, Killed, Lost, Task
from .parcels import packed

_LEAST_SECONDS = 60.0  # for a broadcast, or short slices of a large job would never get past it


class DaskCluster(Cluster):
    def __init__(self, client: Client, devices: dict[str, Gpu | str], address: str | None) -> None:
        self.client, self.devices, self.address = client, devices, address

    @contextmanager
    def _connected(self) -> Iterator[None]:
        try:
            if self.client.status != "running":
                raise OSError(f"the client is {self.client.status}")
            yield
        except (OSError, CancelledError) as error:
            raise RunError(f"The connection to the Dask scheduler was lost ({error})") from None

    def threads(self) -> dict[str, int]:
        with self._connected():
            return self.client.nthreads()

    def submit(
        self, work: Callable[[Any, str], Any], item: Any, prefer: Sequence[str] = ()
    ) -> Task:
        options: Any = {"workers": list(prefer), "allow_other_workers": True} if prefer else {}
        key = f"{getattr(work, 'func', work).__name__}-{secrets.token_hex(16)}"
        # In a partial, or Dask would look through the item for tasks and keys of its own.
        return self.client.submit(partial(_on_worker, work, item), key=key, **options)

    def take(self, task: Task, patience: float) -> Any:
        try:
            if task.status in ("pending", "lost"):
                raise TimeoutError
            return task.result(timeout=patience)
        except KilledWorker:
            raise Killed from None
        except (CancelledError, TimeoutError):
            task.cancel()
            raise Lost from None
        finally:
            task.release()

    def cancel(self, tasks: Sequence[Task]) -> None:
        if self.client.status == "running":
            with suppress(OSError, ValueError, CancelledError):
                self.client.cancel(list(tasks))

    def running(self, tasks: Sequence[Task]) -> list[Task]:
        keys = [task.key for task in tasks]
        try:
            stacks = self.client.sync(
                self.client.scheduler.call_stack, keys=keys, callback_timeout=2
            )
        except (OSError, CancelledError, KeyError):
            return []
        begun = {key for of_worker in stacks.values() for key in of_worker}
        return [task for task in tasks if task.key in begun]

    def count_gpus(self, deadline: float) -> int:
        bindings = share_out(gpus_of_workers(self.client, deadline), ())
        return sum(isinstance(binding, int) for binding in bindings.values())

    def stranded(self, tasks: Sequence[Task]) -> list[Task]:
        """Once a task has found no worker, Dask offers it only to those that it preferred."""
        with self._connected():
            assigned = {key for keys in self.client.processing().values() for key in keys}
        return [task for task in tasks if task.key not in assigned and not task.done()]

    def admit(self, address: str, deadline: float) -> None:
        """Bind a GPU to a worker that has joined a run on GPUs, if it still lives."""
        present = self.threads()
        if address in present and address not in self.devices:
            bound = (gpu for a, gpu in self.devices.items() if a in present)
            taken = {gpu.identity for gpu in bound if isinstance(gpu, Gpu)}
            seen = ask_workers(self.client, [address], visible_gpus, deadline)
            self.devices.update(bind_workers(self.client, seen, taken, deadline))

    @contextmanager
    def holding(
        self, hold: Callable[[str], None], drop: Callable[[str], None], name: str, deadline: float
    ) -> Iterator[Callable[[], None]]:
        names: list[str] = []

        def withdraw() -> None:
            while names and self.client.status == "running":
                with suppress(OSError, ValueError, CancelledError):
                    answer(partial(self.client.unregister_worker_plugin, names.pop()), 0.0)

        try:
            deadline = max(deadline, time.monotonic() + _LEAST_SECONDS)
            with _sending():
                parcels = packed(hold, drop)[::-1]
            while parcels:
                names.append(f"{name}-{len(names)}" if names else name)
                with _sending():
                    answer(partial(self.client.register_plugin, parcels.pop(), names[-1]), deadline)
            yield withdraw
        finally:
            withdraw()


def _on_worker(work: Callable[[Any, str], Any], item: Any) -> Any:
    return work(item, get_worker().address)


@contextmanager
def _sending() -> Iterator[None]:
    try:
        yield
    except TimeoutError:
        raise RunError(
            "A worker did not take the job within max_time, so nothing was run"
        ) from None
    except (TypeError, PicklingError) as error:
        raise InputError(
            f"inside= and a log density must be functions that can be sent to workers: {error}"
        ) from None
    except (ImportError, AttributeError, RuntimeError) as error:
        raise needs_same_release(error) from None
    except OSError:
        pass  # a worker died meanwhile; the scheduler keeps the plugin for its successor
