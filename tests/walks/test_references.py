import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, sparse

from mhar_dist.backends import cpu
from mhar_dist.geometry.prepared.region import Region
from mhar_dist.linear import lifting
from mhar_dist.linear.projection import build_projector
from mhar_dist.walks.references import ShapedReference


def shaped(random, size, rows, equalities, decades):
    """The reference Gaussian, and its precision in an orthonormal basis of the hull."""
    matrix = random.standard_normal((rows, size)) * (random.random((rows, size)) < 0.7)
    projector = build_projector(sparse.csr_array(random.standard_normal((equalities, size))))[0]
    limits = np.ones(size + rows)
    region = Region(sparse.csr_array(matrix), -limits, limits, True, projector, size - equalities)
    lift, E = lifting.lifted(region.matrix, projector.equalities)
    weights = 10.0 ** random.uniform(-decades, decades, lift.shape[0])
    basis = linalg.null_space(np.vstack([projector.equalities.toarray(), np.zeros(size)]))
    return (
        ShapedReference(region, lift, E, weights),
        basis,
        np.sqrt(weights)[:, None] * (lift @ basis),
    )


@given(st.integers(0, 2**32), st.integers(0, 9), st.integers(0, 3), st.sampled_from([0, 2, 6]))
def test_mass_draws_and_energies_are_those_of_one_gaussian(seed, rows, equalities, decades):
    reference, basis, root = shaped(np.random.default_rng(seed), 6, rows, equalities, decades)
    exact = np.log(np.sqrt(2 * np.pi / 3) / linalg.svdvals(root)).sum()
    assert reference.log_mass(3.0) == pytest.approx(exact, abs=1e-5)
    draws = reference.draws(np.eye(reference.width))
    white = draws @ basis @ root.T
    assert linalg.svdvals(white)[: basis.shape[1]] == pytest.approx(1, abs=1e-5)
    energies = reference.meter(cpu).read(lambda: draws[None])()
    assert energies.sum() == pytest.approx(basis.shape[1] / 2, abs=1e-5)


def test_copies_of_a_long_column_leave_the_mass_as_it_is(monkeypatch):
    monkeypatch.setattr(lifting, "LONGEST_COLUMN", 2)
    monkeypatch.setattr(lifting, "_LONG_COLUMN", 2)
    monkeypatch.setattr(lifting, "_CROWDING", 1)
    reference, _, root = shaped(np.random.default_rng(0), 3, 60, 1, 1)
    assert reference.width > 63
    assert reference.log_mass(2 * np.pi) == pytest.approx(-np.log(linalg.svdvals(root)).sum())
