import json
import os
import subprocess
import sys
from pathlib import Path

import dask
import numpy as np
import pytest
from distributed import Client

import mhar_dist as md
from mhar_dist.backends.cuda import sizing
from mhar_dist.devices import self_check
from mhar_dist.devices.discovery import count_gpus
from mhar_dist.jobs import walking
from mhar_dist.planning import schedule
from tests.bodies import random_dense, region_of
from tests.clusters import exposed_addresses, process_cluster

SHORT = {"method": "mhar", "chains": 6, "block": 3, "thin": 3, "warmup": 5, "seed": 0}
pytestmark = pytest.mark.filterwarnings("ignore::mhar_dist.ConvergenceWarning")


@pytest.fixture
def two_devices(cupy, monkeypatch):
    pytest.importorskip("dask_cuda")
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "0,1")
    monkeypatch.setenv("DASK_CUDA_TEST_DISABLE_DEVICE_SPECIFIC", "1")


def test_a_local_cuda_cluster_runs_a_job_on_two_pretend_devices(
    two_devices, tmp_path, caplog, monkeypatch
):
    from mhar_dist.entry import sample as sampling

    exposed, nvml, pursue = [], [], sampling.pursue

    def watched(store, coordinator, deadline):
        exposed.append(exposed_addresses())
        ask = coordinator._cluster.client.run
        nvml.extend(ask(dask.config.get, "distributed.diagnostics.nvml").values())
        return pursue(store, coordinator, deadline)

    monkeypatch.setattr(sampling, "pursue", watched)
    body = md.prepare(random_dense(45, 9))
    run = md.sample(body, 24, store=tmp_path / "run", **SHORT)
    assert run.device == "cuda" and exposed == [[]] and nvml == [True, True]
    assert "1 x Pretend GPU 0" in caplog.text and "1 x Pretend GPU 1" in caplog.text
    np.testing.assert_allclose(
        run.to_numpy(), md.sample(body, 24, device="cpu", **SHORT).to_numpy(), atol=1e-9
    )


def test_a_volume_on_a_pretend_device_is_the_cpus(cupy, monkeypatch):
    monkeypatch.setattr(schedule, "_TRIES", (6, 6))  # the emulator is slow
    monkeypatch.setattr(schedule, "_LEAST_STAGES", 2)
    with process_cluster(1, processes=False, protocol="tcp") as cluster:
        found = md.volume(md.cube(2), 0.5, seed=0, client=cluster.scheduler_address)
    assert found.device == "cuda"
    assert found.log_volume == pytest.approx(
        md.volume(md.cube(2), 0.5, seed=0, device="cpu").log_volume, abs=1e-4
    )


def test_workers_are_asked_and_one_without_a_gpu_is_left_out(
    cupy, monkeypatch, command, caplog, tmp_path
):
    def set_devices(value):
        os.environ["CUDA_VISIBLE_DEVICES"] = value

    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "")  # the coordinator has none
    with process_cluster(2) as cluster, Client(cluster, set_as_default=False) as client:
        with pytest.raises(md.RunError, match="no worker has one: cudaErrorNoDevice"):
            md.sample(md.cube(3), 12, client=client, device="cuda", **SHORT)
        with_gpu, without = client.nthreads()
        client.run(set_devices, "0", workers=[with_gpu])
        run = md.sample(md.cube(3), 12, client=client, method="mhar", thin=1, warmup=0)
        assert (run.device, run.block, run.chains) == ("cuda", 8, 32)
        assert f"{without} is left out" in caplog.text
        flags = ["--scheduler", cluster.scheduler_address, "--store", tmp_path, "--json"]
        workers = json.loads(command("doctor", *flags)[1])["workers"]
    assert (workers[with_gpu]["self_check"], workers[without]["self_check"]) == (
        "passed",
        "no GPU to check",
    )
    assert workers[without]["store"].startswith("reads and writes") and not list(tmp_path.iterdir())


def test_a_worker_whose_kernels_differ_refuses_to_work(cupy, monkeypatch, command, tmp_path):
    monkeypatch.setattr(self_check, "disagreement", lambda *arguments: 0.5)
    with process_cluster(1, processes=False, protocol="tcp") as cluster:
        flags = ["--scheduler", cluster.scheduler_address]
        for arguments in (
            ["sample", "cube:3", "-n", 9, "-o", tmp_path / "run"],
            ["doctor", "--store", tmp_path],
        ):
            status, _, err = command(*arguments, *flags)
            assert status == 2 and "self-check: its mhar kernel is off" in err
    assert not (tmp_path / "run/posterior/x/c").exists()


@pytest.mark.parametrize(
    ("place", "error"),
    [
        ("cupy.asarray", MemoryError("out of memory")),
        ("cupy.zeros", MemoryError("out of memory")),
        ("cupy.cuda.Stream.record", RuntimeError("cudaErrorLaunchFailure")),
        ("cupy.cuda.Event.synchronize", RuntimeError("cudaErrorIllegalAddress")),
    ],
    ids=["upload", "place", "launch", "collect"],
)
def test_a_device_that_fails_at_work_is_left_out(cupy, monkeypatch, place, error):
    def fail(*arguments):
        raise error

    monkeypatch.setattr(walking, "require_sound_gpu", lambda: None)
    monkeypatch.setattr(place, fail)
    with (
        process_cluster(1, processes=False, protocol="tcp") as cluster,
        pytest.raises(md.RunError, match=f"No worker can do the work: its GPU failed.*{error}"),
    ):
        md.sample(md.cube(3), 12, client=cluster.scheduler_address, **SHORT)


def test_cuda_without_a_gpu_is_an_error(command):
    if count_gpus()[0]:
        pytest.skip("this machine has a GPU")
    status, out, err = command("sample", "cube:3", "-n", 9, "--device", "cuda")
    assert (status, out) == (2, "") and "needs a working GPU" in err


def test_the_block_follows_the_device_and_what_cannot_fit_is_refused():
    region = region_of("large dense")
    assert sizing.choose_block(region, 0, True, 16 * 10**9, 56, None) == 512
    assert sizing.choose_block(region, 0, True, 6 * 10**8, 56, None) == 128
    with pytest.raises(md.InputError, match=r"needs 25\.6 GB of GPU memory.*16 GB is free"):
        sizing.choose_block(region, 20 * 10**9, True, 16 * 10**9, 56, None)


def test_the_one_machine_recipe(two_devices, tmp_path):
    tests = Path(__file__).parents[2]
    np.savez(tmp_path / "interval.npz", lb=[0], ub=[1])
    arguments = [
        tests.parent / "cluster/one_machine.py",
        tmp_path / "interval.npz",
        tmp_path / "run",
        "500",
    ]
    environment = os.environ | {"PYTHONPATH": str(tests / "backends/cuda/stand_in")}
    subprocess.run([sys.executable, *arguments], env=environment, check=True, capture_output=True)
    assert md.open_run(tmp_path / "run").device == "cuda"


def test_a_script_without_a_guard_runs_once(two_devices, tmp_path):
    (tmp_path / "plan.py").write_text(
        "import mhar_dist as md\n"
        "open('starts', 'a').write('x')\n"
        f"print(md.sample(md.cube(2), 12, **{SHORT}).device)\n"
    )
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).with_name("stand_in"))}
    options = {"env": environment, "cwd": tmp_path, "capture_output": True, "text": True}
    done = subprocess.run([sys.executable, "plan.py"], timeout=400, **options)
    assert (done.stdout, (tmp_path / "starts").read_text()) == ("cuda\n", "x")
