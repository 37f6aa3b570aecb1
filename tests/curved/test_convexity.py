"""What a text or a matrix is taken to mean, and what is refused."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mhar_dist as md
from mhar_dist.curved.exits import gauges
from mhar_dist.geometry.prepared.feasibility import Feasibility

BOX = md.Polytope(lb=[-2, -2, 0], ub=2, names=["x", "y", "z"])
POINTS = np.random.default_rng(0).uniform(BOX.lb, BOX.ub, (300, 3))
FUNCTIONS = {"norm": lambda *a: np.linalg.norm(a), "sqrt": np.sqrt}


def members(P, points=POINTS):
    check = Feasibility(P, np.zeros(points.shape[1]))
    return [check.first_broken(point) is None for point in points]


def by_python(text):
    code = compile(text.replace("^", "**"), "constraint", "eval")
    return [bool(eval(code, FUNCTIONS | dict(zip("xyz", p, strict=True)))) for p in POINTS]


numbers = st.integers(-15, 15).map(lambda n: n / 10)
linear = st.builds("({}*x + {}*y + {}*z + {})".format, numbers, numbers, numbers, numbers)
pairs = st.builds("{}, {}".format, linear, linear)
atoms = st.one_of(
    st.builds("abs({})".format, linear),
    st.builds("{}^2".format, linear),
    *(st.builds(form.format, pairs) for form in ("max({})", "-min({})", "norm({})", "norm({})^2")),
    st.builds("max(abs({}), norm({}), {})".format, linear, pairs, linear),
)


@given(st.lists(atoms, min_size=1, max_size=8), linear, st.integers(0, 3))
def test_a_convex_text_means_what_python_makes_of_it(terms, side, limit):
    text = f"({' + '.join(terms)}) / {len(terms)} <= {side} + {limit}"
    assert members(BOX.with_constraints(text)) == by_python(text)


@pytest.mark.parametrize(
    "text",
    [
        "x^2 + x*y + y^2 <= 1",
        "x^2 + 2*x*y + y^2 <= z",
        "(x - 1)*(x + 1) <= y",
        "-x^2 >= -z",
        "x^2 + y^2 <= z^2",
        "x^2 <= z*(y + 2)",
        "z*(x + 2) >= 1",
        "sqrt(x^2 + 2*y^2 + 0.1) <= z",
        "2^-1 * abs(x) - abs(x) / 4 <= 0.2",
        "sqrt(x^2 + x*y + y^2) <= 1",
        "0 <= x^2 + y^2 <= 1",
        "abs(x^2 + 1) <= 2",
        "z*x >= 0.5",
        "max(x-1,0) + max(y,z) <= 1",
        "abs(x)^2 + norm(0.5, y) <= abs(-2)",
    ],
)
def test_other_spellings(text):
    assert members(BOX.with_constraints(text)) == by_python(text)
    assert 0 < sum(by_python(text)) < len(POINTS)


@given(st.integers(0, 2**32), st.sampled_from([0.0, 1e-3, -1e-3, -1.0]))
def test_a_quadratic_is_convex_by_its_least_eigenvalue_in_any_units(seed, least):
    random = np.random.default_rng(seed)
    turn, units = np.linalg.qr(random.normal(size=(3, 3)))[0], 10 ** random.uniform(-6, 6, 3)
    form = (turn * [least, 1, 2]) @ turn.T
    terms = [f"{form[i, j] * units[i] * units[j]:.17g}*x{i}*x{j}" for i, j in np.ndindex(3, 3)]
    text = " + ".join(terms) + " <= 1"
    if least < 0:
        with pytest.raises(md.InputError, match="not convex"):
            md.Polytope.from_text(text)
    else:
        expected = (POINTS @ form * POINTS).sum(axis=1) <= 1
        assert members(md.Polytope.from_text(text), POINTS / units) == expected.tolist()


@given(st.lists(atoms, min_size=2, max_size=4), st.integers(0, 2**32))
def test_a_ray_ends_on_its_curve(terms, seed):
    curves = BOX.with_constraints(f"30 norm(x, y, z) + {' + '.join(terms)} <= 50")._curves
    rays = np.random.default_rng(seed).normal(size=(5, 3))
    gauge = gauges(curves, rays @ curves.matrix.T, np.zeros(5)).max(axis=1, keepdims=True)
    for factor, sign in ((1 - 1e-11, -1), (1 + 1e-11, 1)):
        assert (sign * curves.excess(curves.terms(factor * rays / gauge)).max(axis=1) > 0).all()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("abs(x) >= 1", r"abs\(\) to be large"),
        ("min(x, y) <= 0", r"min\(\) to be small"),
        ("x^2 + y^2 >= 1", "curve downward"),
        ("x*y <= 1", "curve downward"),
        ("x^2 + 2*x*y + 0.9999999999*y^2 <= 1", "curve downward"),
        ("norm(x, y) = 1", "curved surface"),
        ("z^2 <= x^2", "two pieces"),
        ("x*y*z <= 1", "product"),
        ("norm(x^2, y) <= 1", "something other than linear"),
        ("abs(x^2 - 1) <= 0.5", "not convex"),
        ("sqrt(z) <= 1", "sum of squares"),
        ("norm(x, y, 1) <= 2", "takes no order"),
        ("max(x, 1,000) <= 2", "without a comma"),
        ("exp(x) <= 2", "only functions"),
        ("|x| <= 1", r"abs\(x\)"),
    ],
)
def test_refusals_give_their_reason(text, cause):
    with pytest.raises(md.InputError, match=cause):
        BOX.with_constraints(text)


def test_a_cone_in_squares_needs_its_bound_to_stay():
    cone = BOX.with_constraints("x^2 + y^2 <= z^2")
    with pytest.raises(md.InputError, match="two pieces"):
        md.sample(cone.with_bounds({"z": (-1, None)}), 10)


@pytest.mark.parametrize("order", [1, 2, np.inf])
@pytest.mark.parametrize("count", [2, 9])
def test_a_norm_goes_by_labels(order, count):
    labels = list("abcdefghi")[:count]
    rows = pd.DataFrame(np.random.default_rng(1).normal(size=(count, 2)), labels, ["z", "x"])
    b = pd.Series(np.linspace(0, 1, count), labels)
    sizes = np.linalg.norm(POINTS[:, [2, 0]] @ rows.to_numpy().T - b.to_numpy(), order, axis=1)
    P = BOX.with_constraints([md.Norm(rows, b[::-1], np.median(sizes), order), "y <= 3"])
    assert members(P) == (sizes <= np.median(sizes)).tolist()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((None, 0, 1, 3), "order"),
        ((None, [0, 0], 1), "b"),
        ((None, np.nan, 1), "NaN"),
        ((None, 0, [1, 2]), "one number"),
        ((np.ones((2, 4)), 0, 1), "A"),
    ],
)
def test_a_bad_norm_is_refused(arguments, cause):
    with pytest.raises(md.InputError, match=cause):
        BOX.with_constraints(md.Norm(*arguments))
