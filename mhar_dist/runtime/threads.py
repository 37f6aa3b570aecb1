"""Limit BLAS threads: results then repeat bit for bit, and workers do not crowd each other."""

from contextlib import AbstractContextManager
from functools import cache

import scipy.linalg  # noqa: F401  (loads SciPy's BLAS, so that the controller sees it)
from threadpoolctl import ThreadpoolController

from .shared import shared


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


@shared
def single_threaded_blas() -> AbstractContextManager:
    return _controller().limit(limits=1, user_api="blas")
