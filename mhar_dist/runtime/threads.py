"""The threads of this process."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from contextvars import copy_context
from functools import cache

import scipy.linalg  # noqa: F401  (loads SciPy's BLAS, so that the controller sees it)
from threadpoolctl import ThreadpoolController

from .shared import shared

_MOST_THREADS = 8  # each holds its own data


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


@shared
def single_threaded_blas() -> AbstractContextManager:
    """Results then repeat bit for bit, and workers do not crowd each other."""
    return _controller().limit(limits=1, user_api="blas")


def in_threads(work: Callable, items: Sequence, most: int | None = None) -> Iterator:
    """`map`, on some of this process's cores."""
    count = min(len(items), most or os.cpu_count() or 1, _MOST_THREADS)
    if count < 2:
        yield from map(work, items)
        return
    pool, context = ThreadPoolExecutor(count), copy_context()
    try:
        yield from pool.map(lambda item: context.copy().run(work, item), items)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
