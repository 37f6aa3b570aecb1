"""Sparse elimination and Cholesky factors, against dense linear algebra."""

import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, sparse

from mhar_dist.linear import fronts, iterative, ordering, pattern, schedule
from mhar_dist.linear.elimination import eliminate
from mhar_dist.linear.lifting import lifted
from mhar_dist.linear.ordering import TooMuchFill, fill_reducing_order
from mhar_dist.linear.pattern import find_pattern
from mhar_dist.linear.recombining import RecombinedEquations
from mhar_dist.runtime.threads import using_cores
from tests import interlinked_bodies

SEEDS = st.integers(0, 2**32)


def whole_numbers(random, rows, columns, share=0.2):
    return random.integers(-3, 4, (rows, columns)) * (random.random((rows, columns)) < share)


@given(SEEDS, st.integers(1, 25), st.integers(1, 25))
def test_elimination_finds_the_null_space_in_any_units(seed, rows, columns):
    random = np.random.default_rng(seed)
    E = whole_numbers(random, rows, columns)
    null, units = linalg.null_space(E), 10.0 ** random.uniform(-6, 6, columns)
    found = eliminate(sparse.csr_array(E * units * 10.0 ** random.uniform(-6, 6, (rows, 1))))
    basis = found.basis.toarray() * units[:, None]
    assert basis.shape == null.shape
    assert (np.abs(E @ basis) <= 1e-9 * np.abs(E) @ np.abs(basis)).all()
    assert np.array_equal(found.varying, np.abs(null).max(axis=1, initial=0) > 1e-10)


@given(SEEDS, st.integers(1, 20))
def test_a_factor_gives_the_conditional_gaussian(seed, rows):
    random = np.random.default_rng(seed)
    E = np.c_[np.eye(rows), whole_numbers(random, rows, 15)]
    variances, z = 10.0 ** random.uniform(-2, 2, rows + 15), random.standard_normal(rows + 15)
    factor = RecombinedEquations(sparse.csr_array(E), 1e6).factor(variances)
    taken = variances[:, None] * E.T @ np.linalg.solve(E * variances @ E.T, E)
    np.testing.assert_allclose(factor.hold(z), z - taken @ z, atol=1e-7)
    np.testing.assert_allclose(factor.freedoms(), 1 - taken.diagonal(), atol=1e-8)
    ordered, lower = factor.equations.E.toarray(), factor.lower().toarray()
    np.testing.assert_allclose(lower @ lower.T, ordered * variances @ ordered.T, atol=1e-8)


@given(SEEDS, st.integers(1, 60), st.sampled_from([0.02, 0.06, 0.3]))
def test_the_cores_share_a_factor_and_its_digits_stay_the_same(seed, rows, share):
    random = np.random.default_rng(seed)
    E = np.c_[np.eye(rows), whole_numbers(random, rows, 40, share)]
    variances, found = 10.0 ** random.uniform(-2, 2, rows + 40), []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(schedule, "_SHARED_WORK", 5)
        for name in ("_WIDEST_FRONT", "_FRONT_WORK", "_TALL"):
            patch.setattr(schedule, name, 3)
        patch.setattr(fronts, "_BLOCK", 4)
        patch.setattr(fronts, "_NEAR", 2)
        patch.setattr(iterative, "_CORE_ENTRIES", 5)
        for cores in (1, 2):
            with using_cores(cores):
                factor = RecombinedEquations(sparse.csr_array(E), 1e6).factor(variances)
                held = iterative.IterativeFactor(sparse.csr_array(E), variances).hold(variances)
                found.append(np.r_[factor.freedoms(), factor.hold(variances), held])
    taken = variances[:, None] * E.T @ np.linalg.solve(E * variances @ E.T, E)
    exact = np.r_[1 - taken.diagonal(), np.tile(variances - taken @ variances, 2)]
    np.testing.assert_allclose(found[0], exact, atol=1e-5)
    assert np.array_equal(*found) and (rows < 12 or share < 0.1 or factor.equations.schedule.fronts)


def test_a_very_wide_variable_hides_nothing():
    """The difference of the rows holds the two narrow variables equal."""
    E = sparse.csr_array([[1.0, 1, 0], [1, 0, 1]])
    factor = RecombinedEquations(E, 100).factor(np.array([1e24, 1, 3]))
    assert factor.freedoms()[1:] == pytest.approx([3 / 4, 1 / 4])


def test_a_shuffled_chain_does_not_fill_in():
    chain = sparse.csr_array(sparse.eye_array(2000, 2001) - sparse.eye_array(2000, 2001, k=1))
    chain = chain[np.random.default_rng(0).permutation(2000)]
    assert len(find_pattern(chain[fill_reducing_order(chain, 1e5)]).rows) == 2 * 2000 - 1
    with pytest.raises(TooMuchFill):
        RecombinedEquations(chain, 3000)


def test_a_variable_in_every_row_does_not_fill_in():
    rows = sparse.csr_array(sparse.hstack([sparse.eye_array(5000), -np.ones((5000, 1))]))
    lift, E = lifted(rows, sparse.csr_array((0, 5001)))
    assert not (E @ lift).count_nonzero() and len(eliminate(E).free) == 5001
    assert len(find_pattern(E[fill_reducing_order(E, 1e6)]).rows) < 50 * 5000


def entries_of(E):
    return len(find_pattern(E[fill_reducing_order(E, 1e8)]).rows)


def test_many_long_columns_in_shuffled_rows_do_not_fill_in():
    random = np.random.default_rng(0)
    chain = sparse.eye_array(3000, 3001) - sparse.eye_array(3000, 3001, k=1)
    long = random.random((3000, 10)) < np.linspace(0.1, 1, 10)
    rows = sparse.hstack([chain, sparse.csr_array(1.0 * long)], format="csr")
    lift, E = lifted(rows[:0], rows[random.permutation(3000)])
    assert not (E @ lift)[3000:].count_nonzero() and len(eliminate(E).free) == 11
    assert entries_of(E) < 60 * 3000


def test_a_grid_is_dissected_and_a_missing_library_is_named(monkeypatch, caplog):
    eye = sparse.eye_array
    flat, rise = interlinked_bodies.young(16)[0].A_ub, interlinked_bodies.rises(16)
    layers = [sparse.kron(*pair, "csr") for pair in ((eye(16), flat), (rise, eye(256)))]
    rows = sparse.vstack(layers, format="csr")
    dissected = entries_of(E := lifted(rows, rows[:0]).E)
    monkeypatch.setitem(sys.modules, "pymetis", None)
    monkeypatch.setattr(ordering, "_metis", ordering._metis.__wrapped__)
    assert entries_of(E) > 1.2 * dissected and "pip install pymetis" in caplog.text


@pytest.mark.parametrize("by_blas", [False, True])
def test_full_columns_give_the_same_factor_either_way(by_blas, monkeypatch):
    monkeypatch.setattr(pattern, "_LEAST_PAIRS", 0 if by_blas else np.inf)
    E = interlinked_bodies.joint_distributions(7).A_eq.toarray()
    variances = np.exp(np.random.default_rng(0).standard_normal(128))
    factor = RecombinedEquations(sparse.csr_array(E), 1e6).factor(variances)
    taken = variances[:, None] * E.T @ np.linalg.solve(E * variances @ E.T, E)
    assert (factor.equations._dense is not None) == by_blas
    np.testing.assert_allclose(factor.freedoms(), 1 - taken.diagonal(), atol=1e-9)
