"""Conflicts along a leaky chain, whose multipliers fade below any program's tolerance."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import mhar_dist as md
from mhar_dist.geometry.hull.system import build_system
from mhar_dist.geometry.hull.tightening import find_crossing
from mhar_dist.linear.programs import minimise


def reservoir(n, kept, demand, least=0.0, most=np.inf):
    """Inflows up to 1 can raise the last level to what a `demand` of 1 asks for."""
    links = sparse.eye_array(n) - kept * sparse.eye_array(n, k=-1)
    lb, ub = np.repeat([least, 0.0], n), np.repeat([most, 1.0], n)
    lb[n - 1] = demand * (1 - kept**n) / (1 - kept)
    balance = sparse.hstack([links, -sparse.eye_array(n)])
    return md.Polytope(A_eq=balance, b_eq=np.zeros(n), lb=lb, ub=ub)


@pytest.mark.parametrize("bounds", [(0, 20), (0, np.inf), (-np.inf, np.inf)])
@pytest.mark.parametrize("demand", [1.001, 1.5])
def test_a_level_that_cannot_be_reached_is_empty(bounds, demand):
    with pytest.raises(md.EmptyPolytopeError, match="x199 >= "):
        md.prepare(reservoir(200, 0.5, demand, *bounds))
    assert md.prepare(reservoir(200, 0.5, 0.9, *bounds)).dim == 200


def test_a_very_long_chain_is_empty_too():
    with pytest.raises(md.EmptyPolytopeError, match="x2999 >= "):
        md.prepare(reservoir(3000, 0.9, 1.5))


def test_a_demand_on_two_reservoirs_together_is_empty():
    one = reservoir(200, 0.5, 0.0, most=20)
    both = sparse.block_diag([one.A_eq, one.A_eq])
    ends = -1.0 * np.isin(np.arange(800), [199, 599])
    with pytest.raises(md.EmptyPolytopeError):
        md.prepare(md.Polytope([ends], [-4.1], both, np.zeros(400), 0, np.tile(one.ub, 2)))


@given(st.integers(0, 2**32))
def test_the_limits_that_are_named_conflict_on_their_own(seed):
    rng, n = np.random.default_rng(seed), 8
    A = rng.integers(-3, 4, (10, n)) * (rng.random((10, n)) < 0.3)
    A, inside = A[(A != 0).sum(axis=1) > 1], rng.integers(0, 4, n)
    lb = np.where(rng.random(n) < 0.2, -np.inf, 0)
    tight = build_system(md.Polytope(A, A @ inside, lb=lb, ub=3))
    assert find_crossing(tight.matrix, tight.limits) is None
    limits = tight.limits - np.outer([0, 2], np.arange(len(tight.equal)) >= n)
    if crossing := find_crossing(tight.matrix, limits):
        named = np.where(crossing.sides, limits, [[-np.inf], [np.inf]])
        assert minimise(np.zeros(n), tight.matrix[n:], named[:, n:], named[:, :n]) is None
