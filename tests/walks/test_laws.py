"""Every walk against exact laws, with enough draws to see 1% of a standard deviation."""

import numpy as np
import pytest

import mhar_dist as md
from mhar_dist.walks import WALKS
from tests import reference
from tests.laws import LAWS, assert_feasible, departure, nudged

CHAINS, DRAWS = 128, 8000


@pytest.mark.parametrize("method", WALKS)
@pytest.mark.parametrize("name", LAWS)
def test_walk_draws_the_exact_law(name, method, device):
    law = LAWS[name]
    run = md.sample(law.polytope, CHAINS * DRAWS, method, chains=CHAINS, seed=1, device=device)
    draws = np.asarray(run.samples)
    assert_feasible(law.polytope, draws.reshape(CHAINS * DRAWS, -1))
    assert departure(law.uniforms, draws) < 1
    assert departure(law.uniforms, nudged(draws)) > 1


@pytest.mark.parametrize("name", ["cube", "simplex", "ranked weights"])
def test_the_published_algorithm_draws_the_exact_law(name):
    law = LAWS[name]
    run = md.sample(law.polytope, CHAINS * DRAWS, "mhar", chains=CHAINS, rounding=False, seed=2)
    draws = np.asarray(run.samples)
    assert departure(law.uniforms, draws) < 1
    assert departure(law.uniforms, nudged(draws)) > 1


@pytest.mark.parametrize("name", LAWS)
def test_the_harness_accepts_exact_draws(name):
    law = LAWS[name]
    draws = law.exact(np.random.default_rng(3), CHAINS * 1000).reshape(CHAINS, 1000, -1)
    assert departure(law.uniforms, draws) < 1


@pytest.mark.parametrize(("reach", "accepted"), [(1.0, True), (0.98, False)])
def test_the_harness_rejects_a_walk_that_shortens_its_chords(reach, accepted):
    rng, X, kept = np.random.default_rng(4), np.zeros((5, 512)), []
    A, b = np.vstack([np.eye(5), -np.eye(5)]), np.ones(10)
    for _ in range(3000):
        fractions = 0.5 + reach * rng.uniform(-0.5, 0.5, 512)
        X = reference.mhar_step(A, b, np.eye(5), X, rng.standard_normal(X.shape), fractions)
        kept.append(X)
    draws = np.transpose(kept[300:], (2, 0, 1))
    assert (departure(LAWS["cube"].uniforms, draws) < 1) == accepted
