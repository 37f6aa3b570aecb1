"""Imports, readers and the compiler make many objects that last, and collections visit them all."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

from .shared import shared

_OBJECTS = 200_000  # between collections, in place of Python's 700 or 2,000


@shared
@contextmanager
def seldom_collected() -> Iterator[None]:
    usual = gc.get_threshold()
    gc.set_threshold(usual[0] and max(usual[0], _OBJECTS))
    try:
        yield
    finally:
        if not gc.get_freeze_count():  # they join the oldest generation without a visit
            gc.freeze()
            gc.unfreeze()
        gc.set_threshold(*usual)
