"""Integrals of targets. benchmarks/targets.py measures how often their intervals cover."""

import numpy as np
import pytest
from scipy import special, stats

import mhar_dist as md
from mhar_dist.geometry.forms import choice
from mhar_dist.volumes.tempering import Tempering
from tests.laws import FALSE_ALARM


def orthant(d):
    return md.Polytope(lb=np.zeros(d)), md.Gaussian(0, (np.eye(d) + 1) / 2), -np.log(d + 1)


def beta(alpha):
    value = special.gammaln(alpha).sum() - special.gammaln(sum(alpha)) + np.log(len(alpha)) / 2
    return md.simplex(len(alpha)), md.Dirichlet(alpha), value


CASES = {
    "orthant": orthant(30),
    "tail": (md.Polytope(lb=np.full(10, 6.36)), md.Gaussian(), 10 * stats.norm.logsf(6.36)),
    "tilt": (md.cube(4), md.Exponential(3), 4 * np.log(2 * np.sinh(3) / 3)),
    "evidence on a line": (
        md.Polytope(A_eq=[[2, -1]], b_eq=[0], lb=0),
        md.Measurements(["x1"], 30, 0.5),
        np.log(np.sqrt(5) / 2 * 0.5 * np.sqrt(2 * np.pi)),
    ),
    "poles": beta([0.3, 1, 5, 0.5]),
    "counts": beta([1000, 3000, 2]),
    "product": (md.Polytope(lb=[0]), [md.Dirichlet(4), md.Exponential(-2)], np.log(6 / 16)),
    "function": (
        md.Polytope(lb=[-np.inf, 0]),
        md.LogDensity(lambda x: -np.abs(x - [40, 0]).sum(axis=1) * 100),
        np.log(2e-4),
    ),
    "function and poles": (
        md.simplex(3),
        [md.Dirichlet(0.5), md.LogDensity(lambda x: special.xlogy([30, 0, 7], x).sum(axis=1))],
        beta([30.5, 0.5, 7.5])[2],
    ),
}


def errors_off(found, exact):
    return abs(found.log_volume - exact) / found.stderr / stats.t.isf(FALSE_ALARM / 2, 63)


@pytest.mark.parametrize("name", CASES)
def test_known_integrals(name, device):
    polytope, target, exact = CASES[name]
    found = md.volume(polytope, 0.02, target=target, seed=0, device=device)
    assert errors_off(found, exact) < 1 and found.stderr <= 0.02 and "integral" in repr(found)


def test_a_twin_that_weighs_by_too_little_fails(monkeypatch):
    right, (polytope, target, exact) = Tempering.energies, CASES["tilt"]
    monkeypatch.setattr(Tempering, "energies", lambda walk, states: 0.98 * right(walk, states))
    assert errors_off(md.volume(polytope, 0.02, target=target, seed=0), exact) > 1


def test_in_the_sparse_form(monkeypatch):
    for name in ("_LEAST_SPARSE_DIMENSIONS", "_LEAST_FITTED_DIMENSIONS", "_FACTORISATIONS"):
        monkeypatch.setattr(choice, name, 0)
    monkeypatch.setattr("mhar_dist.planning.choosing._SLOWER", np.inf)
    polytope, target, exact = CASES["evidence on a line"]
    found = md.volume(polytope, 0.02, target=target, seed=0)
    assert errors_off(found, exact) < 1 and found._store.attributes["shaping"] == "fitted"


def test_a_whole_gaussian_has_probability_one_and_an_error_above_zero():
    found = md.volume(md.Polytope(lb=[-5.0, -np.inf]), target=md.Gaussian(), seed=0)
    assert errors_off(found, stats.norm.logsf(-5)) < 1 and found.stderr > 1e-6


def test_the_integral_over_a_point_is_the_value_there():
    target = [md.Exponential([1, 1]), md.Dirichlet([1, 3]), md.LogDensity(lambda x: x[:, 1] ** 3)]
    found = md.volume(md.Polytope(lb=[1, 2], ub=[1, 2]), target=target, seed=0)
    assert found.log_volume == pytest.approx(3 + np.log(4) + 8)


def test_a_probability_within_a_ball():
    def ball(x):
        return (x**2).sum(axis=1) < 2

    found = md.volume(
        md.cube(3).with_bounds({f"x{j}": (-9, 9) for j in range(3)}),
        target=md.Gaussian(),
        inside=ball,
        seed=0,
    )
    assert errors_off(found, stats.chi2.logcdf(2, 3)) < 1


@pytest.mark.parametrize("name", ["tilt", "poles", "function"])
def test_an_integral_is_refined_from_its_store(name, tmp_path, tcp_client, command):
    polytope, target, _ = CASES[name]
    expected = md.volume(polytope, 0.03, target=target, seed=0)
    md.volume(polytope, 0.1, target=target, seed=0, store=tmp_path / "run", client=tcp_client)
    again = {"target": target} if name == "function" else {}
    assert md.resume(tmp_path / "run", error=0.03, **again).log_volume == pytest.approx(
        expected.log_volume
    )
    assert command("report", tmp_path / "run", "-o", tmp_path / "page.html")[0] == 0
