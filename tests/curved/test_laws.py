"""Walks, targets and volumes on curved sets, against exact answers."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse, special, stats

import mhar_dist as md
from mhar_dist.walks.billiard import Billiard
from tests.curved.sets import SETS, free, log_ball, radii, root_polytope
from tests.laws import FALSE_ALARM, assert_law, departure
from tests.rewritings import REWRITINGS, rewritten

pytestmark = pytest.mark.filterwarnings("ignore::mhar_dist.PolytopeWarning")
CHAINS, COUNT = 64, 64_000
ERRORS = stats.norm.isf(FALSE_ALARM / 2)


def shrunken(draws):
    """A wrong sampler: its curves stand 1% too near the middle."""
    middle = draws.mean(axis=(0, 1))
    return middle + 0.99 * (draws - middle)


@pytest.mark.parametrize("method", ["mhar", "coordinate", "billiard"])
@pytest.mark.parametrize("name", SETS)
def test_each_walk_draws_the_exact_law(name, method, device):
    run = md.sample(SETS[name].polytope, COUNT, method, chains=CHAINS, seed=1, device=device)
    assert run.converged
    assert_law(run, SETS[name].uniforms, shrunken)


@pytest.mark.parametrize("name", ["root polytope", "mixed"])
def test_the_published_walk_needs_no_rounding(name):
    run = md.sample(SETS[name].polytope, COUNT, "mhar", chains=CHAINS, rounding=False, seed=2)
    assert_law(run, SETS[name].uniforms, shrunken)


@pytest.mark.parametrize("stored_gram", [False, True])
@pytest.mark.parametrize("name", ["without caps", "mixed"])
def test_flights_reflect_with_and_without_a_gram_matrix(name, stored_gram, monkeypatch):
    """A wrong normal or a lost flight would show as a walk that stays."""
    usual = Billiard.on
    monkeypatch.setattr(Billiard, "on", lambda *a: replace(usual(*a), stored_gram=stored_gram))
    run = md.sample(SETS[name].polytope, COUNT, "billiard", chains=CHAINS, thin=1, seed=3)
    assert_law(run, SETS[name].uniforms, shrunken)
    assert np.diff(run.samples, axis=1).any(axis=2).mean() > 0.999


@pytest.mark.parametrize("name", SETS)
def test_volumes(name, device):
    found, exact = (
        md.volume(SETS[name].polytope, 0.01, seed=4, device=device),
        SETS[name].log_volume,
    )
    assert abs(found.log_volume - exact) < ERRORS * found.stderr < 0.05


def test_a_long_turned_ellipsoid_has_its_volume():
    axes = np.logspace(-3, 3, 20)
    rows = stats.ortho_group.rvs(20, random_state=0) / axes[:, None]
    found = md.volume(free(20).with_constraints(md.Norm(rows, 50.0, 1)), 0.03, seed=5)
    assert abs(found.log_volume - log_ball(20)) < ERRORS * found.stderr < 0.15


def test_short_moves_mix_the_signs_in_a_large_root_polytope():
    """The number of positive variables is what pairs of them change least."""
    n = 300
    run = md.sample(root_polytope(n).polytope, 12_800, chains=CHAINS, rounding="sparse", seed=6)
    k = np.arange(1, n)
    chances = np.r_[0, special.comb(n, k) * special.comb(n - 2, k - 1)]
    chances, random = chances / chances.sum(), np.random.default_rng(0)

    def uniforms(x):
        count = (x > 0).sum(axis=1)
        rank = chances.cumsum()[count] - chances[count] * random.random(len(x))
        return np.c_[rank, radii(x / 2, n - 1, 1)]

    assert run.method == "coordinate"
    assert_law(run, uniforms, lambda x: x + 2e-5)


def test_many_cones_have_their_volume():
    cones = md.Polytope.from_text([f"norm(p{i}, q{i}) <= s{i} <= 1" for i in range(250)])
    found = md.volume(cones, 0.5, seed=7)
    assert abs(found.log_volume - 250 * math.log(math.pi / 3)) < ERRORS * found.stderr < 2.5


@pytest.mark.parametrize("as_function", [False, True])
def test_a_gaussian_in_a_ball(as_function, device):
    ball, function = (
        free(6).with_constraints(md.Norm(None, 0, 1)),
        md.LogDensity(lambda x: -5 * radii(x, 2)),
    )
    target = function if as_function else md.Gaussian(0, 0.1)
    run = md.sample(ball, COUNT, target=target, chains=CHAINS, seed=8, device=device)
    mass = stats.chi2(6, scale=0.1).cdf
    assert_law(run, lambda x: mass(radii(x, 2))[:, None] / mass(1), shrunken)
    if not as_function:
        found = md.volume(ball, 0.01, target=target, seed=8, device=device)
        assert abs(found.log_volume - math.log(mass(1))) < ERRORS * found.stderr < 0.05


def test_a_tilt_holds_an_endless_cone(device):
    cone, tilt = md.Polytope.from_text("norm(p, q) <= s"), md.Exponential({"s": -2})
    run = md.sample(cone, COUNT, target=tilt, chains=CHAINS, seed=9, device=device)

    def uniforms(x):
        return np.c_[stats.gamma.cdf(2 * x[:, 2], 3), radii(x[:, :2] / x[:, 2:], 2)]

    assert_law(run, uniforms, lambda x: x * [0.99, 0.99, 1])
    with pytest.raises(md.UnboundedPolytopeError, match="not integrable"):
        md.sample(cone, 100, target=md.Exponential({"p": -2, "s": -1}))


def test_a_dirichlet_law_in_an_orthant():
    """The squares, and what they leave of 1, are then Dirichlet with half the alphas and 1."""
    alphas = np.array([3, 1, 0.8, 2, 1])
    run = md.sample(
        SETS["orthant"].polytope, COUNT, target=md.Dirichlet(alphas), chains=CHAINS, seed=10
    )
    assert_law(run, lambda x: stats.beta.cdf(x**2, alphas / 2, 4.9 - alphas / 2), shrunken)
    with pytest.raises(md.InputError, match=r"at least 0\.5"):
        md.sample(SETS["orthant"].polytope, 100, target=md.Dirichlet(0.3))


@pytest.mark.parametrize("way", REWRITINGS, ids=lambda way: way.__name__)
def test_the_answers_do_not_depend_on_the_writing(way):
    """A ball that lies within the simplex's own plane, of which one row takes a half."""
    seed, radius, middle = REWRITINGS.index(way), 0.2, np.full(4, 0.25)
    P = md.Polytope([[1, -1, 0, 0]], [0], np.ones((1, 4)), [1], lb=0, objective=[0, 0, 1, 0])
    written = rewritten(P, [way], np.random.default_rng(seed))
    back = sparse.csr_array(written.back)
    Q = written.polytope.with_constraints(md.Norm(back, middle - written.shift, radius))
    reach = radius * 0.75**0.5
    ends = md.ranges(Q, back[[2]]).to_numpy()[0] + written.shift[2]
    np.testing.assert_allclose(ends, [0.25 - reach, 0.25 + reach], rtol=1e-6)

    def uniforms(y):
        return radii((written.first_points(y) - middle) / radius, 3)[:, None]

    draws = np.asarray(md.sample(Q, COUNT, chains=CHAINS, seed=seed).samples)
    assert departure(uniforms, draws) < 1 < departure(uniforms, shrunken(draws))
    found, hull = md.volume(Q, 0.02, seed=seed), np.linalg.svd(P.A_eq)[2][1:].T
    exact = log_ball(3) + math.log(radius**3 / 2) + written.log_stretch(hull)
    assert abs(found.log_volume - exact) < ERRORS * found.stderr
