"""How a pilot hands its steps to this process's cores, or to the workers of its call."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import Any, Generic, TypeVar

from ..backends import cpu
from ..backends.contract import Backend
from ..geometry.prepared.region import Region
from ..runtime.threads import in_threads, own_cores, single_threaded_blas, using_cores
from ..walks import Walk

Tool = TypeVar("Tool")
# Takes a delegate and the arguments of its `map`. It gives nothing for work that is to stay here.
Workers = Callable[["Delegate", Callable, Callable[[int], Sequence], float, int], list]

_THREAD_WORK = 2e6  # nominal nanoseconds
_of_this_call: ContextVar[Workers | None] = ContextVar("pilot_workers", default=None)


class Delegate(Generic[Tool]):
    """Works with the tool that `build` makes of a walk, in whichever process does the work."""

    def __init__(
        self, walk: Walk, region: Region, build: Callable[[Walk, Backend, Region], Tool]
    ) -> None:
        self.walk, self.region, self.build = walk, region, build
        self._built: list[Tool] = []
        self._building = threading.Lock()

    @property
    def tool(self) -> Tool:
        """This process's own."""
        with self._building:
            if not self._built:
                self._built.append(self.build(self.walk, cpu, self.region))
        return self._built[0]

    def map(
        self,
        work: Callable[[Tool, Any], Any],
        split: Callable[[int], Sequence],
        cost: float,
        numbers: int = 0,
    ) -> list:
        """``work(tool, item)`` for the items that `split` makes for so many cores.

        Together they take the work `cost`, and so many `numbers` go to and fro. A walk that Python
        drives stays in this thread.
        """
        if self.walk.compiled is not self.walk:
            return [self.here(work, item) for item in split(1)]
        if (workers := _of_this_call.get()) and (done := workers(self, work, split, cost, numbers)):
            return done
        cores = own_cores() if cost > _THREAD_WORK else 1
        here = partial(self.here, work, cores=max(1, cores // len(items := split(cores))))
        return list(in_threads(here, items, cores))

    def here(self, work: Callable[[Tool, Any], Any], item: Any, cores: int = 1) -> Any:
        with as_one_task(cores):
            return work(self.tool, item)


@contextmanager
def delegating_to(workers: Workers | None) -> Iterator[None]:
    token = _of_this_call.set(workers)
    try:
        yield
    finally:
        _of_this_call.reset(token)


@contextmanager
def as_one_task(cores: int = 1) -> Iterator[None]:
    with delegating_to(None), using_cores(cores), single_threaded_blas():
        yield
