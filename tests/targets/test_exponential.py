"""The Boltzmann law."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

import mhar_dist as md
from tests.laws import FALSE_ALARM, assert_feasible, assert_law

SIZE = {"n_samples": 128 * 8000, "chains": 128, "seed": 0}


@pytest.mark.parametrize("method", ["billiard", "dikin"])
def test_tilts_of_any_strength_on_a_box(method, device):
    c = np.array([2.0, -1e-3, -1e6])
    box = md.Polytope(lb=0, ub=[1, np.inf, 5])
    run = md.sample(box, method=method, target=md.Exponential(c), device=device, **SIZE)
    assert_law(run, lambda x: np.expm1(c * x) / np.expm1(c * box.ub))


def test_a_tilt_on_ranked_variables_has_exponential_gaps():
    gaps = np.eye(5) - np.eye(5, k=-1)
    run = md.sample(md.Polytope(-gaps, np.zeros(5)), target=md.Exponential(-1), **SIZE)
    assert_law(run, lambda x: np.exp(-x @ gaps.T * np.arange(5, 0, -1)))


def test_a_strong_tilt_holds_growth_near_its_maximum(ecoli):
    """Near a vertex of a body of d dimensions, the shortfall is a Gamma variable of shape d - 1."""
    best = 0.873921507
    run = md.sample(ecoli, 20_000, target=md.Exponential(530 * ecoli.objective), seed=0)
    assert 0.95 < (run.to_numpy() @ ecoli.objective).mean() / best < 0.955 and run.thin < 10
    assert_feasible(ecoli, run.to_numpy())

    run = md.sample(ecoli, 64_000, target=md.Exponential(1e6 * ecoli.objective), seed=0)
    shortfalls = 1e6 * (best - np.asarray(run.samples) @ ecoli.objective).mean(axis=1)
    allowed = stats.t.isf(FALSE_ALARM / 2, run.chains - 1) * stats.sem(shortfalls)
    assert abs(shortfalls.mean() - 23) < allowed < abs(shortfalls.mean() - 23.3)


def test_weights_go_by_name():
    p = md.Polytope(lb=0, ub=1, names=["a", "b", "c"])
    ways = [0, 0, 3], {"c": 3}, pd.Series({"c": 3, "a": 0})
    first, *others = (md.sample(p, 64, target=md.Exponential(c), seed=0).to_numpy() for c in ways)
    assert all(np.array_equal(first, other) for other in others)


@pytest.mark.parametrize(
    ("c", "cause"),
    [
        ([1, 2], "2 entries"),
        (np.inf, "finite"),
        (np.nan, "NaN"),
        ({"x9": 1}, "nearest"),
        (None, "objective"),
    ],
)
def test_bad_weights_are_named(c, cause):
    with pytest.raises(md.InputError, match=cause):
        md.sample(md.cube(3), 9, target=md.Exponential(c))


def test_a_direction_without_decay_is_named():
    wedge = md.Polytope([[1, -2, 0]], [0], lb=0, ub=[np.inf, np.inf, 1], names=["a", "b", "c"])
    with pytest.raises(md.UnboundedPolytopeError, match=r"not integrable.*\(a \+1, b \+0\.5\)"):
        md.sample(wedge, 9, target=md.Exponential([1, -1, 0]))
    assert md.sample(wedge, 64, target=md.Exponential([1, -1, 0]), clip=9, seed=0).converged


@settings(max_examples=25)
@given(st.integers(0, 2**32))
def test_a_tilt_on_a_cone_is_refused_exactly_when_a_ray_does_not_fall(seed):
    random = np.random.default_rng(seed)
    A, c = random.integers(-3, 4, (3, 3)), random.integers(-3, 2, 3)
    rising = optimize.linprog(-c, A, np.zeros(3), np.ones((1, 3)), [1])
    polytope, steps = md.Polytope(A, np.ones(3), lb=0), {"chains": 8, "seed": 0}
    if rising.status == 0 and rising.fun < 1e-9:
        with pytest.raises(md.UnboundedPolytopeError):
            md.sample(polytope, 32, target=md.Exponential(c), **steps)
    else:
        assert_feasible(
            polytope, md.sample(polytope, 32, target=md.Exponential(c), **steps).to_numpy()
        )


def test_the_flag_tilts_by_the_objective(command, ecoli_file, ecoli, tmp_path):
    assert (
        command("sample", ecoli_file, "--tilt", 100, "-n", 64, "--seed", 1, "-o", tmp_path / "a")[0]
        == 0
    )
    expected = md.sample(ecoli, 64, target=md.Exponential(100 * ecoli.objective), seed=1)
    assert np.array_equal(md.open_run(tmp_path / "a").to_numpy(), expected.to_numpy())
    status, _, message = command("sample", "cube:3", "--tilt", 1, "-n", 9)
    assert status == 2 and "no linear objective" in message

    (tmp_path / "a.lp").write_text("Minimize\n 2 x\nSubject To\n c: x >= 1\nEnd\n")
    found = json.loads(command("volume", tmp_path / "a.lp", "--tilt", 3, "--seed", 0, "--json")[1])
    assert abs(found["log_volume"] - (-6 - np.log(6))) < 4 * found["stderr"]
