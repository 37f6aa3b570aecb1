"""What users are told about sets that cannot be sampled as they stand."""

import json

import numpy as np
import pytest

import mhar_dist as md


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


@pytest.mark.parametrize("call", [md.prepare, md.chebyshev_center])
def test_a_warning_points_at_the_callers_line(call):
    A = [[1, 1, 0], [0, -1, 1], [-1, 0, -1]]
    with pytest.warns(md.PolytopeWarning) as caught:
        call(md.Polytope(A, [1 + 2e-15, 0, -1], lb=0, ub=1))
    assert {w.filename for w in caught if w.category is md.PolytopeWarning} == {__file__}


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


def test_a_wrong_device_is_refused_though_the_body_is_ready():
    with pytest.raises(md.InputError, match="device must be one of"):
        md.prepare(md.prepare(md.cube(2)), device="tpu")
