"""Sets with an objective held at or near its maximum, as a solver would report that."""

import csv
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

import mhar_dist as md
from tests.laws import assert_feasible, departure, simplex

pytestmark = pytest.mark.filterwarnings("ignore::mhar_dist.ConvergenceWarning")


def maximum(p):
    rows = (p.A_ub, p.b_ub) if len(p.b_ub) else (None, None)
    found = optimize.linprog(-p.objective, *rows, p.A_eq, p.b_eq, np.c_[p.lb, p.ub])
    return -found.fun if found.status == 0 else None


def held(p, least, most=None):
    """Without the objective itself, as where a user has only raised a bound."""
    q = p.with_bounds({p.names[np.abs(p.objective).argmax()]: (least, most)})
    q.objective = None
    return q


def widened(p):
    q = p.with_bounds({})
    q.lb[q.lb == -1000], q.ub[q.ub == 1000] = -1e6, 1e6
    return q


def sampled(p):
    """The dimension, after draws were held to the constraints that the body stands for."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", md.PolytopeWarning)
        body = md.prepare(p)
    x = md.sample(body, 16, "mhar", chains=8, thin=20, warmup=0, seed=0).to_numpy()
    assert_feasible(body.polytope, x)
    assert np.allclose(body.polytope.lb, p.lb, 1e-6, 1e-7)
    assert np.allclose(body.polytope.ub, p.ub, 1e-6, 1e-9)
    return body.dim


@pytest.mark.parametrize("wide", [False, True])
@pytest.mark.parametrize(("name", "face"), [("iJR904", 35), ("iAM_Pf480", 80)])
def test_published_models_with_their_growth_held(data, name, face, wide):
    rows = csv.DictReader((data / "models.csv").read_text().splitlines())
    row = next(row for row in rows if name in row["file"])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", md.PolytopeWarning)
        p = md.read(data / row["file"])
    p, best = widened(p) if wide else p, float(row["max_objective"])
    assert [sampled(held(p, share * best)) for share in (0, 0.5, 0.99)] == [int(row["dim"])] * 3
    assert sampled(held(p, best)) == sampled(p.near_optimum(1)) == face


@pytest.mark.parametrize("fixed", [False, True])
@pytest.mark.parametrize("error", [-1e-13, 0, 1e-13, 1e-10, 1e-8, 5e-7])
def test_a_maximum_with_a_solvers_error_gives_the_optimal_face(ecoli, error, fixed):
    least = maximum(ecoli) * (1 + error)
    assert sampled(held(ecoli, least, least if fixed else None)) == 1


def test_a_limit_that_gives_way_is_named(ecoli):
    with pytest.warns(md.PolytopeWarning, match=r"quite meets Biomass_Ecoli_core >= 0\.873922\b"):
        assert md.prepare(held(ecoli, 0.873922)).dim == 1


@pytest.mark.parametrize("least", [0.87393, 0.874, 1.0])
def test_a_real_miss_stays_empty(ecoli, least):
    with pytest.raises(md.EmptyPolytopeError, match="Biomass_Ecoli_core >="):
        md.prepare(held(ecoli, least))


@pytest.mark.parametrize("speck", [-7.23765e-16, 3.1e-17, 2.7e-13, 4.4e-10, 3.62202e-8])
def test_a_maximum_of_zero_with_a_solvers_error(ecoli, speck):
    lethal = ecoli.with_bounds({"GLNS": (0, 0)})
    assert sampled(held(lethal, speck)) == sampled(lethal)


def test_a_negative_speck_that_leaves_only_a_sliver(ecoli):
    lethal = ecoli.with_bounds(dict.fromkeys(["EX_for_e", "EX_fum_e", "NADH16"], (0, 0)))
    assert sampled(held(lethal, -9.90442272102e-17)) == sampled(lethal) == 13


def test_a_maximum_just_above_its_own_bound():
    p = md.Polytope(A_eq=[[1, -1, -1]], b_eq=[0], lb=[7.0000001, 0, 0], ub=[7, 9, 9])
    assert sampled(p) == 1


@pytest.mark.filterwarnings("ignore::mhar_dist.PolytopeWarning")
def test_the_face_of_a_missed_optimum_has_its_exact_law():
    """The first four share 1 among them at best."""
    best = np.pi * (1 + 1e-8)
    p = md.Polytope([[1] * 6, [-np.pi] * 4 + [-1, -2]], [1, -best], lb=0)
    draws = np.asarray(md.sample(p, 64 * 2000, chains=64, seed=0).samples)
    assert not draws[..., 4:].any()
    law, face = simplex(4), draws[..., :4]
    assert departure(law.uniforms, face) < 1 < departure(law.uniforms, 0.98 * face + 0.005)


@settings(max_examples=25)
@given(st.integers(0, 2**32), st.sampled_from([0.5, 0.9, 1, 1 + 1e-9]), st.booleans())
def test_knock_outs_prepare_exactly_when_a_plain_program_finds_a_point(ecoli, seed, share, wide):
    random = np.random.default_rng(seed)
    p = ecoli.with_bounds(dict.fromkeys(random.choice(ecoli.names, 3).tolist(), (0, 0)))
    p = widened(p) if wide else p
    if (best := maximum(p)) is None:
        with pytest.raises(md.EmptyPolytopeError):
            md.prepare(p)
    else:
        assert sampled(held(p, share * best)) <= sampled(p) <= 24
