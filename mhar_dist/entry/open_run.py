"""The entry point that reads a store."""

import os
import warnings

from ..errors import PolytopeWarning
from ..results.run import Run
from ..results.volume import Volume
from ..store.locations import files_at
from ..store.run_store import RunStore


def result_in(store: RunStore) -> Run | Volume:
    return Volume(store) if store.attributes["kind"] == "volume" else Run(store)


def open_run(store: str | os.PathLike) -> Run | Volume:
    """Open stored samples or a stored volume, even mid-run. An unfinished one warns."""
    result = result_in(RunStore(files_at(store)))
    if result.partial:
        message = f"{result.store} is partial: it holds only what has been finished so far"
        warnings.warn(message, PolytopeWarning, stacklevel=2)
    return result
