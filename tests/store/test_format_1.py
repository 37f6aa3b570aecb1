"""Stores of format 1, which every later release must open and extend. Never regenerate them."""

import json
import math
import zipfile
from pathlib import Path

import numpy as np
import pytest

import mhar_dist as md


@pytest.fixture
def stores(tmp_path):
    with zipfile.ZipFile(Path(__file__).with_name("format_1.zip")) as archive:
        archive.extractall(tmp_path)
    return tmp_path


@pytest.mark.parametrize("name", ["billiard", "coordinate", "mhar", "gaussian"])
def test_samples(stores, name):
    run = md.open_run(stores / f"{name}.zarr")
    old = run.to_numpy()
    assert old.sum(axis=0) == pytest.approx(
        json.loads((stores / "expected.json").read_text())[name], rel=1e-13
    )
    assert (run.n_samples, run.chains, run.seed, run.partial) == (100, 6, 1, False)
    assert name != "billiard" or run.names == ["steel", "wood", "größe"]
    longer = md.resume(stores / f"{name}.zarr", 3000)
    assert longer.converged and np.array_equal(longer.to_numpy()[:100], old)


def test_samples_with_the_optional_attributes(tmp_path):
    with zipfile.ZipFile(Path(__file__).with_name("format_1_clipped.zip")) as archive:
        archive.extractall(tmp_path)
    run = md.open_run(tmp_path)
    old = run.to_numpy()
    assert "at 5: x1" in repr(run) and old.shape == (60, 2) and 4 < old.max() <= 5
    assert np.array_equal(md.resume(tmp_path, 600).to_numpy()[:60], old)


def test_volume(stores):
    v = md.open_run(stores / "volume.zarr")
    assert [v.log_volume, v.stderr] == pytest.approx(
        json.loads((stores / "expected.json").read_text())["volume"]
    )
    finer = md.resume(stores / "volume.zarr", error=0.01)
    assert abs(finer.log_volume - math.log(math.sqrt(3) / 2)) < 4 * finer.stderr < 0.04
