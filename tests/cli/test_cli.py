import json
import os
import pty
import subprocess
import sys
from contextlib import suppress

import numpy as np
import pytest
import xarray as xr
from arviz_stats.base import array_stats

import mhar_dist as md
from tests.laws import assert_feasible

PROGRAM = [sys.executable, "-m", "mhar_dist"]


def test_the_main_job(ecoli_file, tmp_path):
    store = tmp_path / "ecoli.zarr"
    flags = ["-n", "10000", "--method", "mhar", "--seed", "0", "-o", store, "--json"]
    done = subprocess.run([*PROGRAM, "sample", ecoli_file, *flags], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert json.loads(done.stdout).items() >= {"dim": 24, "n_samples": 10000, "seed": 0}.items()
    assert_feasible(md.read(ecoli_file), md.open_run(store).to_numpy())
    x = xr.open_datatree(store, engine="zarr")["posterior"]["x"].values
    moving = x[:, :, np.ptp(x, axis=(0, 1)) > 0]
    assert moving.shape[2] == 87  # eight reactions are blocked
    assert array_stats.ess(moving, chain_axis=0, draw_axis=1).min() > 5000
    assert array_stats.rhat(moving, chain_axis=0, draw_axis=1).max() < 1.01


def test_a_terminal_gets_a_bar_with_the_time_left():
    ours, theirs = pty.openpty()
    arguments = [*PROGRAM, "sample", "cube:5", "-n", "1000", "--seed", "0"]
    shown = b""
    with subprocess.Popen(arguments, stderr=theirs, env=os.environ | {"TERM": "xterm"}):
        os.close(theirs)
        with suppress(OSError):  # how a terminal reports its end
            while piece := os.read(ours, 4096):
                shown += piece
    os.close(ours)
    assert b"Sampling" in shown and b"left" in shown and b"not saved" in shown


def test_help_loads_no_heavy_library():
    code = "import sys, mhar_dist.cli; print({'numpy', 'dask', 'numba'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


@pytest.mark.parametrize(
    ("arrays", "flags", "cause"),
    [
        ({"A_ub": np.eye(2), "b_ub": np.ones(3)}, [], "shapes disagree"),
        ({"lb": [0, np.nan], "ub": [1, 1]}, [], "NaN"),
        ({"A_ub": [[1, 1]], "b_ub": [-1], "lb": [0, 0]}, [], "empty"),
        ({"lb": [0, 0]}, [], "unbounded"),
        ({"lb": [0, 0], "ub": [1, 1]}, ["--start", "0.5,2"], "start lies outside"),
        ({"lb": [0, 0], "ub": [1, 1]}, ["--start", "a,b"], "start must be numbers"),
        (None, [], "no such file"),
    ],
)
def test_refusals_are_short_and_write_nothing(command, tmp_path, arrays, flags, cause):
    if arrays:
        np.savez(tmp_path / "in.npz", **arrays)
    status, out, err = command("sample", tmp_path / "in.npz", "-n", 9, "-o", tmp_path / "o", *flags)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert cause in err
    assert not (tmp_path / "o").exists()


@pytest.mark.parametrize("name", ["", "notes.txt"])
def test_an_existing_output_is_left_alone(command, tmp_path, name):
    (tmp_path / "notes.txt").write_text("mine")
    status, _, err = command("sample", "cube:2", "-n", 9, "-o", tmp_path / name)
    assert status == 2 and "already exists" in err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.parametrize(
    ("shape", "cause"),
    [("ball:3", "the shapes are"), ("cube:x", "whole number"), ("birkhoff:9999999", "of memory")],
)
def test_bad_shapes(command, shape, cause):
    status, _, err = command("sample", shape, "-n", 9)
    assert status == 2 and cause in err


def test_tune_prints_the_best_of_its_timings(command):
    result = json.loads(command("tune", "cube:5", "--seconds", 0.005, "--json")[1])
    rates = {row["block"]: row["steps_per_second"] for row in result["timings"]}
    assert min(rates) == 1 and max(rates) >= 256
    assert rates[result["block"]] >= 0.95 * max(rates.values())


@pytest.mark.parametrize(
    ("line", "hint"),
    [
        ("sample cube:3", "Say how much to draw"),
        ("sample cube -n 9", "as in cube:10"),
        ("sample cube:3 -n 9 -o new.csv", "mhar-dist export"),
        ("inspect run.zarr", "goes to summary"),
        ("resume run.zarr --error 0.1", "holds samples"),
        ("report run.zarr -o new.pdf", "must end in .html"),
        ("export run.zarr -o folder.csv --overwrite", "is a folder"),
        ("doctor --store new/deeper", "is not a folder"),
    ],
)
def test_a_natural_mistake_gets_the_right_hint(command, tmp_path, monkeypatch, line, hint):
    monkeypatch.chdir(tmp_path)
    md.sample(md.cube(2), 9, seed=0, store="run.zarr")
    os.mkdir("folder.csv")
    status, _, err = command(*line.split())
    assert status == 2 and hint in err and not list(tmp_path.glob("new*"))
