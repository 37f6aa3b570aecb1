"""A Gaussian restricted to the polytope."""

import numpy as np
import pytest
from scipy import special, stats

import mhar_dist as md
from tests.laws import FALSE_ALARM, assert_feasible, assert_law, departure, nudged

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
        (0, [1, -1e-6, 1], "negative"),
        (0, 2 - np.eye(3), "positive definite"),
        (0, [[1e12, 0, 0], [0, 1e-6, 2e-6], [0, 2e-6, 1e-6]], "positive definite"),
        (0, [[0, 0.1, 0], [0.1, 1, 0], [0, 0, 1]], "no variance and yet a covariance"),
        (0, np.ones((3, 3)) + 1e-3 * (np.eye(3, k=1) - np.eye(3, k=-1)), "symmetric"),
        (0, np.triu(np.ones((3, 3))), "symmetric"),
    ],
)
def test_a_bad_gaussian_is_named(mean, cov, cause):
    with pytest.raises(md.InputError, match=cause):
        md.sample(md.cube(3), 10, target=md.Gaussian(mean, cov))


@pytest.mark.parametrize("upper", [np.inf, 1e17, 1e-9], ids=["orthant", "far wall", "thin"])
def test_neither_a_missing_wall_nor_a_near_one_costs_anything(upper):
    law = stats.halfnorm() if upper > 1 else stats.uniform(0, upper)
    polytope = md.Polytope(lb=0, ub=[upper, np.inf])
    run = md.sample(polytope, CHAINS * DRAWS, target=md.Gaussian(), chains=CHAINS, seed=0)
    assert_law(run, lambda x: np.c_[law.cdf(x[:, 0]), stats.halfnorm.cdf(x[:, 1])])
    assert run.thin <= 4


def test_a_gaussian_on_a_cone():
    cone = md.Polytope([[0, -1], [-1, 1]], [0, 0])  # an eighth of the plane
    run = md.sample(cone, CHAINS * DRAWS, target=md.Gaussian(), chains=CHAINS, seed=0)
    assert_law(run, lambda x: np.c_[np.arctan2(*x.T[::-1]) * 4 / np.pi, np.exp(-(x**2).sum(1) / 2)])


def test_a_gaussian_without_any_constraint_in_any_units():
    mean, sd = np.array([1e9, 0, 1]), np.array([1e8, 1e-8, 1])
    free, target = md.Polytope(lb=[-np.inf] * 3), md.Gaussian(mean, sd**2)
    run = md.sample(free, CHAINS * DRAWS, target=target, chains=CHAINS, seed=0)
    assert_law(run, lambda x: special.ndtr((x - mean) / sd))


def test_a_gaussian_on_a_line():
    line = md.Polytope(A_eq=[[1, 1]], b_eq=[2])
    run = md.sample(line, CHAINS * DRAWS, target=md.Gaussian(), chains=CHAINS, seed=0)
    assert_law(run, lambda x: special.ndtr((x - 1) * np.sqrt(2)))


def test_a_gaussian_that_float64_cannot_resolve_is_refused():
    with pytest.raises(md.InputError, match="too narrow for float64"):
        md.sample(md.Polytope(lb=[0], ub=2), 9, target=md.Gaussian(1, 1e-28))


def test_endless_flights_are_refused():
    with pytest.raises(md.InputError, match="so thin"):
        md.sample(md.Polytope(lb=0, ub=[1, 1e-9]), 9, "billiard", rounding=False, seed=0)
