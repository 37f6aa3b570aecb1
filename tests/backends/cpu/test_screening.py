"""The one-pass check against the separate passes."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import mhar_dist as md
from mhar_dist.backends import cpu
from mhar_dist.backends.cpu.screening import Screen
from mhar_dist.backends.recorder import Recording
from mhar_dist.geometry.prepared.feasibility import Feasibility
from tests.bodies import chain


def recording_of(body, polytope=None):
    check = Feasibility(polytope or body.polytope, body.frame.origin)
    return Recording(body.region, body.frame, check, None, True)


def inner_points(region, count, seed=0):
    points = region.projector(np.random.default_rng(seed).standard_normal((region.size, count))).T
    return np.ascontiguousarray(points / (1.1 * region.gauge(points))[:, None])


@pytest.fixture(scope="module")
def bodies(ecoli):
    plain = [md.prepare(p)._prepared for p in (md.cube(3), md.simplex(9), chain(40))]
    return [*plain, md.prepare(ecoli)._prepared.also_fitted]


@given(st.integers(0, 3), st.integers(1, 30), st.integers(0, 99))
def test_points_and_gauges_are_those_of_the_frame_and_the_region(bodies, which, count, seed):
    body = bodies[which]
    recording = recording_of(body)
    assert Screen.serves(recording)
    screen, points = Screen(recording), inner_points(body.region, count, seed)
    x, gauges = np.empty((count, len(body.frame.origin))), np.empty(count)
    assert screen.passes(points, x, gauges, screen.new_work())
    assert np.array_equal(x, body.frame.to_user(points))
    np.testing.assert_allclose(gauges, 1 / 1.1, rtol=1e-12)


@pytest.mark.parametrize("place", [0, 7, 10])
@pytest.mark.parametrize("fault", ["bound", "row", "above", "below", "nan"])
def test_one_bad_point_among_good_ones_is_refused(bodies, place, fault):
    body = bodies[1]
    points = np.zeros((11, body.region.size))
    points[place] = inner_points(body.region, 1)[0]
    polytope, rise = body.polytope._copy(), points[place].argmax()
    middle = body.frame.to_user(points[[place]] / 2)[0, rise]
    if fault == "bound":
        polytope.ub[rise] = middle
    elif fault == "row":
        polytope = polytope._copy(A_ub=sparse.eye_array(9, format="csr")[[rise]], b_ub=[middle])
    else:
        points[place, 0] += {"above": 1e-6, "below": -1e-6, "nan": np.nan}[fault]
    record = cpu.recorder(recording_of(body, polytope)).record
    assert record(lambda: np.delete(points, place, axis=0)[None])().points.shape == (1, 10, 9)
    with pytest.raises(md.RunError, match="broke"):
        record(lambda: points[None])()
