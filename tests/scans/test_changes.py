"""Comparing members, their own targets and media, and the marks of a model's fluxes."""

import json
import re

import cobra
import numpy as np
import pandas as pd
import pytest

import mhar_dist as md
from mhar_dist.cycles.finding import open_fluxes

GROWTH, MEDIUM = "Biomass_Ecoli_core", {"EX_glc__D_e": 5, "EX_nh4_e": 10, "EX_pi_e": 9}


@pytest.fixture(scope="module")
def scan(ecoli, tmp_path_factory):
    members = {
        "wild": ecoli,
        "pgi": ecoli.without_genes("pgi"),
        "anoxic": ecoli.with_medium(MEDIUM),
    }
    near = {name: member.near_optimum(0.99) for name, member in members.items()}
    return md.sample_many(near, 1000, seed=0, workers=1, store=tmp_path_factory.mktemp("s") / "s")


def test_the_table_has_the_members_own_figures(scan):
    table = scan.compare(baseline="pgi")
    assert len(table) == 2 * 95 and table["change"].is_monotonic_decreasing
    row = table.set_index(["member", "variable"]).loc["wild", "PFK"]
    new, old = (scan[name].summary().loc["PFK"] for name in ("wild", "pgi"))
    assert [row["mean"], row["baseline_mean"]] == pytest.approx([new["mean"], old["mean"]])
    assert row["stderr"] == pytest.approx(np.hypot(new["mcse_mean"], old["mcse_mean"]))
    assert row["fold_change"] == pytest.approx(new["mean"] / old["mean"])
    assert row["name"] == "phosphofructokinase" and set(table["mark"]) == {"", "loop 1"}


def test_what_only_follows_growth_does_not_lead(scan):
    table = scan.compare().set_index(["member", "variable"])
    assert "PGI" in table.loc["pgi"].index[:8]
    follower = table.loc["anoxic", "EX_pi_e"]
    assert abs(follower["effect_size"]) > 100 and follower["change"] < 1e-6


def test_per_divides_the_means_and_cancels_their_shared_error(scan):
    table = scan.compare(per=GROWTH).set_index(["member", "variable"]).loc["anoxic"]
    means = scan["anoxic"].summary()["mean"]
    assert table["mean"].to_dict() == pytest.approx((means / means[GROWTH]).to_dict())
    assert table.loc["EX_pi_e", "change"] == table.loc["EX_pi_e", "stderr"] == 0
    x = scan["anoxic"].to_pandas()
    spread = (x["PFK"] - table.loc["PFK", "mean"] * x[GROWTH]).std() / means[GROWTH]
    assert 0.5 < table.loc["PFK", "stderr"] / (spread / 1000**0.5) < 2


def test_the_command_and_the_report(scan, command, tmp_path):
    assert command("compare", scan.store, "--per", GROWTH, "-o", tmp_path / "a.csv")[0] == 0
    assert (
        pd.read_csv(tmp_path / "a.csv")["variable"].tolist()
        == scan.compare(per=GROWTH)["variable"].tolist()
    )
    scan.report(tmp_path / "a.html", variables=["FRD7"])
    page = (tmp_path / "a.html").read_text()
    colours = set(re.findall(r'color:(#\w{6})">\u25a0 <span title="(\w+)"', page))
    assert len(colours) == len(dict(colours)) == 3
    assert "99% of the optimum" in page and "FRD7</span> \u21bb" in page and "takes up less" in page


def test_each_member_has_its_own_target():
    members = dict.fromkeys(["low", "high", "plain"], md.cube(1))
    targets = {
        "low": md.Measurements(["x0"], -0.5, 0.01),
        "high": md.LogDensity(lambda x: 50 * x[:, 0]),
    }
    found = md.sample_many(members, 2000, target=targets, seed=0, workers=1).summary()
    assert (abs(found["mean"] - [-0.5, 0.98, 0]) < 4 * found["mcse_mean"]).all()
    with pytest.raises(md.InputError, match="no member 'hihg'"):
        md.sample_many(members, 10, target={"hihg": None})


def test_conditions_are_crossed_with_knock_outs(command, tmp_path):
    (path := tmp_path / "c.csv").write_text("condition,x0.lb\nrich,0.5\n")
    line = "scan", "simplex:4", "--conditions", path, "--knock-out", "x1", "--cross", "-n", 500
    assert command(*line, "--workers", 1, "--seed", 0, "-o", tmp_path / "s")[0] == 0
    scan = md.open_run(tmp_path / "s")
    x = scan["rich + x1"].to_numpy()
    assert list(scan) == ["baseline", "x1", "rich", "rich + x1"]
    assert x[:, 0].min() >= 0.5 and not x[:, 1].any()


@pytest.mark.parametrize("route", ["cobra", "xml", "json", "yml", "mat"])
def test_a_medium_is_cobrapys(route, tmp_path):
    model = cobra.io.load_model("textbook")
    model.add_boundary(model.metabolites.atp_c, "sink")
    model.add_boundary(model.metabolites.nad_c, "other", "leak", lb=-3, ub=3)
    model.reactions.EX_nh4_e.add_metabolites({"nh4_e": 2})  # it now takes up by a positive flux
    model.reactions.EX_ac_e.lower_bound, model.reactions.PGI.subsystem = 1, "Glycolysis"
    io, path = cobra.io, tmp_path / f"a.{route}"
    writers = {"xml": io.write_sbml_model, "json": io.save_json_model, "yml": io.save_yaml_model}
    if route == "xml":
        model.add_groups([cobra.core.Group("g", "Glycolysis", [model.reactions.PGI])])
    if route != "cobra":
        (writers | {"mat": io.save_matlab_model})[route](model, str(path))
    P = md.Polytope.from_cobra(model) if route == "cobra" else md.read(path)
    assert P._annotations.reactions["PGI"][:2] == ("glucose-6-phosphate isomerase", "Glycolysis")
    model.medium = MEDIUM
    found = P.with_medium(MEDIUM)
    assert np.c_[found.lb, found.ub].tolist() == [list(r.bounds) for r in model.reactions]


@pytest.mark.parametrize(
    ("medium", "cause"),
    [({"PGI": 1}, "no exchange"), ({"EX_o2_e": -1}, "from 0 up"), ({"O2": 1}, "O2")],
)
def test_a_bad_medium(ecoli, medium, cause):
    with pytest.raises(md.InputError, match=cause):
        ecoli.with_medium(medium)


def test_a_medium_on_the_command_line(command, ecoli_file, tmp_path):
    (path := tmp_path / "m.csv").write_text("exchange,uptake\nEX_glc__D_e,5\nEX_nh4_e,10\n")
    line = "ranges", ecoli_file, "--expression", "EX_glc__D_e", "--expression", "EX_o2_e", "--json"
    found = json.loads(command(*line, "--medium", path, "--medium", "EX_pi_e=9,EX_h_e=1")[1])
    assert [own["min"] for own in found["ranges"].values()] == pytest.approx([-5, 0])


def test_a_flux_that_only_a_stand_in_stops_is_open():
    """Iron comes, is oxidised and goes. Sugar has a real limit."""
    text = "iron = rust\nrust = out\noxygen = rust + sugar\nsugar = growth"
    P = md.Polytope.from_text(text)
    P.lb[:], P.ub[:] = 0, 1000
    P = P.with_bounds({"sugar": (0, 10)})
    assert open_fluxes(P) == ["iron", "rust", "out", "oxygen"]
    assert not open_fluxes(P.with_constraints("out + growth <= 30"))
