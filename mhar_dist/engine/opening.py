"""Choose and open the cluster of a run. Dask is slow to import, so only where it is needed."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from typing import TYPE_CHECKING, TypeAlias

from ..devices.discovery import describe_gpu, local_gpus, read_device
from ..errors import InputError, RunError
from ..runtime.threads import count_cores
from ..text.progress import logger
from .cluster import Cluster
from .thread_cluster import ThreadCluster

if TYPE_CHECKING:
    from distributed import Client

# A user's client, address or scheduler file; a cluster that is open; or None for this machine.
Workers: TypeAlias = "Client | str | os.PathLike | Cluster | None"

_HELPERS_AFTER_SECONDS = 0.2  # a shorter call would end before they were ready


def check_cluster(client: Workers, workers: int | None, device: str) -> None:
    """Refuse what can be refused before any cluster is opened."""
    if client is not None and workers is not None:
        raise InputError("workers sizes the embedded cluster, so it cannot go with a scheduler")
    if not (client is None or isinstance(client, str | os.PathLike | Cluster)):
        from distributed import Client

        if not isinstance(client, Client) or client.status != "running" or client.asynchronous:
            raise InputError(
                "client must be a running, synchronous Dask client, or an address or scheduler file"
            )
    if read_device(device) == "cuda" and client is None:
        local_gpus(device, workers)


@contextmanager
def open_cluster(
    client: Workers,
    workers: int | None,
    device: str,
    deadline: float | None,
    helpers_import: str | None = None,
) -> Iterator[Cluster]:
    """A client that the user gave stays open; whatever is started here is closed.

    With no worker to ask for its device, it waits for one until the monotonic `deadline`, if any.
    For a job that holds the GIL, this machine's CPU workers are helper processes, which first
    import the module `helpers_import`. "auto" takes GPUs if they open, and else says why not.
    """
    check_cluster(client, workers, device)
    with ExitStack() as stack:
        if isinstance(client, Cluster):
            yield client
        elif client is not None:
            from .joining import join_dask

            yield stack.enter_context(join_dask(client, 0, device, deadline))
        else:
            on_gpus = _local_gpus(stack, workers, device, deadline)
            yield on_gpus or stack.enter_context(closing(_local_cpus(workers, helpers_import)))


def _local_cpus(workers: int | None, helpers_import: str | None) -> ThreadCluster:
    threads = workers or count_cores()
    if not helpers_import:
        return ThreadCluster(threads)
    from .process_cluster import OwnShare, ProcessCluster

    return ProcessCluster(threads, helpers_import, OwnShare.ALWAYS, _HELPERS_AFTER_SECONDS)


def _local_gpus(
    stack: ExitStack, workers: int | None, device: str, deadline: float | None
) -> Cluster | None:
    """One works in this process, and several in a Dask worker each."""
    if not (count := local_gpus(device, workers)):
        return None
    try:
        if count > 1:
            from .joining import join_dask

            return stack.enter_context(join_dask(None, count, "cuda", deadline))
        if isinstance(gpu := describe_gpu(), str):
            raise RunError(f"The GPU did not open: {gpu}")
        return stack.enter_context(closing(ThreadCluster(1, gpu)))
    except RunError as error:
        if device == "cuda":
            raise
        logger.warning(f"Running on the CPU, since no GPU works. {error}")
        return None
