"""`device="auto"` takes a GPU only where it wins, and never fails because of one."""

import sys
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest

import mhar_dist as md
from mhar_dist.backends import cpu, cuda
from mhar_dist.backends.cuda import pace
from mhar_dist.backends.cuda.mhar import MharKernel
from mhar_dist.devices import discovery, residence, rounding
from mhar_dist.devices.discovery import NOMINAL_GPU
from mhar_dist.planning import cuts
from mhar_dist.planning.choosing import choose_walk
from mhar_dist.planning.options import WalkOptions
from mhar_dist.runs import job, pilot_workers, placement
from mhar_dist.runs.request import Request, Resources
from mhar_dist.sampling import drawing
from mhar_dist.sampling.design import load_of
from mhar_dist.sampling.goal import Goal
from mhar_dist.walks.coordinate import Coordinate
from mhar_dist.walks.mhar import Mhar
from tests.bodies import random_dense

SHORT = {"method": "mhar", "chains": 6, "thin": 3, "warmup": 5, "seed": 0}
pytestmark = pytest.mark.filterwarnings("ignore::mhar_dist.ConvergenceWarning")


@pytest.fixture
def dear(cupy, monkeypatch):
    """MHAR counts as so dear on a core that a GPU wins. Gives the CPU's draws."""
    expected = md.sample(md.cube(3), 24, device="cpu", **SHORT).to_numpy()
    monkeypatch.setattr(Mhar, "work", lambda *arguments: 1e8)
    monkeypatch.setattr(cuts, "_BATCH_WORK", 1e12)
    return expected


def test_a_small_job_stays_on_the_cpu_and_opens_nothing(cupy, caplog):
    cupy.cuda.contexts.clear()
    assert md.sample(md.cube(3), 100, seed=0).device == md.volume(md.cube(3)).device == "cpu"
    assert caplog.text.count("too small to repay starting a GPU") == 2
    assert not cupy.events and not cupy.cuda.contexts


def test_one_gpu_needs_neither_dask_cuda_nor_fewer_workers(dear, monkeypatch, caplog):
    monkeypatch.setitem(sys.modules, "dask_cuda", None)
    run = md.sample(md.cube(3), 24, workers=2, **SHORT)
    assert run.device == "cuda" and "Running on 1 x Pretend GPU 0" in caplog.text
    np.testing.assert_allclose(run.to_numpy(), dear, atol=1e-9)


def test_two_gpus_get_plain_workers_where_nvml_refuses(dear, monkeypatch, caplog):
    def refuse(**options):
        raise OSError("NVMLError_NoPermission")

    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "0,1")
    monkeypatch.setitem(sys.modules, "dask_cuda", SimpleNamespace(LocalCUDACluster=refuse))
    for module in (job, placement):
        monkeypatch.setattr(module, "checks_for", lambda *arguments: [])
    run = md.sample(md.cube(3), 24, **SHORT)
    assert run.device == "cuda" and "1 x Pretend GPU 1" in caplog.text
    assert "plain Dask workers for the GPUs. NVMLError_NoPermission" in caplog.text
    np.testing.assert_allclose(run.to_numpy(), dear, atol=1e-9)


def fail(cause, *arguments):
    raise RuntimeError(cause)


@pytest.mark.parametrize(
    ("place", "fault", "told"),
    [
        ("cupy.cuda.runtime.memGetInfo", partial(fail, "cudaErrorDevicesUnavailable"), "Unavail"),
        ("cupy.cuda.runtime.memGetInfo", lambda: (10**6, 10**6), "does not fit a GPU"),
        ("cupy.raw.RawKernel.__call__", partial(fail, "invalid value for -arch"), "for -arch"),
    ],
    ids=["taken by another process", "too little memory", "too old for the compiler"],
)
def test_a_gpu_that_does_not_work_is_named_and_left(dear, monkeypatch, caplog, place, fault, told):
    if place.startswith("cupy.raw"):
        monkeypatch.setattr(sys.modules["cupy.raw"].RawKernel, "__call__", fault)
    else:
        monkeypatch.setattr(place, fault)
    run = md.sample(md.cube(3), 24, **SHORT)
    assert run.device == "cpu" and np.array_equal(run.to_numpy(), dear)
    assert "Running on the CPU" in caplog.text and told in caplog.text
    with pytest.raises(md.PolytopeError):
        md.sample(md.cube(3), 24, device="cuda", **SHORT)


def test_a_run_whose_gpu_fails_halfway_goes_on_on_the_cpu(dear, monkeypatch, caplog, tmp_path):
    def failing(kernel, state, batch):
        return (
            fail("cudaErrorECCUncorrectable")
            if 10 < batch.step < 100
            else run(kernel, state, batch)
        )

    run = MharKernel._run
    monkeypatch.setattr(MharKernel, "_run", failing)
    monkeypatch.setattr(cuts.sizing, "DRAW_BYTES", 1)
    found = md.sample(md.cube(3), 24, store=tmp_path, **SHORT)
    assert "Going on on the CPU" in caplog.text and "ECCUncorrectable" in caplog.text
    assert not found.partial and found.device == md.open_run(tmp_path).device == "cpu"
    np.testing.assert_allclose(found.to_numpy(), dear, atol=1e-9)


def test_rounding_leaves_an_exclusive_gpu_to_its_worker(cupy, monkeypatch):
    monkeypatch.setattr(rounding, "_OPENING_WORK", 0)
    monkeypatch.setattr(rounding, "_COPYING_WORK", 0)
    monkeypatch.setattr(cupy.cuda, "compute_mode", 3)
    cupy.cuda.contexts.clear()
    md.prepare(random_dense(60, 11))
    assert not cupy.events and not cupy.cuda.contexts


def gain(polytope, samples, cores, keep=None, **options):
    options = WalkOptions(0, **options)
    request = Request.read(polytope, None, None, options, None, Resources(), keep)
    chosen = choose_walk(request.forms(), request.law, options)
    load = load_of(request, Goal(samples, None), chosen, None)
    return load.time([], cores) / load.time([NOMINAL_GPU], 1)


def test_the_count_knows_of_few_chains_and_of_the_hosts_cost():
    body = md.prepare(random_dense(300, 40))
    assert gain(body, 10**7, 4, chains=16) < 0.5 and gain(body, 10**7, 4) > 2
    assert gain(md.cube(100), 10**8, 16) < 1 < gain(md.cube(100), 10**8, 16, keep="x0")


def test_the_zeros_of_a_dense_form_count_as_no_work():
    def counts(n):
        ball = md.Polytope(lb=np.full(n, -np.inf)).with_constraints(md.Norm(None, 0, 1))
        walk = Coordinate.on(region := md.prepare(ball)._prepared.region)
        assert isinstance(region.matrix, np.ndarray)
        return walk.work(region), walk.pace(region, 4096).step_time(4096)

    assert counts(100) == pytest.approx(counts(20), rel=0.2)


@pytest.mark.parametrize("wins", [False, True])
def test_the_pilot_takes_a_gpu_only_where_its_few_chains_are_faster(wins, cupy, monkeypatch):
    for name in ("_TASK_WORK", "_SENDING_WORK", "_OWN_WORK"):
        monkeypatch.setattr(pilot_workers, name, 0)
    monkeypatch.setattr(placement, "START_TIME", 0.0)
    monkeypatch.setattr(pilot_workers, "checks_for", lambda *arguments: [])
    monkeypatch.setattr(Coordinate, "work", lambda *arguments: 1e6)  # which shortens the trial
    monkeypatch.setattr(Coordinate, "pace", lambda *arguments: pace.Pace(1e3 if wins else 1e8, 0))
    monkeypatch.setattr(drawing, "load_of", lambda *arguments: sys.exit())
    with pytest.raises(SystemExit):
        md.sample(md.cube(2), 32, "coordinate", seed=0)
    assert any(kind == "launch" for kind, _ in cupy.events) == wins


def test_a_batch_of_few_chains_is_as_short_as_any(cupy, monkeypatch):
    monkeypatch.setattr(residence, "load_backend", lambda device: cpu)
    monkeypatch.setattr(job, "checks_for", lambda *arguments: [])
    run = md.sample(md.cube(3), 64, "coordinate", chains=8, device="cuda", seed=0)
    assert run._plan.batch_steps < 1e9 / pace._LONE_MOVE


def test_a_pool_of_rmm_counts_as_free_if_cupy_allocates_from_it(cupy, monkeypatch):
    def rmm_cupy_allocator(size):
        return None

    pool = SimpleNamespace(pool_size=lambda: 10**10)
    tracked = SimpleNamespace(upstream_mr=pool, get_allocated_bytes=lambda: 10**9)
    rmm = SimpleNamespace(mr=SimpleNamespace(get_current_device_resource=lambda: tracked))
    monkeypatch.setitem(sys.modules, "rmm", rmm)
    for allocator, free in ((bytes, 2 * 10**9), (rmm_cupy_allocator, 11 * 10**9)):
        monkeypatch.setattr(cupy.cuda, "get_allocator", lambda a=allocator: a, raising=False)
        assert cuda.spare_bytes() == discovery.describe_gpu().free_bytes == free


def test_only_what_is_kept_crosses_to_the_host(cupy, monkeypatch):
    monkeypatch.setattr(job, "checks_for", lambda *arguments: [])
    options = {"method": "coordinate", "chains": 2, "thin": 200, "warmup": 200, "seed": 0}
    keep = {"a": "x3", "b": "x5 - 2 x199 + 1"}
    run = md.sample(md.cube(200), 2 * 48, keep=keep, device="cuda", **options)
    assert sum(size for kind, size in cupy.events if kind == "download") < 0.15 * 96 * 200 * 8
    twin = md.sample(md.cube(200), 2 * 48, keep=keep, device="cpu", **options)
    np.testing.assert_allclose(run.to_numpy(), twin.to_numpy(), atol=1e-9)
    np.testing.assert_allclose(run._unkept._pooled.mixing.ess, twin._unkept._pooled.mixing.ess)
