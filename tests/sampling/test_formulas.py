"""Conditions, products, ratios and functions: of a run's draws, and of the set."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import spatial

import mhar_dist as md

TRIANGLE = md.simplex(["a", "b", "c"])


@pytest.fixture(scope="module")
def run():
    return md.sample(TRIANGLE, 40_000, seed=0)


@pytest.mark.parametrize(
    ("event", "condition", "exact"),
    [
        ("a > 0.75", "a > 0.5", 0.25),
        ("a / b > 2", None, 1 / 3),
        ("a * b > a * c", "b + c < 0.5", 0.5),
        (lambda x: x[:, 0] > 0.5, lambda x: x[:, 0] > x[:, 1], 0.5),
    ],
)
def test_probabilities(run, event, condition, exact):
    found = run.probability(event, given=condition)
    assert abs(found.value - exact) < 4 * found.stderr < 0.025


def test_a_conditional_error_counts_only_the_draws_within(run):
    within = (run.to_numpy()[:, 0] > 0.8).sum()
    assert 0.7 * within < run.probability("b > c", given="a > 0.8").ess < 1.3 * within


def test_summaries_keep_their_order(run):
    table = run.summary(
        {"product": "a*b", "plain": "a", "top": lambda x: x.max(1), "share": "a/(a+b)"}
    )
    assert table.index.tolist() == ["product", "plain", "top", "share"]
    assert (abs(table["mean"] - [1 / 12, 1 / 3, 11 / 18, 0.5]) < 4 * table["mcse_mean"]).all()


def test_a_ratio_that_is_fixed_is_not_decided_by_rounding():
    fixed = md.sample(TRIANGLE.with_constraints("a / b = 3"), 1000, seed=0)
    assert [fixed.probability(f"a / b {sign} 3").value for sign in (">=", "=", ">")] == [1, 1, 0]


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda run: run.probability("a > 0", given="a > 2"), "holds in no draw"),
        (lambda run: run.probability(lambda x: x[:, 0]), "True or False"),
        (lambda run: run.summary(lambda x: x), "one number"),
        (lambda run: run.summary("a / (b - b)"), "divides by"),
        (lambda run: md.cube(2).with_constraints("x0 / x1 <= 1"), "from -1 to 1"),
        (lambda run: TRIANGLE.with_constraints("a / b + b / c <= 1"), "two denominators"),
        (lambda run: md.ranges(md.cube(2), "x0 / x1"), "from -1 to 1"),
        (lambda run: run.probability("a / (a + b + c - 1) > 1"), "0 in every draw"),
        (
            lambda run: TRIANGLE.with_constraints("a / b >= 2").with_bounds(
                {"a": (-9, 9), "b": (-1, 1)}
            ),
            "other sign",
        ),
        (lambda run: md.ranges(TRIANGLE, "a * b"), "nor a ratio"),
    ],
)
def test_refusals(run, call, cause):
    with pytest.raises(md.InputError, match=cause):
        call(run)


@pytest.mark.parametrize("below", ["y", "-y"])
def test_a_ratio_constraint_follows_the_sign_that_the_rows_give(below):
    P = md.Polytope.from_text(
        ["-5 <= x <= 5", "y + z = 3", "1 <= z <= 2", f"1.2 <= x / ({below}) <= 2"]
    )
    assert sorted(np.abs(md.ranges(P, "x").to_numpy()[0])) == pytest.approx([1.2, 4])
    assert md.ranges(P, f"x / ({below})").to_numpy()[0] == pytest.approx([1.2, 2])


@given(st.integers(0, 2**32))
def test_a_ratio_is_extreme_at_a_vertex(seed):
    random = np.random.default_rng(seed)
    points, (a, b, c) = random.uniform(1, 3, (7, 2)), random.normal(size=3).round(2).tolist()
    walls, sign = spatial.ConvexHull(points).equations, random.choice([-1, 1])
    values = (points @ [a, b] + c) / (sign * (points.sum(axis=1) - 1.5)) + 2
    text = f"({a}*x0 + {b}*x1 + {c}) / ({sign}*(x0 + x1 - 1.5)) + 2"
    found = md.ranges(md.Polytope(walls[:, :2], -walls[:, 2]), text).to_numpy()[0]
    assert found == pytest.approx([values.min(), values.max()])
