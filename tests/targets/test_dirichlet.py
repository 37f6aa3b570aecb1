"""Powers of the variables, poles included."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import special

import mhar_dist as md
from mhar_dist.backends import cpu
from mhar_dist.steps.batch import Batch
from mhar_dist.walks.dikin import Dikin
from tests import reference
from tests.bodies import body_of
from tests.laws import assert_feasible, assert_law, assert_moments

SIZE = {"n_samples": 128 * 1500, "chains": 128, "seed": 0}


def flattened(draws):
    """A wrong sampler: the first variable comes less near its pole, or sits a little high."""
    wrong = np.array(draws)
    wrong[..., 0] = wrong[..., 0].mean() * (wrong[..., 0] / wrong[..., 0].mean()) ** 0.95
    return wrong


@pytest.mark.parametrize(
    "alpha", [[0.5, 0.5, 0.5], [0.1, 1, 5, 0.3], [1000, 3000, 2, 0.5]], ids=str
)
def test_on_a_simplex_each_variable_is_a_beta(alpha, device):
    a, simplex = np.array(alpha), md.simplex(len(alpha))
    run = md.sample(simplex, target=md.Dirichlet(a), device=device, **SIZE)
    assert_feasible(simplex, run.to_numpy())
    assert_law(run, lambda x: special.betainc(a, a.sum() - a, x), flattened)


def test_draws_go_far_below_rounding_error():
    run = md.sample(md.simplex(3), 64 * 100, target=md.Dirichlet([0.04, 1, 1]), chains=64, seed=0)
    assert 0 < run.to_numpy()[:, 0].min() < 1e-60
    assert_law(run, lambda x: special.betainc(0.04, 2, x[:, :1]), lambda x: x + 1e-16)


def test_with_a_tilt_on_an_orthant_it_is_gamma():
    target = [md.Dirichlet([0.2, 7]), md.Exponential(-2)]
    run = md.sample(md.Polytope(lb=[0, 0]), target=target, **SIZE)
    assert_law(run, lambda x: special.gammainc([0.2, 7], 2 * x), flattened)


def test_a_bound_above_zero_cuts_the_pole_off():
    run = md.sample(md.Polytope(lb=[0.01, -1], ub=1), target=md.Dirichlet({"x0": 0.5}), **SIZE)
    assert_law(run, lambda x: np.c_[(x[:, 0] ** 0.5 - 0.1) / 0.9, (x[:, 1] + 1) / 2], flattened)


def test_rows_may_be_what_keeps_it_non_negative():
    gaps = np.eye(4) - np.eye(4, k=1)
    ranked = md.Polytope(-gaps, np.zeros(4), np.ones((1, 4)), [1])
    exact = -np.sort(-np.random.default_rng(0).dirichlet([0.4] * 4, 3_000_000))
    run = md.sample(ranked, target=md.Dirichlet(0.4), **SIZE)
    assert_moments(run, exact.mean(axis=0), exact.std(axis=0))


@pytest.mark.parametrize("form", ["box", "simplex", "everything"])
def test_steps_with_powers_and_gaussians_follow_their_description(form):
    body, walks, key = body_of(form), np.arange(5), (5, 6)
    walk = list(Dikin.probes(body, large=False))[1].walk
    shape = walk.kernel(SimpleNamespace(dikin_kernel=lambda _, e: e), body.region)
    kernel, start = walk.kernel(cpu, body.region), np.zeros((5, body.region.size)) - walk.offset
    ends = kernel.advance(kernel.place(start), Batch(key, walks, 9, 1, 1))()[:, 0]
    assert shape.powers.min() < 0 < shape.powers.max() and np.abs(ends - start).max() > 0.05
    for number, end in zip(walks, ends, strict=True):
        z = reference.dikin_step(shape, shape.lift @ start[0], key, number, 9)
        np.testing.assert_allclose(end, z[shape.places], atol=1e-4)


@pytest.mark.parametrize(
    ("polytope", "alpha", "cause"),
    [
        (md.cube(2), 0.5, "x0 can be negative"),
        (md.simplex(3), [1, 0, 1], "positive"),
        (md.simplex(3), [1, 1], "2 entries"),
        (md.simplex(3), 0.001, "under 1e-140"),
        (md.Polytope(A_eq=[[1, 1, 1], [1, -1, 0]], b_eq=[1, 0], lb=0), 0.4, "x0, x1 fall to 0"),
    ],
)
def test_what_is_no_law_is_named(polytope, alpha, cause):
    with pytest.raises(md.InputError, match=cause):
        md.sample(polytope, 9, target=md.Dirichlet(alpha), seed=0)
