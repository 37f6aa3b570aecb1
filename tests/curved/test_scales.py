"""Parabolas and products are exact in any units, though a solver's cones are not."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mhar_dist as md

powers = st.integers(-7, 7).map(lambda power: 10.0**power)
few = settings(max_examples=max(1, settings().max_examples // 3))


def words(text):
    return md.Polytope.from_text(text.split(";"))


def assert_answers(text, ends, volume):
    widths = np.ptp(ends, axis=1, keepdims=True)
    assert (np.abs(md.ranges(words(text)).to_numpy() - ends) <= 1e-6 * widths).all()
    found = md.volume(words(text), 0.03, seed=0)
    assert abs(found.log_volume - math.log(volume)) < 4 * found.stderr and found.walks < 5000


@few
@given(powers)
def test_a_parabola(a):
    assert_answers(f"x^2 <= y; y <= {a * a}", [[-a, a], [0, a * a]], 4 / 3 * a**3)
    ends = [[a, 2 * a], [a * a, 4 * a * a]]
    assert_answers(f"x^2 <= y; x >= {a}; y <= {4 * a * a}", ends, 5 / 3 * a**3)


@few
@given(powers, powers)
def test_a_hyperbola(a, b):
    text = f"x*y >= {a * b}; 0 <= x <= {a}; y <= {10 * b}"
    assert_answers(text, [[a / 10, a], [b, 10 * b]], a * b * (9 - math.log(10)))


@few
@given(powers, powers)
def test_a_rotated_cone(a, b):
    root = math.sqrt(a * b)
    text = f"x^2 <= y*z; 0 <= y <= {a}; 0 <= z <= {b}"
    assert_answers(text, [[-root, root], [0, a], [0, b]], 8 / 9 * root**3)


@few
@given(powers)
def test_endless_sets(a):
    found = md.ranges(words(f"x^2 <= y; x >= {a}")).to_numpy()
    np.testing.assert_allclose(found[:, 1], np.inf)
    np.testing.assert_allclose(found[:, 0], [a, a * a], atol=1e-7 * max(1, a * a))
    assert md.ranges(words(f"x^2 <= y; {-a} <= x <= {a}")).values.tolist() == [[-a, a], [0, np.inf]]


def test_a_far_disc_that_was_multiplied_out_is_not_taken_for_a_point():
    np.testing.assert_allclose(
        md.ranges(words("x^2 - 2e4 x + 1e8 + y^2 <= 1")).loc["y"], [-1, 1], 1e-6
    )
    with pytest.raises(md.InputError, match="unexpanded"):
        words("x^2 - 2e7 x + 1e14 + y^2 <= 1")


def test_new_bounds_leave_a_curved_constraint_on_one_variable():
    P = md.cube(2).with_constraints("x0^2 <= 0.25").with_bounds({"x0": (0, 1)})
    assert md.ranges(P).loc["x0"].tolist() == [0, 0.5]
    other_half = words("x^2 >= 1; 0 <= x <= 3").with_bounds({"x": (-3, 0)})
    with pytest.raises(md.InputError, match="two pieces"):
        md.ranges(other_half)
