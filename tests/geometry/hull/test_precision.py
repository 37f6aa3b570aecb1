"""Sets whose shape is decided beyond the nine digits of a linear program."""

import math
import sys
import warnings
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import mhar_dist as md

pytestmark = pytest.mark.filterwarnings("error")


def assert_volume(polytope, exact, **options):
    v = md.volume(polytope, seed=0, **options)
    assert abs(v.log_volume - math.log(exact)) < 4 * v.stderr < 0.2


@given(st.integers(0, 2**32), st.sampled_from([1e-10, 1e-13, 1e-16, 1e-30]))
def test_rounding_residue_in_place_of_zeros_costs_no_dimension(seed, size):
    rng = np.random.default_rng(seed)
    n, share = rng.integers(3, 9), rng.uniform(0.05, 0.5)

    def dirty(A):
        return A + (A == 0) * (rng.random(A.shape) < share) * size * rng.standard_normal(A.shape)

    axes = dirty(np.eye(n))
    cut_cube = md.Polytope(np.r_[axes, -axes], [1] * n + [0] * n, [axes[0] - axes[1]], [0])
    simplex = md.Polytope(dirty(np.r_[-np.eye(n), np.ones((1, n))]), [0] * n + [1])
    assert (md.prepare(cut_cube).dim, md.prepare(simplex).dim) == (n - 1, n)


def test_residue_that_misleads_the_units_leaves_the_volume_right():
    axes = np.eye(4)
    axes[[0, 1, 2, 3], [3, 2, 0, 0]] = 1e-16, 1e-16, 1e-16, -1e-16
    assert_volume(
        md.Polytope(np.r_[axes, -axes], [1] * 4 + [0] * 4, [axes[0] - axes[1]], [0]), 2**0.5
    )


def test_residue_does_not_bound_a_set():
    angles = np.arange(3) * np.pi / 2
    strip = md.Polytope(np.c_[np.cos(angles), np.sin(angles)], np.ones(3))
    with pytest.raises(md.UnboundedPolytopeError, match=": x1 can grow"):
        md.prepare(strip)
    assert_volume(strip, 22, clip=10)


def test_residue_that_makes_repeated_equalities_differ_is_named():
    polytope = md.Polytope(A_eq=[[1, 1e-17, 1], [1, 0, 1]], b_eq=[0, 0], lb=-1, ub=1)
    with pytest.warns(md.PolytopeWarning, match=r"1 of its dimensions, in A_eq\[0\]"):
        assert md.prepare(polytope).dim == 1


def test_residue_that_no_units_explain_is_dropped_from_repeated_equalities():
    E = [[1, 1e-17, 1, 0], [1, 0, 1, 0], [1, 1, 0, 1]]
    with pytest.warns(md.PolytopeWarning, match=r"A_eq\[0\] were taken for rounding residue"):
        assert md.prepare(md.Polytope(A_eq=E, b_eq=[0, 0, 0], lb=-1, ub=1)).dim == 2


@pytest.mark.parametrize("lb", [0, -1])
@pytest.mark.parametrize("opening", [2.0**-27, 2.0**-31, 2.0**-36])
def test_a_thin_wedge_is_not_its_tip(opening, lb):
    assert_volume(md.Polytope([[1, -1], [-1, 1 - opening]], [0, 0], lb=lb, ub=1), opening / 2)


@given(st.integers(0, 2**32), st.floats(8, 12))
@example(10269352, 12.0)  # on the edge of what elimination takes for zero
def test_no_wedge_loses_a_dimension_in_silence(seed, digits):
    rng = np.random.default_rng(seed)
    n = rng.integers(2, 6)
    wall, tilt = rng.standard_normal((2, n))
    wedge = md.Polytope([wall, 10.0**-digits * tilt - wall], [0, 0], lb=-1, ub=1)
    try:
        assert md.prepare(wedge).dim == n
    except (md.InputError, md.PolytopeWarning) as doubt:
        assert "Floating point" in str(doubt)


@given(st.integers(0, 2**32), st.integers(10, 16))
def test_rows_with_rounded_digits_that_miss_widely_are_empty(seed, digits):
    rng = np.random.default_rng(seed)
    rows, inside = rng.uniform(0.5, 2, (2, 5)), rng.random(5)
    A = np.vstack([rows, rng.uniform(0.5, 2, 2) @ rows]).round(digits)
    with pytest.raises(md.EmptyPolytopeError):
        md.prepare(md.Polytope(A_eq=A, b_eq=A @ inside + [0, 0, 0.1], lb=0, ub=1))


def test_a_near_miss_is_said_to_be_one():
    thirds = md.Polytope(A_eq=[[1, 1, 1]], b_eq=[1], lb=0, ub=0.333333333)
    with pytest.raises(md.EmptyPolytopeError, match=r"miss by only \de-10.*more digits"):
        md.prepare(thirds)


def test_the_largest_float_is_no_bound():
    assert_volume(md.Polytope([[1, 1]], [1], lb=0, ub=sys.float_info.max), 0.5)
    assert_volume(md.Polytope(lb=0, ub=[sys.float_info.max, 1]), 3, clip=3)


@pytest.mark.parametrize("size", [1e160, 1e-200])
def test_units_whose_squares_leave_float64_are_refused(size):
    with pytest.raises(md.InputError, match="range of x0"):
        md.prepare(md.Polytope([[1 / size, 1 / size]], [1], lb=0))


@pytest.mark.parametrize("size", [1e12, 3e12, 1e13])
@pytest.mark.parametrize("centre", [10, 100, 500])
def test_the_room_that_a_tolerance_gives_is_never_the_body(size, centre):
    """With t = size (x - y - centre) in [0, 1], the last row is t + x + y <= centre - 1."""
    rows, side = [[size, -size], [-size, size], [size + 1, 1 - size]], size * centre
    limits = [side + 1, -side, side + centre - 1]
    polytope = md.Polytope(rows, limits, lb=[centre - 2, -2], ub=[centre + 2, 2])
    with warnings.catch_warnings(record=True, action="always") as told, suppress(md.InputError):
        found = md.volume(polytope, 0.02, seed=0)
        assert told or found.dim < 2 or abs(found.log_volume - math.log(1.25 / size)) < 0.1


def test_nor_is_it_where_that_would_be_a_long_needle():
    tilts = np.array([[0, 0, 0, 0], [-9, -7, 3, 9], [-2, -9, 4, -9]])
    slabs = np.array([-9161692007502, 9393804291325, 6945737443159, 6754604374840]) + tilts
    rows = np.insert(slabs, 2, [2, 2, -2, 0], axis=0)
    limits = np.insert(21028345397700 + np.array([[160, 81], [88, 82], [122, 110]]), 2, [-7, -9], 0)
    both = np.stack([rows, -rows], axis=1).reshape(8, 4)
    with pytest.raises(md.InputError, match="Floating point is not enough"):
        md.prepare(md.Polytope(both, (limits * [1, -1]).ravel()))


@pytest.mark.parametrize(("size", "tilt", "width"), [(1e15, 1, 1), (1e17, 48, 96)])
def test_a_wedge_whose_rows_differ_in_their_last_digits_is_not_a_slab_in_silence(size, tilt, width):
    rows = [[size, -size], [-size - tilt, size]]
    with pytest.warns(md.PolytopeWarning, match="taken to be parallel"):
        md.prepare(md.Polytope(rows, [width, 0], lb=-1, ub=2))
    with warnings.catch_warnings(action="error"):
        md.prepare(md.Polytope(rows, [1e4 * width, 0], lb=-1, ub=2))


@pytest.mark.parametrize("width", [1e-15, 1e-17, 1e-40])
@pytest.mark.parametrize("unit", [1.0, 2.0**70])
def test_a_stated_slab_below_its_terms_last_digit_is_not_flat_in_silence(width, unit):
    rows = unit * np.array([[1, -1, 0.3], [-1, 1, -0.3]])
    bounds = {"lb": [1, 0, -1], "ub": 2}
    with pytest.warns(md.PolytopeWarning, match=r"flat or only very thin at A_ub\[0\], A_ub\[1\]"):
        assert md.prepare(md.Polytope(rows, [unit * width, 0], **bounds)).dim == 2
    with warnings.catch_warnings(action="error"):
        assert md.prepare(md.Polytope(rows, [0, 0], **bounds)).dim == 2


def test_a_repeated_equality_hides_no_warning_about_a_wedge():
    wedge = [[1e15, -1e15, 0, 0], [-1e15 - 1, 1e15, 0, 0]]
    twice = [[0, 0, 1, 3], [0, 0, 0.33333333333, 1]]
    with pytest.warns(md.PolytopeWarning) as told:
        md.prepare(md.Polytope(wedge, [1, 0], twice, [3, 1], lb=-1, ub=2))
    said = " ".join(str(warning.message) for warning in told)
    assert "taken to be parallel" in said and "from repeating an equality" in said
