"""Dispatch independent tasks a few at a time, so that only those are in memory."""

import queue
import time
from collections import Counter
from collections.abc import Callable, Generator, Iterable, Iterator
from functools import partial
from typing import Any, NamedTuple

from ..devices.discovery import Gpu
from ..errors import RunError
from ..text.progress import logger
from .cluster import NO_WORKERS, Cluster, Killed, Lost, Task

_TICK_SECONDS, _FETCH_SECONDS, _BINDING_SECONDS = 1.0, 600.0, 30.0
_FAREWELL_SECONDS = 15.0  # for running tasks to stop, once the time is over
_IDLE_NOTICE_SECONDS = 60.0
_DEATHS = 2
_GROWING_SECONDS = 60.0  # after a worker has joined, for which a cluster is taken to adapt


class _Unbound(NamedTuple):
    address: str


def _attempt(work: Callable, bindings: dict[str, Gpu | str], item: Any, address: str) -> Any:
    if bindings and not isinstance(bindings.get(address), Gpu):
        return _Unbound(address)
    return work(item, bindings.get(address))


class Dispatcher:
    """Gives ``(item, work(item, gpu))`` as tasks end, with an exception for a task that failed.

    At the monotonic `deadline` it calls `withdraw`. What had not begun by then gives nothing.
    """

    def __init__(
        self, cluster: Cluster, work: Callable, deadline: float, withdraw: Callable[[], None]
    ) -> None:
        self._cluster, self._work = cluster, work
        self._deadline, self._withdraw = deadline, withdraw
        self._in_flight: dict[Task, Any] = {}
        self._finished = queue.SimpleQueue[Task]()
        self._deaths: Counter[int] = Counter()
        self._threads: dict[str, int] = {}
        self._slots, self._next_notice, self._growing_until = 0, 0.0, 0.0

    def dispatch(self, items: Iterable[Any], count: int) -> Generator[tuple[Any, Any], None, None]:
        waiting, next_tick, is_late = iter(items), 0.0, False
        try:
            while time.monotonic() < self._deadline + _FAREWELL_SECONDS:
                if time.monotonic() >= next_tick:
                    self._tick()
                    next_tick = time.monotonic() + _TICK_SECONDS
                if not is_late and (is_late := time.monotonic() > self._deadline):
                    self._withdraw()
                    running = self._cluster.running(list(self._in_flight))
                    self._cancel([t for t in self._in_flight if not (t in running or t.done())])
                while not is_late and self._has_room(count) and (item := next(waiting, None)):
                    count -= 1
                    self._submit(item)
                if not self._in_flight:
                    return
                yield from self._collect()
        finally:
            self._cancel(list(self._in_flight))

    def _has_room(self, left: int) -> bool:
        """A queue makes a cluster grow. But Dask puts it behind busy workers, while others idle."""
        queued = self._slots if time.monotonic() < self._growing_until else 0
        queues = not self._slots or (left > self._slots and not self._cluster.gpus)
        return len(self._in_flight) < self._slots + queues * (1 + queued)

    def _tick(self) -> None:
        cluster, before = self._cluster, self._threads
        self._threads, self._slots = cluster.threads(), cluster.slots()
        if 0 < len(before) < len(self._threads):
            self._growing_until = time.monotonic() + _GROWING_SECONDS
        if self._threads and not self._slots:
            raise RunError(f"No worker can do the work: {cluster.devices[min(self._threads)]}")
        if not self._slots and time.monotonic() > self._next_notice:
            self._next_notice = time.monotonic() + _IDLE_NOTICE_SECONDS
            logger.warning(NO_WORKERS)
        if cluster.devices and before.keys() != self._threads.keys():
            for item in self._cancel(cluster.stranded(list(self._in_flight))):
                self._submit(item)

    def _cancel(self, tasks: list[Task]) -> list[Any]:
        self._cluster.cancel(tasks)
        return [self._in_flight.pop(task) for task in tasks]

    def _submit(self, item: Any) -> None:
        bindings = self._cluster.devices
        fit = [a for a in self._threads if not isinstance(bindings.get(a), str)]
        prefer = fit if len(fit) < len(self._threads) else []
        task = self._cluster.submit(partial(_attempt, self._work, dict(bindings)), item, prefer)
        self._in_flight[task] = item
        task.add_done_callback(self._finished.put)

    def _collect(self) -> Iterator[tuple[Any, Any]]:
        try:
            task = self._finished.get(timeout=_TICK_SECONDS / 4)
        except queue.Empty:
            return
        if task not in self._in_flight:
            return
        item = self._in_flight.pop(task)
        try:
            result = self._cluster.take(task, _FETCH_SECONDS)
        except Exception as error:
            result = error
        self._deaths[id(item)] += isinstance(result, Killed)
        if isinstance(result, _Unbound):
            self._cluster.admit(result.address, time.monotonic() + _BINDING_SECONDS)
        if isinstance(result, Lost | _Unbound | Killed) and self._deaths[id(item)] < _DEATHS:
            self._submit(item)
        else:
            del self._deaths[id(item)]
            yield item, result
