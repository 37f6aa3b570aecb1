"""A reaction that crosses the boundary is in no loop, whatever else it moves."""

import copy
import json
import pickle
from pathlib import Path

import cobra
import numpy as np
import pytest
from scipy import io

import mhar_dist as md

UPTAKE = Path(__file__).parents[1] / "formats/models/uptake_with_cofactor.xml"
# The same pathway, with a true loop beside it. Species that end in _b are outside.
REACTIONS = {
    "sugar_in": {"sugar_b": -1, "atp": -1, "hexp": 1, "adp": 1},
    "ferment": {"hexp": -1, "adp": -3, "acid_b": 2, "atp": 3},
    "upkeep": {"atp": -1, "adp": 1},
    "forth": {"hexp": -1, "other": 1},
    "back": {"hexp": 1, "other": -1},
}
SPECIES = list(dict.fromkeys(id_ for terms in REACTIONS.values() for id_ in terms))
OUTSIDE = np.array([id_.endswith("_b") for id_ in SPECIES])
LOOP = [["forth", "back"]]


def in_cobrapy(reactions=REACTIONS):
    model, species = cobra.Model(), {}
    for name, terms in reactions.items():
        model.add_reactions([reaction := cobra.Reaction(name, upper_bound=10)])
        reaction.add_metabolites(
            {species.setdefault(id_, cobra.Metabolite(id_)): n for id_, n in terms.items()}
        )
    return model


def in_matlab(path, **fields):
    S = np.array([[terms.get(id_, 0.0) for terms in REACTIONS.values()] for id_ in SPECIES])
    model = {"S": S, "rxns": np.array([*REACTIONS], object), "lb": [0] * 5, "ub": [10] * 5}
    io.savemat(path, {"model": model | fields})
    return md.read(path)


@pytest.fixture(scope="module")
def raven(tmp_path_factory):
    return in_matlab(tmp_path_factory.mktemp("raven") / "a.mat", unconstrained=1.0 * OUTSIDE)


def test_an_uptake_with_a_cofactor_is_not_erased(tmp_path):
    P = md.read(UPTAKE)
    kept, run = (md.sample(P, 1000, seed=0, loops=how, workers=1) for how in ("keep", "remove"))
    assert md.loops(P) == [] and np.array_equal(run.to_numpy(), kept.to_numpy())
    error = 10 / np.sqrt(12 * run.summary()["ess_bulk"].min())
    assert run.to_pandas()["sugar_in"].mean() == pytest.approx(5, abs=4 * error)
    text = UPTAKE.read_text().replace(' boundaryCondition="true"', "").replace('_x"', '_b"')
    (path := tmp_path / "suffixes.xml").write_text(text)
    with pytest.warns(md.PolytopeWarning, match="ending in _b"):
        assert md.loops(md.read(path)) == []


def test_matlab_marks_the_boundary_in_several_ways(raven, tmp_path):
    limits = np.where(OUTSIDE[:, None], [-np.inf, np.inf], 0.0)
    senses = "".join({"sugar_b": "L", "acid_b": "G"}.get(id_, "E") for id_ in SPECIES)
    assert md.loops(raven) == md.loops(in_matlab(tmp_path / "b.mat", b=limits)) == LOOP
    assert md.loops(in_matlab(tmp_path / "senses.mat", csense=senses)) == LOOP


def test_species_that_may_pile_up_keep_what_they_gained(tmp_path):
    senses = "".join("L" if id_ == "sugar_b" else "E" if id_ == "atp" else "G" for id_ in SPECIES)
    P = in_matlab(tmp_path / "a.mat", csense=senses)
    kept = md.sample(P, 1000, seed=0, workers=1).to_numpy()
    md.sample(P, 500, seed=0, loops="remove", workers=1, store=tmp_path / "run")
    left = md.resume(tmp_path / "run", 1000, workers=1).to_numpy()
    assert md.loops(P) == LOOP and not left[:, 4].any() and kept[:, 4].all()
    np.testing.assert_allclose(left[:, 3], kept[:, 3] - kept[:, 4], rtol=0, atol=1e-12)


@pytest.mark.parametrize("how", ["freed", "removed"])
def test_cobrapy_can_lose_a_balance(how):
    model = in_cobrapy()
    for id_ in ("sugar_b", "acid_b"):
        row = model.constraints[id_]
        if how == "freed":
            row.lb = row.ub = None
        else:
            model.remove_cons_vars([row])
    assert md.loops(md.Polytope.from_cobra(model)) == LOOP


def test_a_reaction_that_only_takes_or_only_gives_is_an_exchange(tmp_path):
    salt = {"salt_in": {"hexp": 1, "cl": 1}, "salt_out": {"hexp": -2, "cl": -2}}
    model = in_cobrapy(salt | {name: REACTIONS[name] for name in LOOP[0]})
    (path := tmp_path / "a.json").write_text(json.dumps(cobra.io.model_to_dict(model)))
    assert md.loops(md.read(path)) == md.loops(md.Polytope.from_cobra(model)) == LOOP


def test_copies_and_edits_keep_the_exchanges(raven):
    narrower = raven.with_bounds({"upkeep": (1, 9)}).with_constraints("forth + upkeep <= 15")
    for P in (narrower, md.prepare(raven), pickle.loads(pickle.dumps(raven))):
        assert md.loops(P) == LOOP
    renamed, moved = copy.deepcopy(raven), copy.deepcopy(raven)
    renamed.names = [name.upper() for name in raven.names]
    moved.names, moved.A_eq = raven.names[::-1], raven.A_eq[:, ::-1]
    assert md.loops(renamed) == [["FORTH", "BACK"]] and md.loops(moved) == [["back", "forth"]]


def test_stores_and_scans_keep_the_exchanges(raven, tmp_path):
    options = {"seed": 0, "loops": "remove", "workers": 1}
    md.sample(raven, 500, store=tmp_path, **options)
    for run in (
        md.resume(tmp_path, 1000, workers=1),
        md.sample_many({"a": raven}, 500, **options)["a"],
    ):
        fluxes = run.to_pandas()
        assert run._marks.loops == LOOP and fluxes["sugar_in"].all() and not fluxes["back"].any()
