"""Laws other than the uniform one on the whole polytope."""

import threading

import numpy as np
import pytest
from scipy import stats

import mhar_dist as md
from mhar_dist.planning import cuts, pilot
from tests.laws import FALSE_ALARM, assert_feasible, departure, nudged

CHAINS, DRAWS = 128, 8000


@pytest.mark.parametrize(
    ("mean", "cov"),
    [(0.3, 0.5), ([0, 3, -40], [100, 0.25, 4]), ([1.5, 0, 0.2], np.diag([1, 1e-8, 2]))],
    ids=["inside, scalar", "outside, vector", "matrix"],
)
def test_a_gaussian_on_a_box_is_a_truncated_normal(mean, cov, device):
    sd = np.sqrt(np.diag(cov) if np.ndim(cov) == 2 else cov)
    law = stats.truncnorm((-1 - np.array(mean)) / sd, (1 - np.array(mean)) / sd, mean, sd)
    target = md.Gaussian(mean, cov)
    run = md.sample(md.cube(3), CHAINS * DRAWS, target=target, chains=CHAINS, seed=0, device=device)
    # truncnorm's cdf is slow, so it is tabulated.
    grid = law.ppf(np.linspace(0, 1, 4001)[:, None] * np.ones(3)).clip(-1, 1)

    def uniforms(x):
        return np.transpose(
            [np.interp(x[:, j], grid[:, j], np.linspace(0, 1, 4001)) for j in range(3)]
        )

    draws = np.asarray(run.samples)
    assert departure(uniforms, draws) < 1 < departure(uniforms, nudged(draws))


@pytest.mark.parametrize("correlated", [False, True])
def test_a_gaussian_on_a_simplex_agrees_with_rejection(correlated):
    rng, mean = np.random.default_rng(0), np.array([0.6, 0.3, -0.2, 0.1, 0, 0.4])
    cov = np.diag(np.linspace(0.05, 0.3, 6)) + 0.1 * correlated * np.outer(
        *[[1, -1, 0, 1, 0, 0]] * 2
    )
    x = rng.dirichlet(np.ones(6), 2_000_000)
    energy = ((x - mean) @ np.linalg.inv(cov) * (x - mean)).sum(axis=1) / 2
    exact = x[rng.exponential(size=len(x)) > energy]

    def gap(cov):
        target = md.Gaussian(mean, cov if correlated else np.diag(cov))
        run = md.sample(md.simplex(6), 64 * 4000, target=target, chains=64, seed=0)
        assert_feasible(md.simplex(6), run.to_numpy())
        ours, theirs = (
            np.concatenate([a, a * a], axis=-1) for a in (np.asarray(run.samples), exact)
        )
        error = np.hypot(stats.sem(ours.mean(axis=1)), stats.sem(theirs))
        return (abs(ours.mean(axis=(0, 1)) - theirs.mean(axis=0)) / error).max()

    assert gap(cov) < stats.t.isf(FALSE_ALARM / 24, 63) < gap(1.2 * cov)


@pytest.mark.parametrize(
    ("mean", "cov", "cause"),
    [
        ([0, 0], [1, 1, 1], "disagree"),
        ([0, 0], 1, "has 2 variables"),
        (np.nan, 1, "finite"),
        (0, [1, 0, 1], "positive"),
        (0, np.ones((3, 3)), "positive definite"),
        (0, np.triu(np.ones((3, 3))), "symmetric"),
    ],
)
def test_a_bad_gaussian_is_named(mean, cov, cause):
    with pytest.raises(md.InputError, match=cause):
        md.sample(md.cube(3), 10, target=md.Gaussian(mean, cov))


def in_ball(x):
    return (x**2).sum(axis=1) <= 1


@pytest.mark.parametrize(
    "steps", [{}, {"method": "mhar", "thin": 1}], ids=["thinned", "correlated"]
)
def test_inside_draws_the_uniform_law_of_a_ball(steps, monkeypatch):
    monkeypatch.setattr(cuts, "_CHUNK_BYTES", 2**15)  # many joins between chunks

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


def test_a_gaussian_that_float64_cannot_resolve_in_its_box_is_refused():
    with pytest.raises(md.InputError, match=r"5e\+16 standard deviations"):
        md.sample(md.Polytope(lb=[0], ub=1e17), 9, target=md.Gaussian())


@pytest.mark.parametrize("law", [{"inside": in_ball}, {"target": md.Gaussian(2, 1)}])
def test_such_runs_extend_like_any_other(law, tmp_path, monkeypatch):
    monkeypatch.setattr(cuts, "_CHUNK_BYTES", 2**11)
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


@pytest.mark.parametrize(
    "options", [{"target": md.Gaussian()}, {"method": "billiard", "rounding": False}]
)
def test_endless_flights_are_refused(options):
    with pytest.raises(md.InputError, match="so thin"):
        md.sample(md.Polytope(lb=0, ub=[1, 1e-9]), 9, seed=0, **options)
