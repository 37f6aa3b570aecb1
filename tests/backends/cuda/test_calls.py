"""Every public call with device="cuda", at sizes that the emulator could not reach.

The device is a pretend one and the CPU's kernels take its steps. So this sees what is planned for a
GPU, and `test_kernels.py` what runs on it.
"""

import math

import numpy as np
import pytest

import mhar_dist as md
from mhar_dist.backends import cpu
from mhar_dist.devices import residence
from mhar_dist.runs import job, pilot_workers
from mhar_dist.walks import WALKS
from tests import large_bodies
from tests.clusters import process_cluster

pytestmark = pytest.mark.filterwarnings("error::mhar_dist.ConvergenceWarning")


def bowl(x):
    return -((x - 0.25) ** 2).sum(axis=1)


TARGETS = {
    "gaussian": {"target": md.Gaussian([0.25] * 4, np.eye(4) / 9)},
    "exponential": {"target": md.Exponential(np.ones(4))},
    "measurements": {"target": md.Measurements(np.eye(4), [0.25] * 4, [0.3] * 4)},
    "dirichlet": {"target": md.Dirichlet([0.7] * 4)},
    "function": {"target": md.LogDensity(bowl)},
    "inside": {"inside": lambda x: x.max(axis=1) < 0.6},
}


@pytest.fixture
def on_gpu(cupy, monkeypatch):
    for module in (residence, job):
        monkeypatch.setattr(module, "load_backend", lambda device: cpu)
    for module in (job, pilot_workers):
        monkeypatch.setattr(module, "checks_for", lambda *arguments: [])
    with process_cluster(1, processes=False, protocol="tcp") as cluster:
        yield {"client": cluster.scheduler_address, "device": "cuda", "seed": 0}


def has_mean(run, mean):
    table = run.summary()
    return run.device == "cuda" and (abs(table["mean"] - mean) < 4.5 * table["mcse_mean"]).all()


@pytest.mark.parametrize("method", WALKS)
def test_each_walk_samples_and_resumes(method, on_gpu, tmp_path):
    md.sample(md.simplex(4), 1000, method=method, store=tmp_path, **on_gpu)
    run = md.resume(tmp_path, n_samples=4000, client=on_gpu["client"])
    assert has_mean(run, 0.25) and not has_mean(run, 0.28)


@pytest.mark.parametrize("name", TARGETS)
def test_each_target_is_sampled_and_integrated(name, on_gpu):
    assert has_mean(md.sample(md.simplex(4), 2000, **TARGETS[name], **on_gpu), 0.25)
    found = md.volume(md.simplex(4), 0.1, **TARGETS[name], **on_gpu)
    twin = md.volume(md.simplex(4), 0.1, **TARGETS[name], device="cpu", seed=1)
    assert found.device == "cuda"
    assert abs(found.log_volume - twin.log_volume) < 4 * math.hypot(found.stderr, twin.stderr)


def test_a_volume_by_a_ladder(on_gpu):
    polytope, reference = large_bodies.chain(320)
    found = md.volume(polytope, 1, **on_gpu)
    assert found.device == "cuda" and found._store.attributes["plan"]["method"] == "ladder"
    assert abs(found.log_volume - reference.log_volume) < 4 * found.stderr


def test_a_scan(on_gpu):
    scan = md.sample_many({"a": md.simplex(4), "b": md.simplex(5)}, 2000, **on_gpu)
    assert has_mean(scan["a"], 0.25) and has_mean(scan["b"], 0.2)
