import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from mhar_dist.backends.cpu.conjugate import RoughSolver


@given(st.integers(0, 2**32), st.integers(1, 19))
def test_a_rough_solve_gets_exact_and_leaves_zero_alone(seed, count):
    random = np.random.default_rng(seed)
    E = sparse.hstack([sparse.eye_array(9), sparse.random_array((9, 14), density=0.3, rng=random)])
    sides, solve = random.standard_normal((count, 9)), RoughSolver(sparse.csr_array(E))
    sides[count // 2] *= count == 1
    exact = np.linalg.solve((E @ E.T).toarray(), sides.T).T
    assert np.abs(solve(sides, 40) - exact).max() < 1e-9 < np.abs(solve(sides, 1) - exact).max()
