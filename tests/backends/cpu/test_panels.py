"""The factorisation in lanes, against dense solves."""

import numba
import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from mhar_dist.backends.cpu.panels import (
    SCRATCH_ROWS,
    SPARE_ENTRIES,
    factorise,
    solve_backward,
    solve_forward,
)
from mhar_dist.backends.cpu.products import pack
from mhar_dist.backends.cpu.simd import LANES, address
from mhar_dist.linear.ordering import fill_reducing_order
from mhar_dist.linear.panels import assembly, find_panels


@numba.njit(_nrt=False)
def solved(panels, columns, variances, values, places, least, x):
    factor = address(values, 0)
    first, second = address(x, 0), address(x, x.size // 2)
    factorise(
        panels, columns, address(variances, 0), factor, address(places, 0), address(least, 0), first
    )
    solve_forward(panels, factor, second)
    solve_backward(panels, factor, first)
    solve_backward(panels, factor, second)


@given(st.integers(0, 2**32), st.integers(1, 200), st.floats(0.5, 6))
def test_each_lane_solves_its_own_system(seed, count, entries):
    random = np.random.default_rng(seed)
    links = sparse.random_array((count, count), density=min(1, entries / count), rng=random)
    E = sparse.hstack([sparse.eye_array(count), links], format="csr")
    E = E[fill_reducing_order(E, np.inf)]
    panels, sides = find_panels(E), random.standard_normal((count, LANES))
    variances, x = np.exp(random.standard_normal((2 * count, LANES))), np.stack([sides, sides])
    # Whatever the scratch holds, and whatever a block reads beyond its panel, must not matter.
    values = np.full((panels.bases[-1] + SPARE_ENTRIES, LANES), np.nan)
    scratch = values, np.zeros(count, np.int64), np.full((SCRATCH_ROWS, LANES), np.nan)
    solved(panels, pack(sparse.csr_array(E.T).sorted_indices()), variances, *scratch, x)
    np.testing.assert_allclose(E @ (variances * (E.T @ x[0])), sides, atol=1e-9)
    assert np.array_equal(*x)
    lower = sparse.tril(E @ E.T).data
    assert np.allclose(np.sort(assembly(E, panels).sum(axis=1))[-len(lower) :], np.sort(lower))
