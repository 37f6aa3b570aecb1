"""Worker processes that this one starts."""

from collections.abc import Iterator
from contextlib import contextmanager
from multiprocessing import spawn
from typing import Any

from .shared import shared

HELPER = "mhar-dist helper"


@shared
@contextmanager
def without_the_script() -> Iterator[None]:
    """A spawned worker would run the user's script anew, and need nothing from it.

    Functions of the script travel by value. The user's own processes start as ever.
    """
    usual = spawn.get_preparation_data

    def preparation(name: str) -> dict[str, Any]:
        data = usual(name)
        if name.startswith(("Dask Worker", HELPER)):
            return {key: value for key, value in data.items() if not key.startswith("init_main")}
        return data

    spawn.get_preparation_data = preparation
    try:
        yield
    finally:
        spawn.get_preparation_data = usual
