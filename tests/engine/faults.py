"""One round of killing real processes at seeded moments. The benchmark runs many."""

import signal
import subprocess
import sys
import time
import warnings
from contextlib import ExitStack

import numpy as np

import mhar_dist as md
from tests.clusters import free_port, running, wait_until

# Short batches and segments put many checkpoints, and so many chances to go wrong, in a short run.
COORDINATOR = """
from mhar_dist.planning import cuts
from mhar_dist.cli import main
from mhar_dist.engine import coordinator
cuts._BATCH_WORK = 1e7
coordinator._SEGMENT_SECONDS, coordinator._TICK_SECONDS = (0.03, 0.03), 0.05
main()
"""
PROGRAM = [sys.executable, "-c", COORDINATOR]
JOBS = [
    "simplex:12 -n 9001 --method mhar --thin 2000 --warmup 150000 --chains 20 --block 6",
    "birkhoff:3 -n 50 --method billiard --thin 80000 --warmup 0 --chains 16",
    "cube:30 --ess 12000 --method coordinate --thin 12000 --warmup 100000",
]
HTTP = ["--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--host", "127.0.0.1"]


class Site:
    """A scheduler and workers that are processes of their own."""

    def __init__(self):
        self._stack, self.workers, port = ExitStack(), [], free_port()
        self.address = f"tcp://127.0.0.1:{port}"
        self.scheduler = self.start(self._dask("scheduler", "--port", port))

    def _dask(self, role, *arguments):
        return [sys.executable, "-m", f"distributed.cli.dask_{role}", *arguments, *HTTP]

    def start(self, arguments, **options):
        return self._stack.enter_context(running(arguments, **options))

    def add_worker(self):
        arguments = self._dask("worker", self.address, "--nthreads", 1, "--no-nanny")
        self.workers.append(self.start([*arguments, "--preload", "mhar_dist.entry.sample"]))

    def kill_worker(self, index):
        self.workers.pop(index).kill()

    def close(self):
        self._stack.close()


def draws_in(store):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return md.open_run(store).to_numpy()


def begin(job, store):
    return [*PROGRAM, "sample", *JOBS[job].split(), "--seed", "0", "-o", store]


def undisturbed(job, store):
    subprocess.run(begin(job, store), check=True, capture_output=True)
    return draws_in(store)


def disturbed(site, job, store, seed, expected):
    """Gives the finished draws, and the faults that struck while the run was unfinished."""
    rng, faults, where = np.random.default_rng(seed), [], ["--scheduler", site.address]
    while len(site.workers) < 2:
        site.add_worker()
    coordinator = site.start([*begin(job, store), *where])

    def checkpoints():
        return {path: path.stat().st_mtime_ns for path in store.glob("resume/checkpoint/c/*/0")}

    for fault in rng.permutation(["worker", rng.choice(["SIGINT", "SIGTERM", "SIGKILL", "all"])]):
        before = checkpoints()
        wait_until(
            lambda old=before, child=coordinator: checkpoints() != old or child.poll() is not None
        )
        time.sleep(rng.uniform(0, 0.3))
        if coordinator.poll() is not None:
            break
        faults.append(str(fault))
        if fault in ("worker", "all"):
            for _ in range(1 if fault == "worker" else len(site.workers)):
                site.kill_worker(rng.integers(len(site.workers)))
            site.add_worker()
        if fault != "worker":
            coordinator.send_signal(getattr(signal, fault, signal.SIGKILL))
            coordinator.wait()
            so_far = draws_in(store)
            assert np.array_equal(so_far, expected[: len(so_far)])
            coordinator = site.start([*PROGRAM, "resume", store, *where])
    assert coordinator.wait(300) == 0
    return draws_in(store), faults
