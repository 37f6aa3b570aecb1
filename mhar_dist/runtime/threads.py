"""The threads of this process."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar, copy_context
from functools import cache
from typing import Any

import scipy.linalg  # noqa: F401  (loads SciPy's BLAS, so that the controller sees it)
from threadpoolctl import ThreadpoolController

from .shared import shared
from .stopping import check_stop

_MOST_THREADS = 8  # each holds its own data
_allowed: ContextVar[int | None] = ContextVar("cores", default=None)


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


@shared
def single_threaded_blas() -> AbstractContextManager:
    """Results then repeat bit for bit, and workers do not crowd each other."""
    return _controller().limit(limits=1, user_api="blas")


def count_cores() -> int:
    """Those that this process may use, also under a container's or a job's limit."""
    from dask.system import CPU_COUNT

    return CPU_COUNT


def own_cores() -> int:
    """Those that the present call may keep busy."""
    return min(_allowed.get() or count_cores(), count_cores())


def cores_of_block() -> int:
    """A task has one, unless it was given more."""
    return min(_allowed.get() or 1, count_cores())


@contextmanager
def using_cores(count: int | None) -> Iterator[None]:
    token = _allowed.set(count or _allowed.get())
    try:
        yield
    finally:
        _allowed.reset(token)


def in_threads(work: Callable, items: Sequence, most: int | None = None) -> Iterator:
    """`map`, on some of this process's cores."""
    return _mapped(work, items, min(len(items), most or own_cores(), _MOST_THREADS))


def on_all_cores(work: Callable, items: Sequence) -> list:
    """For short parts of one large computation, between which it can be stopped."""
    results = []
    for result in _mapped(work, items, min(len(items), own_cores()) if len(items) > 1 else 1):
        results.append(result)
        check_stop()
    return results


def _mapped(work: Callable, items: Sequence, count: int) -> Iterator:
    """The caller takes items too. If it only waited, new threads would often share one core."""
    if count < 2:
        yield from map(work, items)
        return
    with using_cores(max(1, own_cores() // count)):  # for any threads that an item starts in turn
        pool, context = ThreadPoolExecutor(count - 1), copy_context()

    def run(index: int) -> Any:
        return context.copy().run(work, items[index])

    try:
        tasks = {index: pool.submit(run, index) for index in range(len(items))}
        unbegun = (index for index in range(len(items)) if index in tasks and tasks[index].cancel())
        for index in range(len(items)):
            while not tasks[index].done() and (own := next(unbegun, None)) is not None:
                tasks[own] = Future()
                tasks[own].set_result(run(own))
            yield tasks.pop(index).result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
