"""Clusters that grow, stall or are shared, and runs that are cut into slices."""

import copy
import logging
import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import dask
import numpy as np
import pytest
from distributed import Client, Status, get_client

import mhar_dist as md
from mhar_dist.engine import coordinator, parcels
from mhar_dist.planning import cuts
from mhar_dist.sampling import drawing
from tests.clusters import process_cluster, running, wait_until
from tests.engine import faults

LONG = {"method": "mhar", "thin": 20_000, "warmup": 0, "seed": 0}


def test_an_adaptive_cluster_starts_grows_and_shrinks(monkeypatch):
    monkeypatch.setattr(coordinator, "_SHARED_CLUSTER_SECONDS", 1.4)
    sizes, tick = [], coordinator.Coordinator._tick

    def watched(self, *arguments):
        tick(self, *arguments)
        sizes.append(self._slots)
        if sizes[-1] == 2 and sizes.count(2) == 1:
            cluster.adapt(minimum=0, maximum=1, interval="100ms", wait_count=1)
        if 2 in sizes and sizes[-1] == 1:
            raise KeyboardInterrupt

    with process_cluster(0) as cluster, Client(cluster, set_as_default=False) as client:
        cluster.adapt(minimum=0, maximum=2, interval="100ms", target_duration="1s", wait_count=30)
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(coordinator.Coordinator, "_tick", watched)
            md.sample(md.cube(20), 10**6, client=client, max_time=90, **LONG)
        found = md.sample(md.cube(20), 640, client=client, **LONG).to_numpy()
    assert np.array_equal(found, md.sample(md.cube(20), 640, **LONG).to_numpy())


@pytest.fixture(scope="module")
def one_thread():
    with process_cluster(1) as cluster, Client(cluster, set_as_default=False) as client:
        yield client


def test_max_time_ends_a_run_whose_worker_is_paused(one_thread, caplog):
    def set_status(name, dask_worker):
        dask_worker.memory_manager.memory_pause_fraction = False
        dask_worker.status = Status[name]

    one_thread.run(set_status, "paused")
    try:
        with pytest.warns(md.ConvergenceWarning, match="max_time ended the run at 0"):
            md.sample(md.cube(2), 64, client=one_thread, max_time=1)
    finally:
        one_thread.run(set_status, "running")
    assert "paused" in caplog.text


def test_max_time_ends_a_run_whose_worker_is_frozen(one_thread, monkeypatch):
    monkeypatch.setattr("mhar_dist.engine.asking._SLOW_SECONDS", 0.5)
    (worker,) = one_thread.run(os.getpid).values()
    os.kill(worker, signal.SIGSTOP)
    try:
        with pytest.raises(md.RunError, match="did not answer within max_time"):
            md.sample(md.cube(2), 64, client=one_thread, max_time=1)
    finally:
        os.kill(worker, signal.SIGCONT)


def test_a_run_inside_a_task_gets_the_only_thread(one_thread):
    def task():
        return md.sample(md.cube(2), 64, client=get_client(), seed=0, max_time=60).to_numpy()

    expected = md.sample(md.cube(2), 64, seed=0).to_numpy()
    assert np.array_equal(one_thread.submit(task).result(100), expected)


@pytest.mark.filterwarnings("ignore::mhar_dist.ConvergenceWarning")
@pytest.mark.parametrize("job", ["volume", "sample"])
def test_the_shortest_slices_finish_a_job(job, tmp_path, monkeypatch):
    monkeypatch.setattr(cuts, "_BATCH_WORK", 3e6)
    monkeypatch.setattr("mhar_dist.runs.call._GRACE_SECONDS", 0.0)

    def start(**options):
        if job == "volume":
            return md.volume(md.simplex(12), 0.1, seed=0, **options)
        return md.sample(md.simplex(12), 500, "mhar", thin=1000, warmup=5000, seed=0, **options)

    expected, run = start(), start(store=tmp_path, max_time=1e-3)
    slices = 0
    while run.partial and (slices := slices + 1) < 100:
        run = md.resume(tmp_path, max_time=1e-3, workers=1)
    assert not run.partial and slices > 3
    if job == "volume":
        assert run.log_volume == expected.log_volume
    else:
        assert np.array_equal(run.to_numpy(), expected.to_numpy())


@pytest.mark.parametrize("remote", [False, True])
def test_sigterm_saves_the_work_of_a_script(remote, one_thread, tmp_path):
    """Its segments would go on for minutes without a checkpoint."""
    address = one_thread.scheduler.address if remote else None
    script = f"""
import mhar_dist as md
from mhar_dist.engine import coordinator
from mhar_dist.planning import cuts
cuts._FEW_FILES = 10**9
coordinator._SEGMENT_SECONDS = (500, 500)
coordinator._SHARED_CLUSTER_SECONDS = 500
md.sample(md.cube(20), 10**6, **{LONG}, store="run", client={address!r})
"""
    with running([sys.executable, "-c", script], cwd=tmp_path, stderr=subprocess.PIPE) as child:
        wait_until(lambda: list(tmp_path.glob("run/posterior/x/c/*/*/0")))
        assert not list(tmp_path.glob("run/resume/checkpoint/c/*/0"))
        child.terminate()
        assert child.wait(60) == 128 + signal.SIGTERM and b"To go on" in child.stderr.read()
    assert list(tmp_path.glob("run/resume/checkpoint/c/*/0"))
    assert not list(tmp_path.rglob("lease.json")) and faults.draws_in(tmp_path / "run").ndim == 2


def test_overlapping_runs_leave_the_process_as_it_was(tmp_path, monkeypatch):
    def state():
        log = logging.getLogger("distributed")
        levels = [part.level for part in (log, *log.handlers)]
        return (
            copy.deepcopy(dask.config.config),
            levels,
            dict(os.environ),
            signal.getsignal(signal.SIGTERM),
        )

    md.sample(md.cube(2), 64)
    logging.getLogger("distributed").setLevel(logging.INFO)
    before, run_to = state(), coordinator.Coordinator.run_to
    inside, first_done = [threading.Event(), threading.Event()], threading.Event()

    def staggered(self, *arguments):  # the first to come is the first to go
        inside[self._job.plan.seed].set()
        assert (first_done if self._job.plan.seed else inside[1]).wait(60)
        run_to(self, *arguments)

    monkeypatch.setattr(coordinator.Coordinator, "run_to", staggered)
    with ThreadPoolExecutor(1) as pool:
        second = pool.submit(lambda: inside[0].wait(60) and md.sample(md.cube(2), 64, seed=1))
        md.sample(md.cube(2), 64, seed=0, store=tmp_path)
        first_done.set()
        assert second.result().converged
    assert state() == before


def test_a_job_is_sent_in_parcels_also_to_a_worker_that_joins_late(monkeypatch):
    monkeypatch.setattr(parcels, "_PARCEL_BYTES", 1500)
    pursue, sent = drawing.pursue, []

    def with_another_worker(store, coordinator, deadline):
        sent.append(len(cluster.scheduler.worker_plugins))
        for count in (0, 1):
            cluster.scale(count)
            wait_until(lambda count=count: len(coordinator._cluster.threads()) == count)
        return pursue(store, coordinator, deadline)

    expected = md.sample(md.simplex(9), 500, seed=0).to_numpy()
    monkeypatch.setattr(drawing, "pursue", with_another_worker)
    with process_cluster(1, processes=False, protocol="tcp") as cluster:
        run = md.sample(md.simplex(9), 500, seed=0, client=cluster.scheduler_address)
        assert sent[0] > 3 and set(cluster.scheduler.worker_plugins) <= {"shuffle"}
        assert not parcels._arrived
    assert np.array_equal(run.to_numpy(), expected)
