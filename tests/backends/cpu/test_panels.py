"""The factorisation in lanes, against dense solves."""

import numba
import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from mhar_dist.backends.cpu.panels import (
    SCRATCH_ROWS,
    SPARE_ENTRIES,
    all_of,
    factorise,
    solve_backward,
    solve_forward,
)
from mhar_dist.backends.cpu.products import pack
from mhar_dist.backends.cpu.simd import LANES, address
from mhar_dist.linear.ordering import fill_reducing_order
from mhar_dist.linear.panels import assembly, find_panels, independent_runs


@numba.njit(_nrt=False)
def factorised(panels, columns, variances, amounts, x, values, places, least, first, stop):
    system = address(variances, 0), address(amounts, 0), address(x, 0)
    scratch = address(places, 0), address(least, 0)
    factorise(panels, columns, system, address(values, 0), *scratch, (first, stop))


@numba.njit(_nrt=False)
def solved(panels, values, x):
    factor, second = address(values, 0), address(x, x.size // 2)
    solve_forward(panels, factor, second)
    solve_backward(panels, factor, address(x, 0), all_of(panels))
    solve_backward(panels, factor, second, all_of(panels))


@given(st.integers(0, 2**32), st.integers(1, 200), st.floats(0.5, 6), st.integers(1, 9))
def test_each_lane_solves_its_own_system(seed, count, entries, cores):
    random = np.random.default_rng(seed)
    links = sparse.random_array((count, count), density=min(1, entries / count), rng=random)
    E = sparse.hstack([sparse.eye_array(count), links], format="csr")
    E = E[fill_reducing_order(E, np.inf)]
    panels, sides = find_panels(E), random.standard_normal((count, LANES))
    variances, amounts = np.exp(random.standard_normal((2, 2 * count, LANES)))
    x, columns = (
        np.stack([sides - E @ amounts, sides]),
        pack(sparse.csr_array(E.T).sorted_indices()),
    )
    # Whatever the scratch holds, and whatever a block reads beyond its panel, must not matter.
    values = np.full((panels.bases[-1] + SPARE_ENTRIES, LANES), np.nan)
    scratch = values, np.zeros(count, np.int64), np.full((SCRATCH_ROWS, LANES), np.nan)
    for tasks in independent_runs(panels, cores):
        for task in random.permutation(len(tasks)):
            for run in tasks[task]:
                factorised(panels, columns, variances, amounts, x, *scratch, *run)
    solved(panels, values, x)
    for solution in x:
        np.testing.assert_allclose(E @ (variances * (E.T @ solution)), sides, atol=1e-9)
    lower = sparse.tril(E @ E.T).data
    assert np.allclose(np.sort(assembly(E, panels).sum(axis=1))[-len(lower) :], np.sort(lower))
