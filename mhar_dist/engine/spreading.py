"""Short pieces of work on the workers, which this process does itself if they do not."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any

from distributed import Future, KilledWorker

from ..text.progress import logger
from .cluster import Cluster

_PATIENCE_SECONDS = 5.0


def on_workers(
    cluster: Cluster, there: Callable[[Any], list], here: Callable[[Any], Any], items: Sequence
) -> Iterator[Any]:
    """`there` gives a list of its one result, or an empty one if it failed."""
    futures = [cluster.client.submit(there, item, pure=False) for item in items]
    helped = True
    try:
        for index, item in enumerate(items):
            found = _awaited(cluster, futures[index:]) if helped else []
            if helped and not found:
                logger.warning("The workers did not summarise the draws, so this process does.")
                helped = False
            futures[index].release()
            yield found[0] if found else here(item)
    finally:
        for future in futures:
            future.release()


def _awaited(cluster: Cluster, futures: list[Future]) -> list:
    """The first one's result, for as long as workers are busy with any."""
    with suppress(OSError, CancelledError, KilledWorker):
        while True:
            try:
                return futures[0].result(timeout=_PATIENCE_SECONDS)
            except TimeoutError:
                if not (cluster.running([future.key for future in futures]) or futures[0].done()):
                    break
    return []
