import json
import signal
import sys
import time

import numpy as np
import pytest

import mhar_dist as md
from mhar_dist.runs import request, reservation
from mhar_dist.sampling import judging
from mhar_dist.store import lease
from tests.clusters import running, wait_until

pytestmark = pytest.mark.filterwarnings("ignore::mhar_dist.ConvergenceWarning")
PROGRAM = [sys.executable, "-m", "mhar_dist"]
# Its preparation never ends.
HELD_UP = """
import signal, sys, time, mhar_dist as md
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits none
from mhar_dist.runtime.stopping import check_stop
from mhar_dist.runs import request
def slowly(*arguments):
    while True:
        time.sleep(0.05), check_stop()
request.forms_of = slowly
md.sample(md.simplex(4), 640, seed=0, store=sys.argv[1])
"""


@pytest.fixture
def status(command):
    def ask(store):
        code, out, _ = command("status", store, "--json")
        return {} if code else json.loads(out)

    return ask


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_job_is_followed_through_its_warm_up_and_is_stopped_once_killed(
    tmp_path, status, command
):
    store = tmp_path / "my run"
    flags = ["-n", 99, "--method", "mhar", "--thin", 1, "--warmup", "1e11", "--workers", 1]
    with running([*PROGRAM, "sample", "cube:9", *flags, "-o", store]) as job:
        wait_until(lambda: status(store).get("seconds_left"))
        first = status(store)
        wait_until(lambda: status(store)["progress"] > first["progress"])
        assert (first["state"], first["stage"]) == ("running", "warming up")
        assert first["owner"]["pid"] == job.pid and first["last_seen"] and not first["resume"]
        assert "time left  about" in command("status", store)[1]
        job.kill()
        wait_until(lambda: job.poll() is not None)
    before, last = contents(store), status(store)
    assert last["state"] == "stopped" and first["progress"] < last["progress"] < 1
    assert f"to go on   mhar-dist resume '{store}'" in command("status", store)[1]
    assert contents(store) == before


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
def test_a_job_that_is_ended_while_it_prepares_is_resumed_or_begun_anew(how, tmp_path, status):
    store = tmp_path / "run"
    with running([sys.executable, "-c", HELD_UP, store]) as job:
        wait_until(lambda: status(store).get("progress"))
        first = status(store)
        wait_until(lambda: status(store)["progress"] > first["progress"])
        assert (first["state"], first["stage"]) == ("running", "preparing")
        with pytest.raises(md.StoreError, match="in use"):
            md.sample(md.cube(2), 64, store=store)
        job.send_signal(how)
        job.wait(60)
    assert status(store)["state"] == "stopped"
    if how == signal.SIGKILL:
        expected = md.sample(md.simplex(4), 640, seed=0).to_numpy()
        assert np.array_equal(md.resume(store).to_numpy(), expected)
    else:
        assert md.volume(md.cube(2), 0.3, store=store).log_volume == md.open_run(store).log_volume
        assert not list(store.glob("posterior/**/*.json"))


def test_a_slow_preparation_that_is_refused_leaves_nothing(tmp_path, monkeypatch):
    store, forms_of = tmp_path / "new/run", request.forms_of
    monkeypatch.setattr(reservation, "_AFTER_SECONDS", 0.0)

    def once_reserved(*arguments):
        wait_until((store / "zarr.json").exists)
        return forms_of(*arguments)

    monkeypatch.setattr(request, "forms_of", once_reserved)
    with pytest.raises(md.EmptyPolytopeError):
        md.sample(md.Polytope([[1]], [-1], lb=0), 64, store=store)
    assert not list(tmp_path.iterdir())
    assert not md.sample(md.cube(2), 64, store=store).partial
    assert not (store / "resume/inputs/request").exists()


def test_finished_jobs_of_every_kind(tmp_path, status, command):
    run = md.sample(md.cube(3), 2000, store=tmp_path / "run")
    volume = md.volume(md.cube(3), 0.2, store=tmp_path / "volume")
    members = {"a": md.cube(2), "b": md.Polytope([[1]], [-1], lb=0)}
    md.sample_many(members, 64, store=tmp_path / "scan", workers=1)
    found = {name: status(tmp_path / name) for name in ("run", "volume", "scan")}
    for name, facts in found.items():
        assert (facts["state"], facts["progress"], facts["seconds_left"]) == ("finished", 1, 0)
        assert command("status", tmp_path / name)[1].startswith("state      finished\n")
    assert (found["run"]["min_ess"], found["volume"]["stderr"]) == (run.min_ess, volume.stderr)
    assert found["scan"]["members"] == {"converged": 1, "empty": 1}
    assert command("status", tmp_path / "absent")[0] == 2


def test_a_scan_that_is_being_extended(tmp_path, status, command):
    command("scan", "simplex:3", "--knock-out", "x0,x1", "-n", 1000, "--workers", 1, "-o", tmp_path)
    command("resume", tmp_path, "-n", 2000, "--max-time", 1e-6, "--workers", 1)
    facts = status(tmp_path)
    assert facts["state"] == "stopped" and 0.5 < facts["progress"] < 1
    assert facts["resume"] == f"mhar-dist resume {tmp_path}"


def test_a_job_that_ran_out_of_time_is_read_from_its_checkpoints(tmp_path, status):
    target = md.LogDensity(lambda x: -x[:, 0])
    md.sample(md.cube(3), 10**6, target=target, store=tmp_path, max_time=0.01, workers=1)
    facts = status(tmp_path)
    assert facts["state"] == "stopped" and 0.05 < facts["progress"] < 1 and not facts["owner"]
    assert facts["resume"] == f"md.resume({str(tmp_path)!r}, target=...)"


@pytest.mark.parametrize(("age", "state"), [(3, "running"), (3600, "stopped")])
def test_a_job_on_another_host(age, state, tmp_path, status, monkeypatch):
    monkeypatch.setattr(lease, "_RENEW_SECONDS", 0.1)
    md.sample(md.cube(3), 10**6, thin=1000, store=tmp_path, max_time=0.01)
    holder = {"token": "x", "host": "node7", "pid": 5, "renewed": time.time() - age}
    (tmp_path / lease.LEASE).write_text(json.dumps(holder))
    assert (status(tmp_path)["state"], status(tmp_path)["owner"]["host"]) == (state, "node7")


def test_the_ess_of_a_large_run_is_estimated_from_its_end(tmp_path, status, monkeypatch):
    run = md.sample(md.cube(4), 64_000, method="mhar", thin=2, seed=0, store=tmp_path)
    monkeypatch.setattr(judging, "_GLANCED_NUMBERS", 64_000)
    rough = status(tmp_path)["min_ess"]
    assert rough != run.min_ess and rough == pytest.approx(run.min_ess, rel=0.3)


def test_a_run_too_large_for_its_disk_says_so_before_it_writes(tmp_path, command):
    code, _, err = command("sample", "cube:3", "-n", "1e15", "-o", tmp_path / "run")
    assert code == 2 and "about 21 PB" in err and not list(tmp_path.iterdir())
    md.sample(md.cube(3), 64, store=tmp_path)
    before = contents(tmp_path)
    with pytest.raises(md.StoreError, match="21 PB"):
        md.resume(tmp_path, 10**15)
    assert contents(tmp_path) == before


def test_it_moves_while_the_slowest_direction_is_sought_without_a_pilot(tmp_path, status):
    flags = ["--method", "mhar", "--thin", 3000, "--warmup", "3e7", "-n", 64, "-o", tmp_path]
    with running([*PROGRAM, "sample", "birkhoff:20", *flags]):
        wait_until(lambda: status(tmp_path).get("progress", 0) > 0.004)
        assert status(tmp_path)["stage"] == "preparing"
