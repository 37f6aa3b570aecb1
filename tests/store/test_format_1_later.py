"""Stores that commit 966dd94 wrote, some of whose keys have other names in the code by now.

Never regenerate them.
"""

import math
import zipfile
from pathlib import Path

import numpy as np
import pytest

import mhar_dist as md
from mhar_dist.runs.resuming import Functions
from mhar_dist.store.tallies import read_quantiles
from mhar_dist.volumes.job import stored_job

pytestmark = pytest.mark.filterwarnings("ignore:.* is partial:mhar_dist.PolytopeWarning")

PLAN = md.Polytope([[2, 1]], [10], lb=0, names=["steel", "wood"])
GAUSSIAN = md.Gaussian([1, 2], 0.5)


@pytest.fixture
def stores(tmp_path):
    with zipfile.ZipFile(Path(__file__).with_name("format_1_later.zip")) as archive:
        archive.extractall(tmp_path)
    return tmp_path


@pytest.mark.parametrize(
    ("name", "more", "held", "total"),
    [("stopped", None, 648, 800), ("many_chains", 2048, 512, 2048)],
)
def test_samples_go_on(stores, name, more, held, total):
    old = md.open_run(stores / f"{name}.zarr").to_numpy()
    run = md.resume(stores / f"{name}.zarr", more)
    assert (len(old), run.n_samples, run.partial) == (held, total, False)
    assert np.array_equal(run.to_numpy()[:held], old)
    table = run.summary()
    assert (abs(table["mean"] - [5 / 3, 10 / 3]) < 4 * table["mcse_mean"]).all()


def test_the_quantiles_of_a_tally_are_found(stores):
    quantiles = read_quantiles(md.open_run(stores / "many_chains.zarr")._store.files)
    assert quantiles.shape[1] == 2 and (np.diff(quantiles, axis=0) > 0).all()


def test_an_unstarted_run_keeps_its_request(stores):
    asked = {"chains": 8, "block": 4, "thin": 30, "warmup": 50, "clip": 3, "start": [1, 2]}
    expected = md.sample(md.Polytope(lb=[0, 0]), 200, "billiard", target=GAUSSIAN, seed=1, **asked)
    assert md.open_run(stores / "unstarted.zarr").dim is None
    assert np.array_equal(md.resume(stores / "unstarted.zarr").to_numpy(), expected.to_numpy())


def test_an_unstarted_volume_keeps_its_request(stores):
    found = md.resume(stores / "unstarted_volume.zarr")
    assert found.log_volume == md.volume(PLAN, 0.1, seed=1).log_volume


def test_a_ladder_by_the_dikin_walk_is_refined(stores):
    old = md.open_run(stores / "ladder.zarr")
    assert [old.log_volume, old.stderr] == pytest.approx([-188.2691, 0.3685], abs=1e-4)
    assert stored_job(old._store, Functions()).walk.inner.shaped_reference
    finer = md.resume(stores / "ladder.zarr", error=0.2)  # 60 ordered variables in [0, 1]
    assert abs(finer.log_volume + math.lgamma(61)) < 4 * finer.stderr <= 0.8


def test_a_scan_knows_its_members_again(stores):
    old = md.open_run(stores / "scan.zarr")
    draws = old["a"].to_numpy()
    assert isinstance(old["empty"], md.EmptyPolytopeError) and draws.shape == (100, 2)
    scan = md.sample_many({"a": PLAN}, 400, chains=8, target=GAUSSIAN, store=stores / "scan.zarr")
    assert scan["a"].n_samples == 400 and np.array_equal(scan["a"].to_numpy()[:100], draws)
