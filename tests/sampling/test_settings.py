import inspect
import json

import numpy as np
import pytest
from scipy import sparse

import mhar_dist as md
from mhar_dist.geometry.forms import choice
from mhar_dist.planning import choosing, pilot
from mhar_dist.walks.coordinate import Coordinate
from mhar_dist.walks.dikin import Dikin
from mhar_dist.walks.pathways import find_pathways
from tests.bodies import random_dense


def ranked(n):
    rises = sparse.eye_array(n - 1, n) - sparse.eye_array(n - 1, n, k=1)
    return md.Polytope(rises, np.zeros(n - 1), lb=0, ub=1)


def assert_repeats(polytope, again=None, **options):
    again = again or {}
    run = md.sample(polytope, 256, **options, **again)
    settings = json.loads(json.dumps(run.settings))
    assert settings.keys() <= inspect.signature(md.sample).parameters.keys()
    assert (settings["thin"], settings["warmup"]) == (run.thin, run.warmup)
    repeated = md.sample(polytope, 256, **settings, **again)
    assert (repeated.method, repeated.settings) == (run.method, settings)
    np.testing.assert_array_equal(repeated.to_numpy(), run.to_numpy())
    return run


@pytest.mark.parametrize(
    ("polytope", "options"),
    [
        (md.birkhoff(5), {}),
        (random_dense(60, 20), {}),
        (random_dense(20, 4), {"method": "mhar", "rounding": False, "chains": 16}),
        (md.Polytope([[1, -1], [-1, -1]], [0, 0]), {"clip": 3}),
        (md.Polytope(lb=[1, 2], ub=[1, 2]), {"again": {"target": md.Gaussian(0, 1)}}),
        (md.simplex(5), {"again": {"target": md.Dirichlet(2)}}),
        (md.cube(3), {"again": {"target": md.LogDensity(lambda x: -np.abs(x).sum(axis=1))}}),
    ],
)
def test_settings_repeat_a_run(polytope, options):
    assert_repeats(polytope, seed=3, **options)


def test_settings_keep_the_pathways(ecoli):
    settings = assert_repeats(ecoli, seed=0).settings
    assert (settings["method"], settings["rounding"]) == ("coordinate", "sparse")


def test_settings_keep_a_large_body_sparse(monkeypatch):
    for name in ("_LEAST_SPARSE_DIMENSIONS", "_LEAST_FITTED_DIMENSIONS", "_FACTORISATIONS"):
        monkeypatch.setattr(choice, name, 0)
    assert assert_repeats(ranked(30), method="dikin", seed=0).settings["rounding"] == "sparse"


@pytest.mark.parametrize("put_off", [False, True])
def test_settings_repeat_a_run_that_went_on_from_its_pilot(ecoli, monkeypatch, put_off):
    body = md.Body(md.prepare(ecoli)._prepared.also_fitted)
    cold = md.sample(body, 256, seed=0)
    monkeypatch.setattr(choosing, "_DEAR_DRAW", 0)
    if put_off:  # after its first round, until the Dikin walk has had its turn
        region = body._prepared.region
        first_round = 1.2 * (walk := Coordinate(find_pathways(region))).work(region)
        hopeful = first_round * walk.least_thin(region) / Dikin.least_draw_work(body._prepared)
        monkeypatch.setattr(pilot, "_FIRST_TRIAL_LIMIT", hopeful)
    run = md.sample(body, 256, seed=0)
    assert (run.method, run.thin) == ("coordinate", cold.thin) and run.warmup == run.thin
    again = md.sample(body, 256, **run.settings)
    assert np.array_equal(again.to_numpy(), run.to_numpy()) and again.warmup == run.warmup


def test_settings_repeat_a_run_of_many_chains():
    run = md.sample(md.simplex(30), 2048, chains=512, seed=0)
    assert np.array_equal(
        md.sample(md.simplex(30), 2048, **run.settings).to_numpy(), run.to_numpy()
    )


def test_a_store_gives_the_same_settings(ecoli, tmp_path):
    run = md.sample(ecoli, 128, store=tmp_path / "run.zarr", seed=0)
    assert md.open_run(run.store).settings == run.settings


def test_a_dense_body_says_that_it_has_no_sparse_form():
    with pytest.warns(md.PolytopeWarning, match="no sparse form"):
        assert md.sample(random_dense(60, 20), 256, rounding="sparse", seed=0).converged
