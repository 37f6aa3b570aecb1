import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

import mhar_dist as md


def test_expressions_and_infinities():
    P = md.Polytope.from_text("0 <= a <= 1\nb >= 2 a\n`c d` <= a\n0 free <= 1")
    found = md.ranges(P, ["b - 2*a + 1", "c d", "free", "a - a + 3"])
    assert found.values.tolist() == [[1, np.inf], [-np.inf, 1], [-np.inf, np.inf], [3, 3]]
    assert list(found) == ["min", "max"] and list(md.ranges(P).index) == P.names


def test_a_tiny_bound_is_not_taken_for_noise():
    P = md.Polytope.from_text("0 <= x <= 1\n0 <= y <= 1e-14\nx + y <= 1")
    assert md.ranges(P, "y")["max"].item() == 1e-14


@given(st.integers(0, 2**32), st.integers(1, 6), st.integers(1, 9))
def test_ranges_are_those_of_separate_programs_in_any_units(seed, n, rows):
    random = np.random.default_rng(seed)
    A, b = random.integers(-3, 4, (rows, n)), random.integers(0, 5, rows)
    lb, units = random.choice([-np.inf, -1], n), 10.0 ** random.integers(-6, 7, n)
    found = md.ranges(md.Polytope(A / units, b, lb=lb * units)).to_numpy() / units[:, None]
    for j, sign in np.ndindex(n, 2):
        # In a box, a vertex of these small whole numbers lies well within 1e6.
        best = linprog((1 - 2 * sign) * np.eye(n)[j], A, b, bounds=np.c_[lb.clip(-1e9), [1e9] * n])
        expected = best.x[j] if abs(best.x[j]) < 1e6 else best.x[j] * np.inf
        assert found[j, sign] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("fraction", [0, 0.9, 1])
def test_flux_variability_is_cobrapys(ecoli, ecoli_file, fraction):
    import cobra

    model = cobra.io.read_sbml_model(ecoli_file)
    theirs = cobra.flux_analysis.flux_variability_analysis(
        model, fraction_of_optimum=fraction, processes=1
    )
    np.testing.assert_allclose(md.ranges(ecoli.near_optimum(fraction)), theirs, atol=1e-5)
