import errno
import os
import signal
import subprocess
import threading
from contextlib import closing

import numpy as np
import pytest
from distributed import Client

import mhar_dist as md
from mhar_dist.engine import broadcast, coordinator, segment
from mhar_dist.planning import cuts
from mhar_dist.sampling.job import SamplingJob
from mhar_dist.store.local import LocalFiles
from tests.clusters import exposed_addresses, running, wait_until
from tests.engine import bucket_faults, faults

BODY = md.simplex(5)
SETTINGS = {"method": "mhar", "chains": 12, "block": 5, "thin": 40, "warmup": 500, "seed": 3}


@pytest.fixture
def site():
    with closing(faults.Site()) as site:
        yield site


@pytest.fixture
def expected(monkeypatch):
    """With batches of 200 steps, so five draws to a chunk, and one batch to a segment."""
    monkeypatch.setattr(cuts, "_BATCH_WORK", 200 * 8 * 30)
    monkeypatch.setattr(coordinator, "_SEGMENT_SECONDS", (0.0, 0.0))
    return md.sample(BODY, 600, **SETTINGS).to_numpy()


def test_killed_workers_and_coordinators_change_no_bit(site, tmp_path):
    struck = []
    for job in range(len(faults.JOBS)):
        expected = faults.undisturbed(job, tmp_path / f"calm{job}")
        found, events = faults.disturbed(site, job, tmp_path / f"run{job}", job, expected)
        assert np.array_equal(found, expected)
        struck += events
    assert "worker" in struck and set(struck) - {"worker"}


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_live_store_is_readable_and_guarded_and_a_signal_says_how_to_resume(
    number, tmp_path, command
):
    # Its thinning makes it endless. With many samples instead, a small disk would refuse it.
    flags = ["cube:9", "-n", "1e6", "--method", "mhar", "--thin", "99999", "--warmup", "0", "-o"]
    store = tmp_path / "my run"
    with running(
        [*faults.PROGRAM, "sample", *flags, store], stderr=subprocess.PIPE, text=True
    ) as child:
        wait_until(lambda: (store / "zarr.json").exists() and len(faults.draws_in(store)))
        with pytest.warns(md.PolytopeWarning, match="is partial"):
            run = md.open_run(store)
        assert run.partial and np.isfinite(run.to_numpy()).all() and "PARTIAL" in repr(run)
        assert not exposed_addresses()
        status, _, err = command("resume", store)
        assert status == 2 and f"in use by another coordinator (process {child.pid}" in err
        child.send_signal(number)
        assert child.stderr.readlines()[1:] == [
            f"Interrupted. To go on: mhar-dist resume '{store}'\n"
        ]
        assert child.wait() == 128 + number


@pytest.mark.parametrize("steps", [{}, {"thin": 450}], ids=["short last chunk", "heavy thinning"])
def test_an_extended_run_equals_a_longer_one(expected, tmp_path, steps):
    expected = md.sample(BODY, 600, **SETTINGS | steps).to_numpy()
    md.sample(BODY, 200, store=tmp_path / "run", **SETTINGS | steps)
    assert np.array_equal(md.resume(tmp_path / "run", workers=1).to_numpy(), expected[:200])
    assert np.array_equal(md.resume(tmp_path / "run", 600, workers=3).to_numpy(), expected)
    with pytest.raises(md.InputError, match="600 samples already"):
        md.resume(tmp_path / "run", 100)
    longer = md.resume(tmp_path / "run", ess=900)
    assert longer.min_ess >= 900 and np.array_equal(longer.to_numpy()[:600], expected)


def test_a_task_that_runs_again_late_does_no_harm(expected, tmp_path, monkeypatch):
    """The repeat starts from an old checkpoint, as a worker presumed dead would."""
    advance, starts = SamplingJob.advance, {}

    def twice(job, block, start, *rest):
        yield from advance(job, block, starts.get(block), *rest)
        yield from advance(job, block, start, *rest)
        starts[block] = start

    monkeypatch.setattr(SamplingJob, "advance", twice)
    assert np.array_equal(md.sample(BODY, 600, store=tmp_path, **SETTINGS).to_numpy(), expected)


def test_a_passing_error_is_retried_and_a_lasting_one_is_reported(expected, monkeypatch):
    arrays, left = SamplingJob._arrays, [2]

    def flaky(job, states):
        left[0] -= 1
        if left[0] >= 0:
            raise ZeroDivisionError("bad luck")
        return arrays(job, states)

    monkeypatch.setattr(SamplingJob, "_arrays", flaky)
    assert np.array_equal(md.sample(BODY, 600, **SETTINGS).to_numpy(), expected)
    left[0] = 1000
    with pytest.raises(md.RunError, match="3 times in a row: ZeroDivisionError: bad luck"):
        md.sample(BODY, 600, **SETTINGS)


@pytest.mark.parametrize("room", [9, 150])
def test_a_full_disk_is_a_clear_error_and_loses_nothing(expected, tmp_path, monkeypatch, room):
    writes = iter(range(room))

    def sync(descriptor):
        if next(writes, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(md.StoreError, match="disk is full"):
        patch.setattr(os, "fsync", sync)
        md.sample(BODY, 600, store=tmp_path, **SETTINGS)
    run = md.resume(tmp_path) if room > 20 else md.sample(BODY, 600, store=tmp_path, **SETTINGS)
    assert np.array_equal(run.to_numpy(), expected)
    assert not list(tmp_path.rglob("*.partial"))


def test_workers_that_see_another_disk_send_their_chunks_back(
    expected, tcp_client, tmp_path, monkeypatch, caplog
):
    (theirs := tmp_path / "their disk").mkdir()
    monkeypatch.setattr(LocalFiles, "__reduce__", lambda self: (LocalFiles, (theirs,)))
    run = md.sample(BODY, 600, store=tmp_path / "run", client=tcp_client, **SETTINGS)
    assert np.array_equal(run.to_numpy(), expected)
    assert "chunks go through this process" in caplog.text and not list(theirs.iterdir())


def test_workers_that_see_the_store_write_their_own_chunks(
    expected, tcp_client, tmp_path, monkeypatch
):
    written, write = [], LocalFiles.swap
    monkeypatch.setattr(LocalFiles, "swap", lambda *a: written.append(a[1]) or write(*a))
    run = md.sample(BODY, 600, store=tmp_path, client=tcp_client, **SETTINGS)
    assert np.array_equal(run.to_numpy(), expected)
    assert written and not [key for key in written if "x/c/" in key]
    assert not any(tcp_client.run(lambda: list(broadcast._assignments)).values())


def test_with_no_workers_it_says_so_and_a_newcomer_gets_the_work(expected, site, caplog):
    def join():
        wait_until(lambda: "No workers are connected" in caplog.text)
        site.add_worker()

    (thread := threading.Thread(target=join)).start()
    run = md.sample(BODY, 600, client=site.address, device="cpu", **SETTINGS)
    thread.join()
    assert np.array_equal(run.to_numpy(), expected)


def test_a_newcomer_takes_over_when_the_only_worker_has_died(expected, site, monkeypatch):
    placed, struck = coordinator.Coordinator._placed, []

    def strike_once(self, *arguments):
        places = placed(self, *arguments)
        if any(where for _, where in places) and not struck:
            struck.append(site.kill_worker(0))
            wait_until(lambda: not self._cluster.threads())
            site.add_worker()
        return places

    site.add_worker()
    monkeypatch.setattr(coordinator.Coordinator, "_placed", strike_once)
    run = md.sample(BODY, 600, client=site.address, max_time=60, **SETTINGS)
    assert struck and np.array_equal(run.to_numpy(), expected)


def test_a_lost_scheduler_is_an_error_and_the_run_resumes(expected, site, tmp_path, monkeypatch):
    site.add_worker()
    original = coordinator.Coordinator._collect

    def collect(self):
        original(self)
        if (tmp_path / "posterior/x/c").exists():
            site.scheduler.kill()

    with monkeypatch.context() as patch, pytest.raises(md.RunError, match="scheduler was lost"):
        patch.setattr(coordinator.Coordinator, "_collect", collect)
        with closing(Client(site.address, set_as_default=False, timeout=8)) as client:
            md.sample(BODY, 600, client=client, store=tmp_path, **SETTINGS)
    site.kill_worker(0)
    assert np.array_equal(md.resume(tmp_path).to_numpy(), expected)


def test_a_late_repeat_of_a_shorter_try_does_not_shorten_a_chunk(tmp_path, monkeypatch):
    expected, run_to = md.sample(BODY, 600, **SETTINGS).to_numpy(), coordinator.Coordinator.run_to

    def then_repeat(self, *arguments):
        run_to(self, *arguments)
        assert (
            segment.run_segment(segment.Segment(self._token, 0, 7, 60, False, None), "").draws == 7
        )

    monkeypatch.setattr(coordinator.Coordinator, "run_to", then_repeat)
    assert np.array_equal(md.sample(BODY, 600, store=tmp_path, **SETTINGS).to_numpy(), expected)


def test_max_time_also_ends_the_wait_for_a_first_worker(site):
    with pytest.raises(md.RunError, match="No worker joined"):
        md.sample(BODY, 9, client=site.address, max_time=0.1)


def test_a_failing_bucket_and_a_rival_change_no_bit():
    with bucket_faults.stage() as disturbed:
        rounds = [disturbed(0, seed) for seed in range(2)]
        assert all(np.array_equal(found, bucket_faults.run_job(0)) for found, _ in rounds)
    assert all(struck for _, struck in rounds)
