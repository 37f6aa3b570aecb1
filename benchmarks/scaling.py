"""A simulation: the real scheduler, engine and store, with workers whose kernel only waits.

All workers live in this one process and talk TCP on loopback, so they also share its GIL.
"""

import logging
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from types import SimpleNamespace
from unittest import mock

import dask
import numpy as np
from distributed import Client, LocalCluster
from measure import begin, report, timed

import mhar_dist as md
from mhar_dist.planning.pilot import Pilot, Tuning
from mhar_dist.walks import Walk

# For each chunk. Checking and writing one takes some 5 ms, which real workers spend on their own
# hosts; here 256 of them share one GIL, so shorter batches would measure that, not the scheduler.
BATCH_SECONDS = 8.0


@dataclass(frozen=True)
class Waiting(Walk):
    """Both a walk and its kernel. Like a GPU, it queues a batch and lets the host go on."""

    name = "mhar"

    def kernel(self, backend, region):
        return self

    def work(self, region):
        return 1e9

    def place(self, points):
        return SimpleNamespace(points=points, busy_until=0.0)

    def advance(self, state, batch):
        done = state.busy_until = max(state.busy_until, time.monotonic()) + BATCH_SECONDS

        def collect():
            time.sleep(max(0.0, done - time.monotonic()))
            return np.repeat(state.points[:, None], batch.draws, axis=1)

        return collect


@contextmanager
def simulated_cluster(workers: int) -> Iterator[Client]:
    # These would sample this one process once for every worker.
    monitors = {
        "admin.system-monitor.interval": "60s",
        "admin.system-monitor.gil.enabled": False,
        "admin.tick.interval": "5s",
        "worker.profile.enabled": False,
    }
    options = {"processes": False, "protocol": "tcp", "host": "127.0.0.1", "memory_limit": 0}
    options |= {"dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with (
        dask.config.set({f"distributed.{name}": value for name, value in monitors.items()}),
        LocalCluster(
            n_workers=workers, threads_per_worker=1, silence_logs=logging.CRITICAL, **options
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client


def efficiency(workers: int, seconds: float) -> tuple[float, float]:
    """The share of ideal throughput over the whole call, and the CPU time for each task."""
    with (
        simulated_cluster(workers) as client,
        tempfile.TemporaryDirectory() as folder,
        mock.patch.object(Pilot, "choose", lambda *_: Tuning(Waiting(), 1, 0)),
        mock.patch.object(md.Run, "_warn_of_faults"),  # a waiting walk never mixes
    ):
        samples, before = 8 * workers * round(seconds / BATCH_SECONDS), time.process_time()
        taken, run = timed(
            md.sample, md.cube(100), samples, client=client, store=folder, device="cpu"
        )
        # Short chains are lengthened, so that they can be judged.
        chunks = run.chains * run.draws / 8
        return chunks * BATCH_SECONDS / workers / taken, (time.process_time() - before) / chunks


if __name__ == "__main__":
    begin("Simulated scaling")
    for count, length in ((256, 96), (64, 40), (8, 40)):
        share, cpu = efficiency(count, length)
        what = f"{count} workers for {length} s, {1000 * cpu:.1f} ms of CPU a chunk in all"
        report(what, 100 * share, "% of ideal", least=90)
