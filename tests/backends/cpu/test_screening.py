"""The quick check of draws among dense inequalities, against the plain one."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

import mhar_dist as md
from mhar_dist.backends.cpu.screening import DenseScreen
from mhar_dist.backends.recorder import Recording
from mhar_dist.geometry.prepared.feasibility import Feasibility


@settings(max_examples=10)
@given(st.integers(0, 2**32), st.integers(1, 40), st.booleans())
def test_it_gives_the_gauges_and_passes_no_point_outside(seed, count, has_bounds):
    random = np.random.default_rng(seed)
    units, bound = 10.0 ** random.uniform(-3, 3, 11), 0.3 if has_bounds else np.inf
    rows = random.standard_normal((70, 11)) * units
    polytope = md.Polytope(rows, np.ones(70), lb=-np.inf, ub=bound / units)
    body = md.prepare(polytope)._prepared
    check = Feasibility(body.polytope, body.frame.origin)
    screen = DenseScreen.of(Recording(body.region, body.frame, check, None, True, None))
    rays, wanted = random.standard_normal((count, 11)), random.uniform(0.1, 0.999, count)
    for is_inside in (True, False):
        wanted[-1] = wanted[-1] if is_inside else 1 + 1e-7
        points = rays * (wanted / body.region.gauge(rays))[:, None]
        x, gauges = np.empty((count, 11)), np.empty(count)
        assert screen.passes(points, x, gauges, screen.new_work()) == is_inside
        np.testing.assert_allclose(gauges, wanted, atol=1e-10)
        np.testing.assert_allclose(x * units, body.frame.to_user(points) * units, atol=1e-12)
