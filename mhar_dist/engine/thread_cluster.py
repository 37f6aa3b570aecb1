"""Workers in this process. Kernels release the GIL, so threads do as well as processes."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import Context
from typing import Any

from ..devices.discovery import Gpu
from .cluster import Cluster, Lost, Task

HERE = "this process"


class ThreadCluster(Cluster):
    shares_memory = True

    def __init__(self, count: int, gpu: Gpu | None = None) -> None:
        self.devices = {HERE: gpu} if gpu else {}
        self._count, self._pool = count, ThreadPoolExecutor(count, "mhar-dist worker")

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)

    def threads(self) -> dict[str, int]:
        return {HERE: self._count}

    def submit(
        self, work: Callable[[Any, str], Any], item: Any, prefer: Sequence[str] = ()
    ) -> Task:
        return self._pool.submit(work, item, HERE)

    def take(self, task: Task, patience: float) -> Any:
        try:
            return task.result()
        except CancelledError:
            raise Lost from None

    def cancel(self, tasks: Sequence[Task]) -> None:
        for task in tasks:
            task.cancel()

    def running(self, tasks: Sequence[Task]) -> list[Task]:
        return [task for task in tasks if task.running()]

    @contextmanager
    def holding(
        self, hold: Callable[[str], None], drop: Callable[[str], None], name: str, deadline: float
    ) -> Iterator[Callable[[], None]]:
        hold(HERE)
        try:
            yield lambda: drop(HERE)
        finally:
            drop(HERE)


class OwnThread(ThreadCluster):
    """For a run inside a task, or a very brief one. A handover to a thread would only wait."""

    def submit(
        self, work: Callable[[Any, str], Any], item: Any, prefer: Sequence[str] = ()
    ) -> Task:
        task = Future[Any]()
        task.set_result(Context().run(work, item, HERE))  # as blank as a new thread's
        return task
