"""Small files with one trap for a reader in each, and published models."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import linprog

import mhar_dist as md

FOLDER = Path(__file__).parent / "cases"
CASES = {case["file"]: case for case in json.loads((FOLDER / "expected.json").read_text())}
AMBIGUOUS = {"boundary_exchange_alone.xml": "in spite of", "level2_suffix_b.xml": "ending in _b"}
pytestmark = pytest.mark.filterwarnings("ignore::mhar_dist.PolytopeWarning")


def corners(p):
    """The vertices that are furthest either way along each axis and along one skew line."""
    n = len(p.names)
    directions = np.r_[np.eye(n), [np.sqrt(np.arange(2, n + 2))]]
    arguments = p.A_ub, p.b_ub, p.A_eq, p.b_eq, np.c_[p.lb, p.ub]
    found = [linprog(cost, *arguments).x for cost in np.r_[directions, -directions]]
    return np.unique(np.round(found, 9) + 0.0, axis=0)


@pytest.mark.parametrize("name", [name for name in CASES if CASES[name]["status"] == "bounded"])
def test_each_trap_gives_the_exact_moments(name):
    """Each set is a simplex, whose moments follow from its vertices."""
    case, p = CASES[name], md.read(FOLDER / name)
    vertices = corners(p)
    assert (p.names, len(vertices) - 1) == (case["variables"], case["dim"])
    assert vertices.mean(axis=0) == pytest.approx(case["mean"])
    assert np.sqrt(vertices.var(axis=0) / (len(vertices) + 1)) == pytest.approx(case["sd"], 1e-5)


@pytest.mark.parametrize("name", AMBIGUOUS)
def test_an_ambiguous_reading_is_said(name):
    with pytest.warns(md.PolytopeWarning, match=AMBIGUOUS[name]):
        md.read(FOLDER / name)


def test_one_of_two_models_must_be_chosen():
    path = FOLDER / "two_models.mat"
    names = CASES[path.name]["message_names"]
    for model in (None, "spring"):
        with pytest.raises(md.InputError, match=", ".join(names)):
            md.read(path, model=model)
    summer, winter = (md.read(path, model=name) for name in names)
    assert summer.ub.tolist() != winter.ub.tolist() and "winter" in repr(winter)


@pytest.mark.parametrize(
    "name",
    ["model_fbc2", "ecoli_core_model", "iAM_Pf480", "iJR904", "cardiac", "ecYeast", "yeast-"],
)
def test_published_models_have_their_size_and_optimum(data, name):
    rows = csv.DictReader((data / "models.csv").read_text().splitlines())
    row = next(row for row in rows if Path(row["file"]).name.startswith(name))
    p = md.read(data / row["file"])
    assert len(p.names) == int(row["variables"])
    if row["max_objective"]:
        # The listed values come from a solver that drops ecYeastGEM's entries below 1e-9.
        best = p.near_optimum(1).lb[p.objective.argmax()]
        assert best == pytest.approx(float(row["max_objective"]), rel=1e-6)


def test_a_suitesparse_program_has_netlib_s_optimum(data):
    p = md.read(data / "psm_mat/large/lp_woodw.mat").near_optimum(1)
    assert p.b_ub == pytest.approx([1.3044763331])
