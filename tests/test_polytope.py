import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import mhar_dist as md
from tests.formats.compare import contents


def test_arguments_come_back_in_full_shape():
    p = md.Polytope([[1, 2]], [3], lb=0, ub=[None, 4])
    assert p.A_eq.shape == (0, 2)
    assert (p.lb.tolist(), p.ub.tolist(), p.names) == ([0, 0], [np.inf, 4], ["x0", "x1"])


def test_sparse_stays_sparse_and_arguments_are_copied():
    A = sparse.csr_matrix(np.eye(3))
    p = md.Polytope(A, np.ones(3))
    A.data[:] = 7
    assert np.array_equal(p.A_ub.toarray(), np.eye(3))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({}, "no variables"),
        ({"lb": 0, "ub": 1}, "no variables"),
        ({"A_ub": [[1, 2]], "b_ub": [1, 2]}, "1 rows and b_ub has 2"),
        ({"A_ub": [[1, 2]]}, "b_ub has 0"),
        ({"A_ub": [[1, 2]], "b_ub": [1], "lb": [0, 0, 0]}, "A_ub has 2, lb has 3"),
        ({"A_ub": [[1, 2], [3]], "b_ub": [1, 1]}, "A_ub is not a rectangular"),
        ({"A_ub": [[1, np.nan]], "b_ub": [1]}, r"A_ub\[0, 1\] is NaN"),
        ({"A_eq": sparse.csr_array([[0, np.inf]]), "b_eq": [1]}, r"A_eq\[0, 1\] is inf"),
        ({"A_eq": [[1, 1]], "b_eq": [np.inf]}, r"b_eq\[0\] is inf"),
        ({"A_ub": [[1j]], "b_ub": [1]}, "complex"),
        ({"lb": [0, np.nan]}, r"lb\[1\] is NaN"),
        ({"lb": [np.inf]}, "lb holds inf"),
        ({"lb": [0, 0], "names": ["a", "a"]}, "'a' occurs 2 times"),
        ({"A_ub": sparse.coo_array((1, 10**13)), "b_ub": [1]}, "of memory"),
    ],
)
def test_bad_arguments_are_named(arguments, cause):
    with pytest.raises(md.InputError, match=cause):
        md.Polytope(**arguments)


@pytest.mark.parametrize(
    ("shape", "size", "variables", "dim"),
    [(md.cube, 7, 7, 7), (md.simplex, 7, 7, 6), (md.simplex, 1, 1, 0), (md.birkhoff, 7, 49, 36)],
)
def test_shapes(shape, size, variables, dim):
    assert (len(shape(size).names), md.prepare(shape(size)).dim) == (variables, dim)


@pytest.mark.parametrize("size", [0, -1, 2.5, 10**13])
def test_impossible_shapes_are_refused(size):
    with pytest.raises(md.InputError):
        md.cube(size)


def test_an_edit_counts_for_later_calls_only_and_is_checked():
    p = md.cube(2)
    body = md.prepare(p)
    p.ub = 0.0
    assert md.sample(p, 200, seed=0).to_numpy().max() <= 0
    p.lb[:] = -0.5
    assert md.sample(body, 200, seed=0).to_numpy().min() < -0.9
    p.lb[0] = np.nan
    with pytest.raises(md.InputError, match="NaN"):
        md.prepare(p)


def test_what_was_prepared_cannot_be_edited():
    for array in (md.prepare(md.cube(2)).polytope.ub, md.Gaussian([0, 0], [1, 1]).cov):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0.5


def plan(objective=(3, 2)):
    """The triangle with the corners (0, 0), (5, 0) and (0, 10)."""
    return md.Polytope([[2, 1]], [10], lb=0, names=["steel", "wood"], objective=objective)


def test_the_objective_is_checked_and_matched_by_label():
    assert md.cube(2).objective is None
    assert plan(pd.Series({"wood": 2, "steel": 3})).objective.tolist() == [3, 2]
    assert md.prepare(plan()).polytope.objective.tolist() == [3, 2]
    for objective, cause in (([1], "1 entries"), ([1, np.inf], "infinite"), ([np.nan, 1], "NaN")):
        with pytest.raises(md.InputError, match=cause):
            plan(objective)


def test_a_bound_that_a_row_keeps_from_acting_is_pointed_out():
    p = md.Polytope([[0, 2], [1, 1], [-1, 0]], [4, 9, -1], lb=0, names=["steel", "wood"])
    for bounds, words in (({"wood": (0, 6)}, "wood.* at 2"), ({"steel": (-5, 3)}, "steel.* at 1")):
        with pytest.warns(md.PolytopeWarning, match=words):
            p.with_bounds(bounds)
    with warnings.catch_warnings(action="error"):
        assert p.with_bounds({"wood": (0, 2), "steel": (0, 20)}).ub.tolist() == [20, 2]


def test_with_bounds_gives_an_editable_copy():
    p = plan()
    q = p.with_bounds({"steel": (None, 4), "wood": (-np.inf, 7)})
    q.lb[0] += 1
    assert (q.lb.tolist(), q.ub.tolist(), q.objective.tolist()) == ([1, -np.inf], [4, 7], [3, 2])
    assert contents(p) == contents(plan()) and "steel in [0, 4]" in repr(q)


@pytest.mark.parametrize(
    ("bounds", "cause"),
    [
        ({"Stel": (0, 1)}, "no variable 'Stel'; the nearest names are steel$"),
        ({"wood": 0}, "must be a pair"),
        ({"wood": (0, 1, 2)}, "must be a pair"),
        ({"wood": (2, 1)}, "above the upper"),
        ({"wood": (np.nan, 1)}, "lower bound of wood"),
        ({"wood": (0, "many")}, "upper bound of wood"),
        ({"wood": (np.inf, None)}, "lower bound of wood"),
        ([("wood", 0, 1)], "dictionary"),
    ],
)
def test_bad_bounds_are_named(bounds, cause):
    with pytest.raises(md.InputError, match=cause):
        plan().with_bounds(bounds)


def test_near_optimum_adds_a_row_or_tightens_a_bound():
    assert contents(plan().near_optimum(0.9))[0] == [[-3, -2, -18], [2, 1, 10]]
    assert plan((0, 2)).near_optimum(0.9).lb.tolist() == [0, 9]
    # A cost of at least 4 may rise by half of itself.
    assert plan((0, -2)).with_bounds({"wood": (2, None)}).near_optimum(0.5).ub[1] == 3
    assert plan((0, 2)).with_bounds({"wood": (8, None)}).near_optimum(0.5).lb[1] == 8
    assert [md.prepare(plan(c).near_optimum(1)).dim for c in ((3, 2), (2, 1))] == [0, 1]
    with pytest.raises(md.EmptyPolytopeError, match="the objective"):
        md.prepare(plan().near_optimum(0.9).with_bounds({"wood": (0, 1)}))


@pytest.mark.parametrize(
    ("p", "fraction", "error", "cause"),
    [
        (md.cube(2), 0.9, md.InputError, "cube:2 has no linear objective"),
        (plan((0, 0)), 0.9, md.InputError, "no linear objective"),
        *[(plan(), bad, md.InputError, "from 0 to 1") for bad in (90, -0.1, np.nan, "0.9", True)],
        (plan().with_bounds({"steel": (-np.inf, None)}), 1, md.UnboundedPolytopeError, "grow"),
        (md.Polytope(lb=[0], objective=[1]), 1, md.UnboundedPolytopeError, "grow"),
        (plan().with_bounds({"steel": (6, None)}), 1, md.EmptyPolytopeError, "no optimum"),
        (plan().with_bounds({"steel": (None, -1)}), 1, md.EmptyPolytopeError, "no optimum"),
    ],
)
def test_where_there_is_no_optimum_the_cause_is_named(p, fraction, error, cause):
    with pytest.raises(error, match=cause):
        p.near_optimum(fraction)


@given(st.integers(0, 2**32), st.booleans())
def test_the_optimum_is_found_in_any_units(seed, is_sparse):
    """Rows that meet at a point, with an objective between their normals, make it the optimum."""
    rng = np.random.default_rng(seed)
    n = rng.integers(2, 7)
    A, x = rng.random((n + 2, n)), 1 + rng.random(n)
    b, c = A @ x + (np.arange(n + 2) >= n), rng.random(n) @ A[:n]
    units, rows = 10.0 ** rng.integers(-9, 10, n), 10.0 ** rng.integers(-9, 10, n + 2)
    A = rows[:, None] * A / units
    A = sparse.csr_array(A) if is_sparse else A
    p = md.Polytope(A, rows * b, lb=0, ub=1e6 * units, objective=c / units)
    assert -p.near_optimum(1).b_ub[-1] == pytest.approx(c @ x, rel=1e-11)


def test_variables_may_be_added_by_editing_though_the_objective_no_longer_fits():
    p = md.Polytope(lb=[0], ub=[1], objective=[1])
    p.A_ub, p.A_eq, p.lb, p.ub, p.names = None, None, 0, 1, ["a", "b"]
    assert md.prepare(p).dim == 2
    with pytest.raises(md.InputError, match="objective has 1 entries"):
        p.near_optimum(0.5)
