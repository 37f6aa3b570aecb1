"""Short pieces of work on the workers, which this process does itself if they do not."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any

from ..runtime.stopping import check_stop
from ..text.progress import logger
from .cluster import Cluster, Killed, Lost, Task

_PATIENCE_SECONDS = 5


def on_workers(
    cluster: Cluster,
    there: Callable[[Any, str], list],
    here: Callable[[Any], Any],
    items: Sequence,
    purpose: str,
    homes: Sequence[Sequence[str]] = (),
) -> Iterator[Any]:
    """`there` gives a list of its one result, or an empty one if it failed.

    `homes` has the workers to prefer for each item.
    """
    places = homes or [()] * len(items)
    tasks = [cluster.submit(there, *pair) for pair in zip(items, places, strict=True)]
    helped = True
    try:
        for index, item in enumerate(items):
            found = _awaited(cluster, tasks[index:]) if helped else []
            if helped and not found:
                logger.warning(f"The workers did not {purpose}, so this process does.")
                helped = False
            yield found[0] if found else here(item)
    finally:
        cluster.cancel(tasks)


def _awaited(cluster: Cluster, tasks: list[Task]) -> list:
    """The first one's result, for as long as workers are busy with any."""
    ended = threading.Event()
    tasks[0].add_done_callback(lambda _: ended.set())
    waits = 0
    while not ended.wait(1.0):
        check_stop()
        waits += 1
        if not (waits % _PATIENCE_SECONDS or cluster.running(tasks) or tasks[0].done()):
            return []
    with suppress(OSError, Lost, Killed):
        return cluster.take(tasks[0], 4 * _PATIENCE_SECONDS)
    return []
