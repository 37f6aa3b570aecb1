"""Curved constraints from CVXPY and from files."""

import cvxpy as cp
import numpy as np
import pytest

import mhar_dist as md
from tests.curved.test_convexity import POINTS, by_python, members

X, t = cp.Variable((2, 3), name="X", bounds=[-1, 1]), cp.Variable(name="t", nonneg=True)
WEIGHTS = np.arange(6.0).reshape(2, 3) / 5
CONSTRAINTS = {
    "affine": cp.sum(cp.multiply(WEIGHTS, X), axis=0)[1:] <= X.T[0] + t,
    "norm": cp.norm(X[0] - WEIGHTS[1]) <= 1 + t,
    "columns": cp.norm(X, 2, axis=0) <= [1, 1.2, 0.9],
    "rows": cp.norm(X - WEIGHTS, 1, axis=1) <= [2, 3],
    "mixed": cp.mixed_norm(X, 2, 1) <= 2,
    "largest": cp.norm(X[1], "inf") <= t,
    "frobenius": cp.norm(X, "fro") <= 1.4,
    "sizes": cp.abs(X - WEIGHTS) <= 1 + t,
    "squares": cp.sum_squares(WEIGHTS.T @ X) + cp.sum(cp.square(X[:, 1])) <= 3 * t,
    "form": cp.quad_form(X[:, 2] - [0, 0.5], np.array([[2.0, 1], [1, 3]])) <= 1,
    "parts": cp.sum(cp.pos(X)) + 2 * cp.sum(cp.neg(X[0])) <= 3,
    "extremes": cp.max(X, axis=1) <= cp.min(X[:, :2]) + 1 + cp.minimum(t, X[:, 0], 0.3),
    "cone": cp.SOC(t + WEIGHTS[1], X),
    "parameter": cp.square(cp.norm(X[1])) <= cp.Parameter(value=0.8),
}


@pytest.mark.parametrize("name", CONSTRAINTS)
def test_cvxpy_agrees_on_what_is_feasible(name):
    constraint, expected = CONSTRAINTS[name], []
    P = md.Polytope.from_cvxpy(cp.Problem(cp.Minimize(X[0, 1] - t), [constraint]))
    assert P.names == [f"X[{i},{j}]" for i, j in np.ndindex(2, 3)] + ["t"]
    assert P.objective.tolist() == [0, -1, 0, 0, 0, 0, 1] and P.lb.tolist() == [-1] * 6 + [0]
    for point in (points := np.random.default_rng(0).uniform(P.lb, 1, (150, 7))):
        X.value, t.value = point[:6].reshape(2, 3), point[6]
        expected.append(bool(constraint.value()))
    assert members(P, points) == expected and 0 < sum(expected) < len(points)


@pytest.mark.parametrize(
    ("constraints", "cause"),
    [
        ([cp.exp(t) <= 2], "atom exp"),
        ([cp.norm(X[0], 3) <= 2], "atom Pnorm"),
        ([cp.multiply(t, X[0, 0]) <= 2], "atom multiply"),
        ([cp.abs(t) >= 2], "not convex"),
        ([X[:, :2] >> 0], "PSD"),
        ([cp.Variable(integer=True, name="k") <= 2], "k is integer"),
        ([t <= cp.Parameter()], "without a value"),
        ("x <= 1", "Expected a cvxpy"),
    ],
)
def test_what_is_not_taken_is_named(constraints, cause):
    with pytest.raises(md.InputError, match=cause):
        md.Polytope.from_cvxpy(constraints)


LP = "Minimize\n obj: x + y + z\nSubject To\n q: {}\nBounds\n -2 <= x <= 2\n -2 <= y <= 2\nEnd\n"
MPS = (
    "NAME a\nROWS\n N obj\n L q\nCOLUMNS\n x obj 1\n y obj 1\n z q -1\nRHS\n rhs q 1\n"
    "BOUNDS\n LO b x -2\n LO b y -2\n{}\nENDATA\n"
)
ROW = "x^2 + x*y + 2*y^2 - z <= 1"
FILES = [
    ("lp", "- z + [ x ^2 + x * y + 2 y ^2 ] <= 1", ROW),
    ("lp", "[x^2+0.5 x*y+0.5 y*x + 2 y * y] - z <= 1", ROW),
    ("lp", "z - [ 2 x ^ 2 + 2 x * y + 4 y ^ 2 ] / 2 >= -1", ROW),
    ("lp", "[ x ^2 + y ^2 - z ^2 ] <= 0", "norm(x, y) <= z"),
    ("mps", "QCMATRIX q\n x x 1\n x y 0.5\n y x 0.5\n y y 2", ROW),
    ("mps", "QSECTION q\n x x 2\n y x 1\n y y 4", ROW),
    ("mps", "CSECTION k 0.0 QUAD\n z\n x\n y", "norm(x, y) <= z"),
    ("mps", "CSECTION k 0.0 RQUAD\n z\n x\n y", "y^2 <= 2*z*x and x >= 0"),
]


def read(folder, ending, part):
    (path := folder / f"a.{ending}").write_text((LP if ending == "lp" else MPS).format(part))
    return md.read(path)


@pytest.mark.filterwarnings("ignore:.*as MOSEK means it")
@pytest.mark.parametrize(("ending", "part", "meant"), FILES)
def test_quadratic_rows_are_read(ending, part, meant, tmp_path):
    P = read(tmp_path, ending, part)
    assert P.names == ["x", "y", "z"] and members(P, POINTS) == by_python(meant)


@pytest.mark.parametrize(
    ("ending", "part", "cause"),
    [
        ("lp", "[ x ^2 + y ^2 ] >= 1", "q is not convex"),
        ("lp", "[ x ^2 + y ^2 ] = 1", "q is not convex"),
        ("lp", "[ x ^3 ] <= 1", "must be a square"),
        ("lp", "[ x ^2 + y ] <= 1", "must be a square"),
        ("lp", "[ x ^2 <= 1", "expected a sign"),
        ("mps", "QCMATRIX q\n x x 1\n x y 1\n y y 2", "both triangles"),
        ("mps", "QCMATRIX r\n x x 1", "not among the ROWS"),
        ("mps", "QCMATRIX q\n x w 1", "not among the COLUMNS"),
        ("mps", "CSECTION k 0.0 PEXP\n z\n x\n y", "QUAD or RQUAD"),
    ],
)
def test_other_rows_are_refused(ending, part, cause, tmp_path):
    with pytest.raises(md.InputError, match=cause):
        read(tmp_path, ending, part)
