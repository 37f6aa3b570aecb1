"""Choose and open the cluster of a run. Dask is slow to import, so only where it is needed."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import TYPE_CHECKING, TypeAlias

from ..devices.discovery import count_gpus, describe_gpu, is_too_small, local_gpus, read_device
from ..errors import InputError, RunError
from ..runtime.threads import count_cores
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
    work: float = math.inf,
    helpers_import: str | None = None,
) -> Iterator[Cluster]:
    """A client that the user gave stays open; whatever is started here is closed.

    With no worker to ask for its device, it waits for one until the monotonic `deadline`, if any.
    `work` is the job's, in nanoseconds of a nominal core. For a job that holds the GIL, this
    machine's workers are helper processes, which first import the module `helpers_import`.
    """
    check_cluster(client, workers, device)
    if isinstance(client, Cluster):
        yield client
        return
    gpus = 0
    if client is None:
        threads = workers or count_cores()
        if device == "auto" and count_gpus()[0] and is_too_small(work, threads):
            device = "cpu"
        if not (gpus := local_gpus(device, workers)):
            if helpers_import:
                from .process_cluster import OwnShare, ProcessCluster

                here: ThreadCluster = ProcessCluster(
                    threads, helpers_import, OwnShare.ALWAYS, _HELPERS_AFTER_SECONDS
                )
            else:
                here = ThreadCluster(threads)
            with closing(here):
                yield here
            return
        if gpus == 1:
            if isinstance(gpu := describe_gpu(), str):
                raise RunError(gpu)
            with closing(ThreadCluster(1, gpu)) as here:
                yield here
            return
    from .joining import join_dask

    with join_dask(client, gpus, device, deadline, work) as cluster:
        yield cluster
