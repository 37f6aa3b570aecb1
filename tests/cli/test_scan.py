import io
import json
import re

import numpy as np
import pandas as pd
import pytest

import mhar_dist as md
from mhar_dist.cli.flags import Input
from mhar_dist.cli.members import InputFiles

QUICK = ["-n", 320, "--seed", 0, "--workers", 1]


def test_knock_outs_from_the_shell_to_the_report(command, ecoli_file, ecoli, tmp_path):
    store, growth = tmp_path / "scan.zarr", "Biomass_Ecoli_core"
    flags = ["--knock-out", "PGI,ENO", "--knock-out", "EX_fru_e", "--bound", f"{growth}=0.1:"]
    status, out, err = command("scan", ecoli_file, *flags, *QUICK, "-o", store)
    assert (status, err) == (0, "") and "3 converged, 1 empty" in out
    table = pd.read_csv(store / "table.csv")
    members = table.groupby("member", sort=False).first()
    assert members.status.to_dict() == {
        "baseline": "converged",
        "PGI": "converged",
        "ENO": "empty",
        "EX_fru_e": "converged",
    }
    assert members.dim.tolist()[:2] == [24, 23] and len(table) == 3 * 95 + 1
    same = ecoli.with_bounds({growth: (0.1, None), "PGI": (0, 0)})
    run = md.sample_many({"PGI": same}, 320, seed=0)["PGI"]
    np.testing.assert_allclose(table[table.member == "PGI"]["mean"], run.summary()["mean"])

    assert command("report", store, "-o", tmp_path / "r.html", "--variable", "G6PDH2r")[0] == 0
    heat = (tmp_path / "r.html").read_text("utf-8").split('class="heat"')[1].split("</table>")[0]
    # A flux that is blocked anyway changes nothing.
    assert re.search(r"G6PDH2r in PGI: \+[\d.]+ ± ", heat) and "EX_fru_e" not in heat
    assert "no draws" in command("report", store, "-o", tmp_path / "x.html", "--baseline", "ENO")[2]

    facts = json.loads(command("resume", store, "-n", 640, "--workers", 1, "--json")[1])
    assert md.open_run(facts["members"]["PGI"]["store"]).n_samples == 640
    assert command("export", store, "-o", tmp_path / "t.parquet")[0] == 0
    written = pd.read_parquet(tmp_path / "t.parquet")
    np.testing.assert_allclose(written["q50"], pd.read_csv(store / "table.csv")["q50"])


def test_files_of_any_kind_and_one_that_is_faulty(command, tmp_path):
    for name, text in {
        "a/m.csv": "x,y,op,rhs\n1,1,<=,1\n1,0,>=,0\n0,1,>=,0",
        "b/m.csv": "?",
    }.items():
        (tmp_path / name).parent.mkdir()
        (tmp_path / name).write_text(text)
    status, out, err = command("scan", *sorted(tmp_path.glob("*/m.csv")), *QUICK)
    table = pd.read_csv(io.StringIO(out))
    assert status == 0 and "1 member gave an error" in err
    assert table[["member", "status"]].to_numpy().tolist()[1:] == [
        ["a/m.csv", "converged"],
        ["b/m.csv", "refused"],
    ]
    assert abs(table["mean"][0] - 1 / 3) < 4 * table["mcse_mean"][0]


def test_each_condition_has_its_own_optimum(command, ecoli_file, ecoli, tmp_path):
    (conditions := tmp_path / "c.csv").write_text("name,EX_o2_e.lb\nanoxic,0\n")
    flags = ["--conditions", conditions, "--fraction-of-optimum", 0.9, "-o", tmp_path / "t.csv"]
    assert command("scan", ecoli_file, *flags, *QUICK)[0] == 0
    means = pd.read_csv(tmp_path / "t.csv").query("variable == 'Biomass_Ecoli_core'")["mean"]
    assert ((shares := means / [0.8739, 0.2117]) > 0.9).all() and (shares < 1).all()
    assert "already exists" in command("scan", ecoli_file, *flags, *QUICK)[2]


def test_resume_knows_the_members_of_every_command(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "x0").mkdir()
    (tmp_path / "list.txt").write_text("x1")
    for knocked in ("list.txt", "x0"):
        assert command("scan", "cube:3", "--knock-out", knocked, *QUICK, "-o", "s")[0] == 0
    status, _, err = command("scan", "cube:2", "--tilt", 1, *QUICK, "-o", "s")
    assert status != 0 and "tilt=None" in err
    monkeypatch.chdir(tmp_path / "x0")
    assert command("resume", tmp_path / "s", "-n", 640, "--workers", 1)[0] == 0
    counts = {name: run.n_samples for name, run in md.open_run(tmp_path / "s").items()}
    assert counts == dict.fromkeys(["baseline", "x1", "x0"], 640)


def test_the_report_names_members_that_could_not_be_compared(command, tmp_path):
    command("scan", "cube:3", "birkhoff:3", *QUICK, "-o", tmp_path / "s")
    assert command("report", tmp_path / "s", "-o", tmp_path / "r.html")[0] == 0
    page = (tmp_path / "r.html").read_text("utf-8")
    assert "baseline:</b> birkhoff:3" in page and "variable moved" not in page


def test_only_files_of_one_stem_are_named_for_their_paths(tmp_path):
    paths = [tmp_path / name for name in ("a/m.csv", "p.csv", "b/m.csv")]
    for path in paths:
        path.parent.mkdir(exist_ok=True)
        path.touch()
    blank = [None] * (len(Input._fields) - 1)
    names = list(InputFiles([Input(str(path), *blank) for path in paths]))
    assert names == ["a/m.csv", "p", "b/m.csv"]


def test_names_stay_text(command, tmp_path):
    live, tag = "=1+1", '"><script>alert(1)</script>'
    body = md.Polytope(lb=[0, 0], ub=1, names=[live, tag])
    moved = body.with_bounds({live: (2, 3), tag: (5, 5)})
    md.sample_many(
        {live: body, tag: moved, "other": md.cube(1)}, 320, store=tmp_path / "s", seed=0, workers=1
    )
    assert command("export", tmp_path / "s", "-o", tmp_path / "t.csv")[0] == 0
    assert pd.read_csv(tmp_path / "t.csv").iloc[0, :2].tolist() == ["'=1+1"] * 2
    assert command("report", tmp_path / "s", "-o", tmp_path / "r.html")[0] == 0
    page = (tmp_path / "r.html").read_text("utf-8")
    assert "<script" not in page and "&lt;script" in page


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["cube:2", "--knock-out", "x9"], "no variable 'x9'"),
        (["cube:2", "--knock-out", "x0", "x1"], "commas between names"),
        (["cube:2", "cube:2"], "given 2 times"),
        (["absent.xml"], "no such file"),
        (["cube:2", "--table", "t.xls"], "must end in"),
        (["cube:2", "--table", "absent/t.csv"], "folder is missing"),
    ],
)
def test_refusals(command, flags, words):
    status, _, err = command("scan", *flags, *QUICK)
    assert status == 2 and words in err
