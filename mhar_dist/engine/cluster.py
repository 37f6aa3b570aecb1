"""What the engine asks of the workers that it has, whether Dask's or this process's threads."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from typing import Any

from ..devices.discovery import Gpu

NO_WORKERS = "No workers are connected; waiting for some to join."

# A future, of Dask or of the standard library. Both have `done` and `add_done_callback`.
Task = Any


class Lost(Exception):
    """A task's result went down with its worker, so the task can simply be sent again."""


class Killed(Exception):
    """Workers died while they had this task."""


class Cluster(ABC):
    # Each worker's GPU or why it has none, once that is settled. Empty for a run on CPUs.
    devices: dict[str, Gpu | str]
    shares_memory = False  # its workers are threads of this process
    address: str | None = None  # of a scheduler that outlives the run

    @property
    def gpus(self) -> list[Gpu]:
        return [device for device in self.devices.values() if isinstance(device, Gpu)]

    @property
    def device(self) -> str:
        return "cuda" if self.gpus else "cpu"

    def slots(self) -> int:
        """How many tasks can run at once, right now."""
        fit = (n for a, n in self.threads().items() if not isinstance(self.devices.get(a), str))
        return count_slots(self.device, list(fit))

    @abstractmethod
    def threads(self) -> dict[str, int]:
        """Those of each worker, right now."""

    @abstractmethod
    def submit(
        self, work: Callable[[Any, str], Any], item: Any, prefer: Sequence[str] = ()
    ) -> Task:
        """``work(item, address)`` on some worker, which has that address."""

    @abstractmethod
    def take(self, task: Task, patience: float) -> Any:
        """The result of a task that has ended, which is then forgotten. Raises Lost or Killed."""

    @abstractmethod
    def cancel(self, tasks: Sequence[Task]) -> None:
        """Those that have begun go on."""

    @abstractmethod
    def running(self, tasks: Sequence[Task]) -> list[Task]:
        """Those that a worker has begun, as far as workers answer."""

    @abstractmethod
    def holding(
        self, hold: Callable[[str], None], drop: Callable[[str], None], name: str, deadline: float
    ) -> AbstractContextManager[Callable[[], None]]:
        """Every worker, late ones too, calls `hold` with an id of its own, and at last `drop`.

        This replaces what was held under the same name. It gives a function to end it early.
        """

    def rehearse(self, rehearsal: Callable[[], Any]) -> None:  # noqa: B027
        """Helper processes get the next job only if this gives the same there as here."""

    def count_gpus(self, deadline: float) -> int:
        """Those that its workers could use, whether or not they do."""
        return len(self.gpus)

    def stranded(self, tasks: Sequence[Task]) -> list[Task]:
        """Those that wait for a worker which has left."""
        return []

    def admit(self, address: str, deadline: float) -> None:  # noqa: B027
        """Bind a GPU to a worker that has joined a run on GPUs, if it still lives."""


def count_slots(device: str, threads: list[int]) -> int:
    """For workers with these threads. A block is sized to have its GPU to itself."""
    return len(threads) if device == "cuda" else sum(threads)
