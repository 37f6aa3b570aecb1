import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mhar_dist as md
from mhar_dist.geometry.prepared.feasibility import Feasibility
from tests.laws import assert_feasible

LINKED = md.Polytope([[1, 0, 1]], [5], [[1, -3, 0]], [0], lb=0, ub=9)


def test_rounding_errors_are_mended_before_a_chunk_is_written():
    x = np.array([[3e-12 + 1e-16, 1e-12, 1], [3, 1, -1e-17]])
    Feasibility(LINKED, np.ones(3)).enforce(x)
    assert_feasible(LINKED, x)
    assert x == pytest.approx(np.array([[3e-12, 1e-12, 1], [3, 1, 0]]), abs=1e-15)


@pytest.mark.parametrize(
    ("point", "broken"),
    [
        ([3, 1 + 1e-7, 1], "A_eq"),
        ([3, 1, 2.001], "A_ub"),
        ([3, 1, -1e-6], "x2"),
        ([np.nan, 1, 1], "x0"),
    ],
)
def test_larger_errors_are_refused(point, broken):
    with pytest.raises(md.RunError, match=broken):
        Feasibility(LINKED, np.ones(3)).enforce(np.array([[3, 1, 1], point], float))


@given(st.integers(0, 2**32))
def test_sparse_rows_are_held_to_the_same_tolerance(seed):
    rng = np.random.default_rng(seed)
    A, x = np.eye(8, 12) - 3 * np.eye(8, 12, k=2), rng.standard_normal(12)
    misses = rng.choice([0, 0, 0, 0, 0.9e-9, -0.9e-9, 1.1e-9, -1.1e-9], 8)
    b = A @ x - misses * (abs(A) @ abs(x) + abs(A @ x))
    polytope = md.Polytope(A[:4], b[:4], A[4:], b[4:])
    broken = [f"A_ub[{i}]" for i in range(4) if misses[i] > 1e-9]
    broken += [f"A_eq[{i}]" for i in range(4) if abs(misses[4 + i]) > 1e-9]
    assert Feasibility(polytope, x).first_broken(x) == next(iter(broken), None)


def test_an_infeasible_chunk_never_reaches_the_store(tmp_path):
    body = md.prepare(md.simplex(4))
    body._prepared.frame.origin[0] += 1e-6
    with pytest.raises(md.RunError, match="not written"):
        md.sample(body, 100, seed=0, store=tmp_path / "run")
    assert not (tmp_path / "run/posterior/x/c").exists()
