"""The route that each family of bodies takes through preparation, and what it finds."""

import json

import numpy as np
import pytest
from scipy import sparse

import mhar_dist as md
from mhar_dist.geometry.building import PrepareOptions
from mhar_dist.geometry.hull.path import follow_path
from mhar_dist.geometry.hull.system import build_system
from mhar_dist.geometry.prepare import prepare_body, rounded_after_all
from mhar_dist.linear.solvers import Solvers
from tests import hard_cases, large_bodies
from tests import interlinked_bodies as linked


def full_cut():
    return linked.with_full_cut(linked.random_flows(2400))[0]


def slack_pair():
    return md.Polytope([[1, 1, 0], [-1, 0, -1], [0, -1, 1]], [1, -1, 0], lb=0, ub=1)


METHODS = {"Newton's method": "newton", "central path": "path", "linear programs": "programs"}
# The body; then what locates it, its form, its dimension, and how many hidden equalities it has.
FAMILIES = {
    "cube": (lambda: md.cube(50), "newton", "scaled", 50, 0),
    "simplex": (lambda: md.simplex(50), "newton", "scaled", 49, 0),
    "birkhoff": (lambda: md.birkhoff(12), "newton", "scaled", 121, 0),
    "dense": (lambda: linked.dense(40), "newton", "rounded", 40, 0),
    "hidden equalities": (slack_pair, "programs", "rounded", 1, 3),
    "smooth": (lambda: hard_cases.smooth_sequence(60, 4)[0], "newton", "scaled", 60, 0),
    "short ranking": (lambda: large_bodies.ranked(300)[0], "newton", "rounded", 300, 0),
    "long ranking": (lambda: large_bodies.ranked(2500)[0], "newton", "fitted", 2500, 0),
    "storage": (lambda: large_bodies.storage(1200)[0], "newton", "fitted", 2400, 0),
    "surface": (lambda: linked.surface(50), "newton", "fitted", 2499, 0),
    "young": (lambda: linked.young(50)[0], "newton", "fitted", 2500, 0),
    "transport": (lambda: large_bodies.transport(20)[0], "newton", "scaled", 361, 0),
    "tables": (lambda: linked.three_way_tables(6), "programs", "rounded", 125, 0),
    "tomography": (lambda: linked.tomography(24), "programs", "rounded", 239, 0),
    "full cut": (full_cut, "path", "rounded", 1543, 290),
    "regression": (lambda: linked.regression(700, 5), "programs", "rounded", 705, 0),
    "matching": (lambda: linked.matching(15_000), "newton", "unfactored", 15_000, 0),
    "random flows": (lambda: linked.random_flows(20_000), "newton", "unfactored", 15_001, 0),
    "mixed simplices": (lambda: linked.mixed_simplices(2000)[0], "newton", "unfactored", 6000, 0),
    "sheared box": (lambda: linked.sheared_box(6000)[0], "newton", "unfactored", 6000, 0),
}


@pytest.mark.parametrize("family", FAMILIES)
def test_each_family_keeps_its_route_and_its_answer(family):
    make, *expected = FAMILIES[family]
    body = md.prepare(make())._prepared
    findings = body.findings
    method = next(METHODS[step] for step in findings.route if step in METHODS)
    assert [method, body.form.name.lower(), body.dim, len(findings.hidden_equalities)] == expected


def test_inspect_shows_the_attempts_that_failed(command, tmp_path):
    (path := tmp_path / "model.txt").write_text("a + b <= 1\nb + c >= 1\nc <= a\na >= 0\nb >= 0\n")
    route = json.loads(command("inspect", path, "--json")[1])["route"]
    assert route[0].startswith("Newton's method: failed") and "linear programs" in route
    assert all(step in command("inspect", path)[1] for step in route)


def test_the_dense_form_is_built_without_locating_again(monkeypatch):
    with linked.as_if_large():
        built = prepare_body(linked.mixed_simplices(5)[0], PrepareOptions(any_shape=True), print)
    monkeypatch.setattr("mhar_dist.geometry.prepare.locate", None)
    body = rounded_after_all(built, print)
    assert (built.body.form.name, body.form.is_fitted, body.dim) == ("UNFACTORED", False, 15)


@pytest.mark.parametrize("gap", [0, 1e-7])
def test_flat_limits_are_proved_where_elimination_fills_in(monkeypatch, gap):
    monkeypatch.setattr("mhar_dist.geometry.hull.path._BRIEF_WORK", 0)
    polytope = linked.mixed_simplices(400)[0].with_constraints(f"x0 + x1 + x4 + x5 >= {2 - gap!r}")
    found = follow_path(build_system(polytope), Solvers(5000), print)
    assert found.flat.sum() == 5 if not gap else found is None or not found.flat.any()


def test_a_body_whose_elimination_fills_in_gets_its_dimension_by_solves(monkeypatch):
    polytope = full_cut()
    monkeypatch.setattr("mhar_dist.linear.solvers.QUICK_WORK", 0)
    body = md.prepare(polytope)._prepared
    assert any("by solves" in step for step in body.findings.route) and body.dim == 1543


@pytest.mark.parametrize("make", [linked.regression, linked.absolute_errors])
def test_a_budget_of_loss_needs_nothing_dense(make, monkeypatch):
    monkeypatch.setattr("mhar_dist.geometry.forms.choice._FACTORISATIONS", 0)
    monkeypatch.setattr("mhar_dist.geometry.forms.restating.first_basis", None)
    body = md.prepare(make(2500, 4))._prepared
    assert (body.form.name, body.dim) == ("FITTED", 2504) and body.region.nbytes < 2e6


@pytest.mark.parametrize("far", [1e4, 1e7, 1e10])
@pytest.mark.parametrize("n", [3, 700])
def test_a_free_variable_behind_one_far_wall_is_not_taken_for_bounded(n, far):
    steps = sparse.eye_array(n - 1, n, format="csr") - sparse.eye_array(n - 1, n, k=1)
    rows = sparse.vstack([steps, -steps, sparse.eye_array(1, n)], format="csr")
    with pytest.raises(md.UnboundedPolytopeError):
        md.prepare(md.Polytope(rows, np.r_[np.ones(2 * n - 2), far]))


@pytest.mark.parametrize("far", [1e21, 1e30, 1e50])
def test_a_free_variable_that_follows_a_very_wide_one(far):
    P = md.Polytope(A_eq=[[1, 1, 1]], b_eq=[1], lb=[-far, -np.inf, 0], ub=[far, np.inf, 1])
    v = md.volume(P, 0.1, seed=0)
    assert abs(v.log_volume - np.log(2 * far * 3**0.5)) < 4 * v.stderr


@pytest.mark.parametrize("slope", [1e-9, 1e-10, 1e-11])
def test_a_thin_cone_is_never_taken_for_bounded(slope):
    with pytest.raises(md.PolytopeError, match=r"unbounded|Floating point is not enough"):
        md.prepare(md.Polytope([[1, -1 - slope], [-1, 1 - slope]], [1, 1]))
