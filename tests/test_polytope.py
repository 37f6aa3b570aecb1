import numpy as np
import pytest
from scipy import sparse

import mhar_dist as md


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
