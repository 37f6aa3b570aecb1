"""What users are told about sets that cannot be sampled as they stand."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mhar_dist as md
from mhar_dist.geometry.feasibility import Feasibility
from tests.laws import assert_feasible


def test_an_empty_set_names_only_the_conflict():
    rng = np.random.default_rng(0)
    A = np.vstack([rng.standard_normal((30, 4)), [[1, 1, 0, 0], [0, -1, 1, 0]]])
    polytope = md.Polytope(A, np.r_[np.full(30, 100), 1, -2], lb=0, names=list("abcd"))
    with pytest.raises(md.EmptyPolytopeError, match=r"of a >= 0, c >= 0, A_ub\[30\], A_ub\[31\]$"):
        md.prepare(polytope)


def test_crossed_bounds_are_an_empty_set():
    with pytest.raises(md.EmptyPolytopeError, match="x1 >= 3, x1 <= 2"):
        md.prepare(md.Polytope(lb=[0, 3], ub=[1, 2]))


# |x| <= y, and 0 <= z <= 500 by rows alone.
CONE = md.Polytope(
    [[1, -1, 0], [-1, -1, 0], [0, 0, 1], [0, 0, -1]], [0, 0, 500, 0], names=list("xyz")
)


def test_an_unbounded_set_names_all_that_can_grow():
    with pytest.raises(md.UnboundedPolytopeError, match=": x, y can grow"):
        md.prepare(CONE)


def test_clip_boxes_only_what_can_grow():
    x = md.sample(CONE, 4000, clip=2, seed=0).to_numpy()
    assert x.max(axis=0) == pytest.approx([2, 2, 500], rel=0.1)
    assert np.isinf(CONE.ub).all()


def test_an_undecidable_gap_says_what_was_assumed():
    A = [[1, 1, 0], [0, -1, 1], [-1, 0, -1]]
    with pytest.warns(md.PolytopeWarning, match="cannot decide.*assumed to be flat"):
        assert md.prepare(md.Polytope(A, [1 + 2e-15, 0, -1], lb=0, ub=1)).dim == 1


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("gap", "dim"), [(0, 1), (1e-11, 3)])
def test_a_clear_gap_or_none_is_decided_quietly(gap, dim):
    A = [[1, 1, 0], [0, -1, 1], [-1, 0, -1]]
    assert md.prepare(md.Polytope(A, [1 + gap, 0, -1], lb=0, ub=1)).dim == dim


def test_inspect(command, tmp_path):
    table = tmp_path / "plan.csv"
    table.write_text(
        "row,a,b,c,op,rhs\nneed,1,3,,>=,5\nA,1,,,<=,2\nB,,1,,<=,1\n,,,1,<=,4\n,,,1,>=,0"
    )
    facts = json.loads(command("inspect", table, "--json")[1])
    assert (facts["variables"], facts["inequalities"], facts["dim"]) == (3, 5, 1)
    assert facts["fixed_variables"] == {"a": 2, "b": 1}
    assert facts["hidden_equalities"] == ["need (line 2)", "A (line 3)", "B (line 4)"]
    assert "a = 2, b = 1" in command("inspect", table)[1]


def test_inspect_measures_roundness(command, tmp_path):
    np.savez(tmp_path / "box.npz", A_ub=[[1, 1], [-1, -1], [1, -1], [-1, 1]], b_ub=[50, 50, 1, 1])
    facts = json.loads(command("inspect", tmp_path / "box.npz", "--json")[1])
    assert facts["axis_ratio_before"] == pytest.approx(50, rel=0.05)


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
    body._frame.origin[0] += 1e-6
    with pytest.raises(md.RunError, match="not written"):
        md.sample(body, 100, seed=0, store=tmp_path / "run")
    assert not (tmp_path / "run/posterior/x/c").exists()
