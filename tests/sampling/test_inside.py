"""Sampling where a function of the user is true."""

import math
import threading

import numpy as np
import pytest
from scipy import stats

import mhar_dist as md
from mhar_dist.planning import cuts, pilot
from tests.laws import FALSE_ALARM, assert_law, departure

CHAINS, DRAWS = 128, 8000


def in_ball(x):
    return (x**2).sum(axis=1) <= 1


@pytest.mark.parametrize(
    "steps", [{}, {"method": "mhar", "thin": 1}], ids=["thinned", "correlated"]
)
def test_inside_draws_the_uniform_law_of_a_ball(steps, monkeypatch):
    monkeypatch.setattr(cuts, "_BATCH_BYTES", 2**15)  # many joins between chunks

    def uniforms(x):  # in three dimensions a direction's coordinates are uniform
        radius = np.linalg.norm(x, axis=1, keepdims=True)
        return np.c_[radius**3, (x / radius + 1) / 2]

    run = md.sample(
        md.cube(3), CHAINS * DRAWS, inside=in_ball, chains=CHAINS, block=32, seed=0, **steps
    )
    draws = np.asarray(run.samples)
    assert in_ball(run.to_numpy()).all()
    assert departure(uniforms, draws) < 1 < departure(uniforms, 0.997 * draws)


def test_inside_forgets_where_walks_entered_the_set(monkeypatch):
    def error():
        settings = {"inside": lambda x: abs(x[:, 0]) > 0.5, "chains": 4000, "thin": 1, "seed": 0}
        x = abs(md.sample(md.cube(20), 4000, "mhar", **settings).to_numpy()[:, 0])
        return abs(x.mean() - 0.75) / stats.sem(x) / stats.norm.isf(FALSE_ALARM / 2)

    assert error() < 1
    monkeypatch.setattr(pilot, "_WARMUP_MARGIN", 10**9)  # keeps a walk's third hit
    assert error() > 1


def test_inside_discards_no_more_than_a_hand_set_warmup():
    needle, steps = md.Polytope(lb=0, ub=[1, 1e6]), {"thin": 3, "warmup": 30, "rounding": False}
    with pytest.warns(md.ConvergenceWarning):
        run = md.sample(needle, 64, "mhar", inside=lambda x: x[:, 0] > 0.5, seed=0, **steps)
    assert run._plan.settling > 10**6 and run.n_samples == 64


@pytest.mark.parametrize("law", [{"inside": in_ball}, {"target": md.Gaussian(2, 1)}])
def test_such_runs_extend_like_any_other(law, tmp_path, monkeypatch):
    monkeypatch.setattr(cuts, "_BATCH_BYTES", 2**11)
    expected = md.sample(md.cube(3), 1600, seed=0, **law).to_numpy()
    md.sample(md.cube(3), 500, seed=0, store=tmp_path, **law)
    if "inside" in law:
        with pytest.raises(md.InputError, match="inside="):
            md.resume(tmp_path, 1600)
    assert np.array_equal(md.resume(tmp_path, 1600, inside=law.get("inside")).to_numpy(), expected)


def test_a_resume_with_another_function_is_refused(tmp_path):
    md.sample(md.cube(3), 200, inside=in_ball, seed=0, store=tmp_path)
    with pytest.raises(md.InputError, match="not the run's own function"):
        md.resume(tmp_path, 400, inside=lambda x: x[:, 0] > 0)


def test_a_function_that_cannot_be_sent_is_named(tcp_client):
    lock = threading.Lock()
    with pytest.raises(md.InputError, match="sent to workers"):
        md.sample(md.cube(2), 9, inside=lambda x: lock.locked() | (x[:, 0] > 0), client=tcp_client)


def in_diamond(x):
    return np.abs(x).sum(axis=1) <= 1


def test_walks_stay_inside_a_set_that_rejection_cannot_find(tmp_path, caplog):
    n = 20  # it fills 4e-19 of the cube
    options = {"inside": in_diamond, "start": np.zeros(n), "chains": 128, "block": 128, "seed": 0}
    md.sample(md.cube(n), 128 * 10, store=tmp_path, **options)
    run = md.resume(tmp_path, 128 * 60, inside=in_diamond)
    assert "walks stay inside" in caplog.text and "stay where inside=" in repr(run)
    assert in_diamond(run.to_numpy()).all()

    def uniforms(x):
        return np.c_[(1 - np.abs(x)) ** n, np.abs(x).sum(axis=1) ** n]

    assert_law(run, uniforms, lambda draws: 0.993 * draws)


def test_the_volume_of_such_a_set():
    found = md.volume(md.cube(12), 0.1, inside=in_diamond, start=np.zeros(12), seed=0)
    assert abs(found.log_volume - (12 * np.log(2) - math.lgamma(13))) < 4 * found.stderr


@pytest.mark.parametrize("again", [{}, {"inside": in_ball}])
def test_a_volume_whose_share_is_counted_resumes_with_or_without_the_function(tmp_path, again):
    found = md.volume(md.cube(2), 0.1, inside=in_ball, seed=0, store=tmp_path)
    assert md.resume(tmp_path, **again).log_volume == found.log_volume


@pytest.mark.parametrize(("start", "advice"), [(None, "give a start"), (0.5, "which it rejects")])
def test_without_a_start_inside_such_a_set_is_refused(start, advice):
    with pytest.raises(md.InputError, match=advice):
        md.sample(md.cube(12), 9, inside=in_diamond, start=start and np.full(12, start), seed=0)


def test_a_set_that_rejection_finds_is_sampled_in_all_its_pieces():
    x = md.sample(md.cube(2), 2000, inside=lambda x: abs(x[:, 0]) > 0.99, start=[0.995, 0], seed=0)
    assert stats.binomtest(int((x.to_numpy()[:, 0] > 0).sum()), 2000).pvalue > FALSE_ALARM
