import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, optimize

import mhar_dist as md

SEEDS = st.integers(0, 2**32)


@pytest.mark.parametrize(
    ("polytope", "centre", "radius"),
    [
        (md.cube(4), np.zeros(4), 1),
        (md.simplex(30), np.full(30, 1 / 30), 1 / np.sqrt(30 * 29)),
        (md.Polytope([[3, 4]], [12], lb=0), [1, 1], 1),
        (md.Polytope([[3, 4, 0], [0, 0, 1]], [12, 5], lb=[0, 0, 5]), [1, 1, 5], 1),
        (md.Polytope(lb=[2, 3], ub=[2, 3]), [2, 3], 0),
    ],
)
def test_known_chebyshev_balls(polytope, centre, radius):
    point, found = md.chebyshev_center(polytope)
    assert point == pytest.approx(centre, abs=1e-9)
    assert found == pytest.approx(radius)


@given(SEEDS, st.integers(3, 12), st.integers(0, 2), st.integers(0, 6))
def test_the_ball_is_as_large_as_a_plain_linear_program_finds(seed, n, equalities, rows):
    rng = np.random.default_rng(seed)
    A, E, ub = rng.standard_normal((rows, n)), rng.random((equalities, n)), rng.uniform(1, 5, n)
    point, radius = md.chebyshev_center(md.Polytope(A, np.ones(rows), E, E @ np.zeros(n), -1, ub))
    A, b = np.vstack([A, np.eye(n), -np.eye(n)]), np.r_[np.ones(rows), ub, np.ones(n)]
    norms = np.linalg.norm(A @ linalg.null_space(np.vstack([E, np.zeros(n)])), axis=1)
    cost, flat = np.r_[np.zeros(n), -1], np.c_[E, np.zeros(equalities)]
    best = optimize.linprog(cost, np.c_[A, norms], b, flat, np.zeros(equalities), (None, None))
    assert radius == pytest.approx(-best.fun, rel=1e-6)
    assert (A @ point + radius * norms <= b + 1e-9).all()
    assert E @ point == pytest.approx(0, abs=1e-12)


@given(SEEDS, st.integers(1, 6), st.integers(0, 4))
def test_the_projection_ignores_dependent_rows_and_their_scale(seed, rank, extra):
    rng = np.random.default_rng(seed)
    E = rng.standard_normal((rank, 6))
    rows = np.vstack([E, rng.integers(-2, 3, (extra, rank)) @ E])
    rows *= 10.0 ** rng.uniform(-9, 9, (len(rows), 1))
    expected = np.eye(6) - np.linalg.pinv(E) @ E
    np.testing.assert_allclose(md.projection_matrix(rng.permutation(rows)), expected, atol=1e-9)
