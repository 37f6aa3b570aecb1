import gc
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
from mhar_dist.backends import cuda
from mhar_dist.backends.cuda import sizing
from mhar_dist.backends.cuda.device_kernel import DeviceKernel
from mhar_dist.devices import self_check
from mhar_dist.devices.discovery import Gpu, count_gpus
from mhar_dist.diagnostics import tally
from mhar_dist.engine import coordinator
from mhar_dist.engine.binding import share_out
from mhar_dist.planning.cuts import fit_to_cluster
from mhar_dist.runs import job
from mhar_dist.sampling import drawing, judging
from mhar_dist.volumes import schedule
from mhar_dist.walks.mhar import Mhar
from tests.bodies import random_dense, region_of
from tests.clusters import exposed_addresses, process_cluster, wait_until

SHORT = {"method": "mhar", "chains": 6, "block": 3, "thin": 3, "warmup": 5, "seed": 0}
ON_GPU = SHORT | {"device": "cuda"}
pytestmark = pytest.mark.filterwarnings("ignore::mhar_dist.ConvergenceWarning")


@pytest.fixture
def two_devices(cupy, monkeypatch):
    pytest.importorskip("dask_cuda")
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "0,1")
    monkeypatch.setenv("DASK_CUDA_TEST_DISABLE_DEVICE_SPECIFIC", "1")


def test_a_local_cuda_cluster_runs_a_job_on_two_pretend_devices(
    two_devices, tmp_path, caplog, monkeypatch
):
    exposed, nvml, pursue = [], [], drawing.pursue

    def watched(store, coordinator, deadline):
        exposed.append(exposed_addresses())
        ask = coordinator._cluster.client.run
        nvml.extend(ask(dask.config.get, "distributed.diagnostics.nvml").values())
        return pursue(store, coordinator, deadline)

    monkeypatch.setattr(drawing, "pursue", watched)
    body = md.prepare(random_dense(45, 9))
    run = md.sample(body, 24, store=tmp_path / "run", **ON_GPU)
    monkeypatch.setattr(drawing, "pursue", pursue)
    assert run.device == "cuda" and exposed == [[]] and nvml == [True, True]
    assert "1 x Pretend GPU 0" in caplog.text and "1 x Pretend GPU 1" in caplog.text
    np.testing.assert_allclose(
        run.to_numpy(), md.sample(body, 24, device="cpu", **SHORT).to_numpy(), atol=1e-9
    )


def test_a_volume_on_a_pretend_device_is_the_cpus(cupy, monkeypatch):
    monkeypatch.setattr(schedule, "_TRIES", (6, 6))  # the emulator is slow
    monkeypatch.setattr(schedule, "_LEAST_STAGES", 2)
    with process_cluster(1, processes=False, protocol="tcp") as cluster:
        found = md.volume(md.cube(2), 0.5, seed=0, client=cluster.scheduler_address, device="cuda")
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
        run = md.sample(
            md.cube(3), 12, client=client, method="mhar", thin=1, warmup=0, device="cuda"
        )
        assert (run.device, run.block, run.chains) == ("cuda", 32, 32)
        assert f"{without} is left out" in caplog.text
        members = dict.fromkeys("abc", md.cube(3))
        runs, twins = (
            md.sample_many(members, 12, client=client, **SHORT | {"device": device})
            for device in ("cuda", "auto")
        )
        for name, run in runs.items():
            assert (run.device, twins[name].device) == ("cuda", "cpu")
            np.testing.assert_allclose(run.to_numpy(), twins[name].to_numpy(), atol=1e-9)
        flags = ["--scheduler", cluster.scheduler_address, "--store", tmp_path, "--json"]
        workers = json.loads(command("doctor", *flags)[1])["workers"]
    assert (workers[with_gpu]["self_check"], workers[without]["self_check"]) == (
        "passed",
        "no GPU to check",
    )
    assert workers[without]["store"].startswith("reads and writes") and not list(tmp_path.iterdir())


def test_a_worker_whose_kernels_differ_refuses_to_work(cupy, monkeypatch, command, tmp_path):
    monkeypatch.setattr(self_check, "_kept", lambda body, backend: np.array(backend is cuda, float))
    monkeypatch.setattr(self_check, "_walk_checks", lambda *arguments: [])
    with process_cluster(1, processes=False, protocol="tcp") as cluster:
        flags = ["--scheduler", cluster.scheduler_address]
        for arguments in (
            ["sample", "cube:3", "-n", 9, "-o", tmp_path / "run", "--device", "cuda"],
            ["doctor", "--store", tmp_path],
        ):
            status, _, err = command(*arguments, *flags)
            assert status == 2 and "self-check: its recorder on a dense body is off" in err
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

    monkeypatch.setattr(job, "checks_for", lambda *arguments: [])
    monkeypatch.setattr(place, fail)
    with (
        process_cluster(1, processes=False, protocol="tcp") as cluster,
        pytest.raises(md.RunError, match=f"No worker can do the work: its GPU failed.*{error}"),
    ):
        md.sample(md.cube(3), 12, client=cluster.scheduler_address, **ON_GPU)


def test_cuda_without_a_gpu_is_an_error(command):
    if count_gpus()[0]:
        pytest.skip("this machine has a GPU")
    status, out, err = command("sample", "cube:3", "-n", 9, "--device", "cuda")
    assert (status, out) == (2, "") and "needs a working GPU" in err


def test_the_block_follows_the_device_and_what_cannot_fit_is_refused():
    region = region_of("large dense")
    assert sizing.choose_block(region, 0, 298, 16 * 10**9, None) == 298
    assert 0 < sizing.choose_block(region, 0, 298, 6 * 10**8, None) < 298
    with pytest.raises(md.InputError, match=r"needs 25\.6 GB of GPU memory.*16 GB is free"):
        sizing.choose_block(region, 20 * 10**9, 298, 16 * 10**9, None)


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
        f"print(md.sample(md.cube(2), 12, **{ON_GPU}).device)\n"
    )
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).with_name("stand_in"))}
    options = {"env": environment, "cwd": tmp_path, "capture_output": True, "text": True}
    done = subprocess.run([sys.executable, "plan.py"], timeout=400, **options)
    assert (done.stdout, (tmp_path / "starts").read_text()) == ("cuda\n", "x")


def test_workers_that_all_see_the_same_gpus_share_them_out(cupy, monkeypatch, caplog):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "0,1")
    monkeypatch.setattr(job, "checks_for", lambda *arguments: [])
    with process_cluster(3) as cluster, Client(cluster, set_as_default=False) as client:
        run = md.sample(md.cube(3), 12, client=client, **ON_GPU)
        opened = client.run(lambda: sorted(sys.modules["cupy"].cuda.contexts))
        compiled = client.run(
            lambda: sys.modules["mhar_dist.backends.cpu.mhar"]._hit_and_run.signatures
        )
    assert sorted(opened.values()) == [[], [0], [1]] and not any(compiled.values())
    assert "left out: every GPU that it sees is in use" in caplog.text
    expected = md.sample(md.cube(3), 12, device="cpu", **SHORT).to_numpy()
    np.testing.assert_allclose(run.to_numpy(), expected, atol=1e-9)


def test_bindings_follow_dask_cuda_and_spare_those_that_are_taken():
    seen = {"a": ["x", "y", "z"], "b": ["x", "y", "z"], "c": ["y", "z", "x"], "d": "no driver"}
    assert share_out(seen, ()) == {"a": 0, "b": 2, "c": 0, "d": "no driver"}
    assert share_out({"late": ["x", "y"]}, {"x"}) == {"late": 1}


def test_a_worker_that_joins_late_is_bound(cupy, monkeypatch):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "0,1")
    monkeypatch.setattr(job, "checks_for", lambda *arguments: [])
    pursue, bindings = drawing.pursue, []

    def replaced(store, coordinator, deadline):
        for count in (0, 1):
            cluster.scale(count)
            wait_until(lambda count=count: len(coordinator._cluster.threads()) == count)
        run = pursue(store, coordinator, deadline)
        bindings.extend(gpu.number for gpu in coordinator._cluster.devices.values())
        return run

    monkeypatch.setattr(drawing, "pursue", replaced)
    with process_cluster(1, processes=False, protocol="tcp") as cluster:
        assert not md.sample(md.cube(3), 12, client=cluster.scheduler_address, **ON_GPU).partial
    assert bindings == [0, 0]


@pytest.mark.parametrize("ending", ["finished", "refused"])
def test_a_run_gives_its_memory_back(cupy, ending, monkeypatch):
    pools = cupy.get_default_memory_pool(), cupy.get_default_pinned_memory_pool()
    gc.collect()
    before = [pool.free_all_blocks() or pool.total_bytes() for pool in pools]
    monkeypatch.setattr(job, "checks_for", lambda *arguments: [])
    with process_cluster(1, processes=False, protocol="tcp") as cluster:
        options = ON_GPU | {"client": cluster.scheduler_address}
        if ending == "finished":
            md.sample(md.cube(3), 12, **options)
        else:
            with pytest.raises(md.InputError, match="ZeroDivisionError"):
                md.sample(md.cube(3), 12, inside=lambda x: 1 / 0, **options)
        assert ("launch", "hit_and_run") in cupy.events
        assert [pool.total_bytes() for pool in pools] == before


@pytest.mark.parametrize("stored", [False, True])
def test_walks_and_sums_stay_on_the_device_between_tasks(cupy, monkeypatch, tmp_path, stored):
    monkeypatch.setattr(job, "checks_for", lambda *arguments: [])
    monkeypatch.setattr(coordinator, "_SEGMENT_SECONDS", (0, 0))  # one batch each
    monkeypatch.setattr(sizing, "DRAW_BYTES", 8 * 32 * 2 * 3)
    monkeypatch.setattr(tally.Spacing, "is_tallied", True)
    for reader in ("_tally", "_summarise"):
        monkeypatch.setattr(judging, reader, lambda *_: pytest.fail("the draws were read again"))
    placed, place = [], DeviceKernel.place
    monkeypatch.setattr(DeviceKernel, "place", lambda *given: placed.append(1) or place(*given))
    options = {"method": "coordinate", "chains": 32, "seed": 0}
    with process_cluster(1, processes=False, protocol="tcp") as cluster:
        where = {"client": cluster.scheduler_address, "store": tmp_path / "run" if stored else None}
        run = md.sample(md.cube(2), 32 * 12, device="cuda", **where, **options)
    twin = md.sample(md.cube(2), 32 * 12, device="cpu", **options)
    assert placed == [1] and run._plan.batch_draws == 3 and run.converged
    assert run._verdict.max_r_hat == pytest.approx(twin._verdict.max_r_hat, abs=1e-5)


@pytest.mark.parametrize(
    ("gpus", "useful", "expected"),
    [(1, 288, (288, 288)), (1, 5000, (3240, 3240)), (8, 800, (800, 100)), (2, 1e7, (12960, 3240))],
)
def test_each_gpu_gets_one_block_unless_the_run_is_long(gpus, useful, expected):
    a100 = Gpu("A100", 40 * 10**9, 108, 13000, 13000)
    found = fit_to_cluster([a100] * gpus, gpus, region_of("dense"), Mhar(), None, None, useful)
    assert (found.chains, found.block) == expected


def test_a_ladder_may_ask_for_as_many_walks_as_fit():
    region = region_of("dense")
    a100 = Gpu("A100", 40 * 10**9, 108, 13000, 13000)
    endless, huge = (
        fit_to_cluster([a100], 1, region, Mhar(), None, None, n) for n in (np.inf, 1e12)
    )
    assert endless == huge
