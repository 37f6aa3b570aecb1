"""Targets on bodies that have no sparse factor."""

import numpy as np
import pytest
from scipy import sparse, stats

import mhar_dist as md
from tests import interlinked_bodies as bodies
from tests.laws import departure

COUNT = 6


def drawn(polytope, target):
    with bodies.as_if_large():
        run = md.sample(polytope, 128 * 150, target=target, chains=128, seed=0)
    assert run.converged and run._store.read_inputs()["findings"]["iterations"]
    return np.asarray(run.samples)


@pytest.mark.parametrize("alpha", [0.5, 2])
def test_dirichlet(alpha):
    x = drawn(bodies.mixed_simplices(COUNT)[0], md.Dirichlet(alpha))[..., ::4]
    right, wrong = (stats.beta(a, 3 * a).cdf for a in (alpha, 1.2 * alpha))
    assert departure(right, x) < 1 < departure(wrong, x)


@pytest.mark.parametrize("as_function", [False, pytest.param(True, marks=pytest.mark.long)])
def test_measured_sums(as_function):
    pairs = sparse.kron(sparse.eye_array(COUNT), [[1.0, 1, 0, 0]], format="csr")
    function = md.LogDensity(lambda x: -((x @ pairs.T - 0.3) ** 2).sum(axis=1) / 2 / 0.15**2)
    target = function if as_function else md.Measurements(pairs, 0.3, 0.15)
    x, grid = drawn(bodies.mixed_simplices(COUNT)[0], target), np.linspace(0, 1, 20_001)

    def shares(sd):
        mass = np.cumsum(grid * (1 - grid) * stats.norm.pdf(grid, 0.3, sd))
        return lambda sums: np.interp(sums, grid, mass / mass[-1])

    sums = x[..., ::4] + x[..., 1::4]
    assert departure(shares(0.15), sums) < 1 < departure(shares(0.17), sums)


def test_a_gaussian_holds_variables_that_have_no_bounds():
    """The rows are a turned box, so their values are independent truncated normals."""
    turn = sparse.block_diag([np.array([[3, 4], [-4, 3]]) / 5] * COUNT, format="csr")
    x = drawn(bodies.within_one(turn), md.Gaussian(0, 0.25))
    right, wrong = (stats.truncnorm(-1 / sd, 1 / sd, scale=sd).cdf for sd in (0.5, 0.55))
    values = x @ turn.T.toarray()
    assert departure(right, values) < 1 < departure(wrong, values)
