"""The kernels for curves, on the emulator, beside the CPU's."""

from dataclasses import replace

import numpy as np
import pytest

import mhar_dist as md
from mhar_dist.backends import cuda
from mhar_dist.backends.cuda import pace, sizing
from mhar_dist.backends.recorder import Recording
from mhar_dist.geometry.prepared.feasibility import Feasibility
from mhar_dist.walks.billiard import Billiard
from mhar_dist.walks.coordinate import Coordinate
from mhar_dist.walks.mhar import Mhar
from mhar_dist.walks.walk import sample_density
from tests.backends.cuda.test_kernels import batch, disagreement
from tests.curved.sets import SETS, radii, root_polytope
from tests.laws import assert_law

pytestmark = pytest.mark.usefixtures("cupy")
BODIES = {"mixed": SETS["mixed"], "caps": SETS["without caps"], "long": root_polytope(40)}


@pytest.mark.parametrize("in_teams", [False, True])
@pytest.mark.parametrize("name", BODIES)
def test_every_walk_agrees_where_curves_are_met(name, in_teams, monkeypatch):
    monkeypatch.setattr(sizing, "team_size", lambda region: 64 if in_teams else 32)
    monkeypatch.setattr(sizing, "sweep_team_size", lambda entries: 64)
    monkeypatch.setattr(pace.Moves, "in_teams", lambda *_: in_teams)
    body = md.prepare(BODIES[name].polytope)._prepared
    region, flights = body.region, replace(Billiard.on(body, 2.0), stored_gram=in_teams)
    assert disagreement(region, Mhar(), batch(3, 2, 4)) < 1e-8
    assert disagreement(region, Coordinate.on(region), batch(3, 2, 25)) < 1e-8
    for walk in (flights, replace(flights, precision=0.3), flights.serving(sample_density(region))):
        assert disagreement(region, walk, batch(2, 2, 1)) < 1e-7


@pytest.mark.parametrize("method", ["mhar", "coordinate", "billiard"])
def test_a_whole_run_draws_the_law(method):
    disc = md.Polytope.from_text("norm(x, y) <= 1")
    run = md.sample(disc, 1600, method, chains=16, thin=2, warmup=8, seed=0, device="cuda")
    assert_law(run, lambda x: radii(x, 2)[:, None], lambda x: 0.9 * x)


def test_the_device_doubts_a_point_beyond_a_curve():
    body = md.prepare(SETS["hyperplane"].polytope)._prepared
    check, ray = Feasibility(body.polytope, body.frame.origin), np.ones((1, body.region.size))
    recorder = cuda.recorder(Recording(body.region, body.frame, check, None, True))
    edge = ray[None] / body.region.gauge(ray)
    assert recorder.record(lambda: 0.9 * edge)().radial == pytest.approx(0.9**5)
    with pytest.raises(md.RunError, match="broke the 2-norm"):
        recorder.record(lambda: 1.0001 * edge)()
