"""The user's own function."""

import numpy as np
import pytest
from scipy import special, stats

import mhar_dist as md
from mhar_dist.planning import cuts
from mhar_dist.walks.metropolis import Metropolis
from tests import large_bodies
from tests.laws import assert_law, assert_moments, departure

SIZE = {"n_samples": 128 * 1000, "chains": 128, "block": 128, "seed": 0}


def free(n):
    return md.Polytope(lb=[-np.inf] * n)


def moved(draws):
    return draws + 0.04 * draws.std(axis=(0, 1))


def kinked(x):
    return -3 * np.abs(x).sum(axis=1)


def kinked_uniforms(x):
    return 0.5 + np.sign(x) * np.expm1(-3 * np.abs(x)) / np.expm1(-3) / 2


def test_a_function_with_a_kink_on_a_box(device):
    run = md.sample(md.cube(3), target=md.LogDensity(kinked), device=device, **SIZE)
    assert run.method == "metropolis" and "a log density" in repr(run)
    assert_law(run, kinked_uniforms, moved)


def test_a_twin_that_keeps_the_guide_in_its_ratio_fails(monkeypatch):
    monkeypatch.setattr(Metropolis, "excess", lambda walk, states: walk.score(states))
    run = md.sample(md.cube(3), target=md.LogDensity(lambda x: -2 * (x**2).sum(axis=1)), **SIZE)
    law = stats.truncnorm(-2, 2, scale=0.5)
    assert departure(law.cdf, np.asarray(run.samples)[:, :100]) > 1


@pytest.mark.parametrize("gradient", [None, "right", "wrong"])
def test_a_narrow_far_ridge_is_found_and_rounded(gradient):
    root = stats.ortho_group.rvs(6, random_state=0) * np.geomspace(1e-4, 1e2, 6)
    inverse, mean = np.linalg.inv(root), 50.0 * np.arange(6)

    def standard(x):
        return (x - mean) @ inverse.T

    slopes = {"right": lambda x: -standard(x) @ inverse, "wrong": lambda x: 0 * x + 1}
    target = md.LogDensity(lambda x: -(standard(x) ** 2).sum(axis=1) / 2, slopes.get(gradient))
    if gradient == "wrong":
        with pytest.warns(md.PolytopeWarning, match="does not match"):
            run = md.sample(free(6), target=target, **SIZE | {"n_samples": 128 * 300})
    else:
        run = md.sample(free(6), target=target, **SIZE)
    assert_law(run, lambda x: special.ndtr(standard(x)), lambda x: x + 0.06 * root[:, 0])
    assert (run.thin <= 2) == (gradient != "wrong")


def test_long_tails_and_a_support_that_the_centre_is_not_in():
    def f(x):
        return np.where(x[:, 1] > 0.9, -3 * np.log1p(x[:, 0] ** 2 / 5), -np.inf)

    run = md.sample(md.Polytope(lb=[-np.inf, -1], ub=[np.inf, 1]), target=md.LogDensity(f), **SIZE)
    assert_law(run, lambda x: np.c_[special.stdtr(5, x[:, 0]), 10 * x[:, 1] - 9], moved)


def test_no_walk_is_left_behind_on_the_way_to_a_sharp_peak():
    run = md.sample(md.cube(3), target=md.LogDensity(lambda x: kinked(1e7 * (x - 0.3))), **SIZE)
    assert_law(run, lambda x: stats.laplace.cdf(3e7 * (x - 0.3)), moved)


def test_a_likelihood_times_a_prior_with_poles():
    counts = np.array([3, 0, 7])
    target = [md.Dirichlet(0.5), md.LogDensity(lambda x: special.xlogy(counts, x).sum(axis=1))]
    run = md.sample(md.simplex(3), target=target, **SIZE)
    assert_law(run, lambda x: special.betainc(counts + 0.5, 11 - counts, x), moved)


def test_a_function_on_a_large_sparse_body():
    """Raising x_k of n ranked variables to a power makes it Beta(k + power, n + 1 - k)."""
    n, k, power = 2100, 700, 40
    target = md.LogDensity(lambda x: power * np.log(x[:, k - 1]))
    run = md.sample(large_bodies.ranked(n)[0], 32 * 24, target=target, chains=32, seed=0)
    law = stats.beta(k + power, n + 1 - k)
    assert run._store.attributes["shaping"] == "fitted"
    assert_moments(run, law.mean(), law.std(), [k - 1], off=0.4)


def test_modes_that_walks_cannot_cross_are_flagged():
    def f(x):
        return np.logaddexp(*(-1e5 * ((x - side) ** 2).sum(axis=1) for side in (-0.5, 0.5)))

    with pytest.warns(md.ConvergenceWarning, match="disagree"):
        md.sample(md.cube(2), 1000, target=md.LogDensity(f), chains=32, seed=0)


def test_a_direction_without_decay_is_named():
    with pytest.raises(md.UnboundedPolytopeError, match=r"not integrable.*\(x1 \+1\)"):
        md.sample(md.Polytope(lb=[0, 0]), 9, target=md.LogDensity(lambda x: -x[:, 0]), seed=0)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((3,), "must be a function"),
        ((lambda x: np.where(x[:, 0] > 0, np.nan, 0),), r"gave NaN at x0 = 0\.\d+, x1 ="),
        ((lambda x: np.full(len(x), np.inf),), r"gave \+inf"),
        ((lambda x: x.sum(),), r"but gave float64 of shape \(\)"),
        ((lambda x: x[:, 0] > 0,), "but gave bool"),
        ((lambda x: x[:, 7],), "raised IndexError"),
        ((lambda x: np.full(len(x), -np.inf),), "Give a start"),
        ((kinked, kinked), "The gradient must give"),
    ],
)
def test_a_bad_function_is_named(arguments, cause):
    with pytest.raises(md.InputError, match=cause):
        md.sample(md.cube(2), 9, target=md.LogDensity(*arguments), seed=0)


def test_a_failure_on_the_way_loses_nothing(tmp_path, tcp_client, monkeypatch):
    monkeypatch.setattr(cuts, "_BATCH_BYTES", 2**12)
    target, calls = md.LogDensity(lambda x: -3 * np.abs(x).sum(axis=1)), []
    expected = md.sample(md.cube(2), 8000, target=target, seed=0).to_numpy()
    md.sample(md.cube(2), 2000, target=target, seed=0, store=tmp_path, client=tcp_client)

    def failing(x):
        calls.append(1)
        return kinked(x) if len(calls) < 200 else np.full(len(x), np.nan)

    for wrong, cause in (
        (None, "target="),
        (md.Exponential(1), "target="),
        (md.LogDensity(lambda x: 2 * kinked(x)), "other values"),
        (md.LogDensity(failing), "NaN"),
    ):
        with pytest.raises(md.InputError, match=cause):
            md.resume(tmp_path, 8000, target=wrong)
    assert np.array_equal(md.resume(tmp_path, target=target).to_numpy(), expected)
