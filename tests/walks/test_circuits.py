"""A table with skewed margins has a few wide cells, which narrow partners would hold still."""

import numpy as np
import pytest
from scipy import sparse

import mhar_dist as md
from mhar_dist.planning.pilot import Pilot
from mhar_dist.walks import circuits, coordinate
from mhar_dist.walks.coordinate import Coordinate
from tests import large_bodies


@pytest.fixture(scope="module")
def table():
    return md.prepare(large_bodies.transport(30)[0])


def test_wide_variables_get_wide_partners(table):
    run = md.sample(table, 2000, "coordinate", seed=0)
    assert run.converged and run.min_ess > 500 and run.thin < 40 * table.dim


def test_the_pilot_sees_a_few_sluggish_variables(table, monkeypatch):
    moves = circuits.find_circuits(table._prepared.region.projector)
    is_own = moves[:, [400]].toarray()[:, 0] != 0
    # One cell gets a single turn, where the others get 50 times their usual number.
    starved = sparse.vstack([moves[~is_own]] * 50 + [moves[is_own][[0]]], format="csr")
    monkeypatch.setattr(coordinate, "find_circuits", lambda projector: starved)
    monkeypatch.setattr(Coordinate, "least_thin", lambda *_: moves.shape[0])
    thin = Pilot(table._prepared, None, np.zeros((1, 900)), 0, str).choose([Coordinate]).thin
    assert thin > 15 * moves.shape[0]
