import json
from pathlib import Path

import numpy as np
import pytest

import mhar_dist as md
from tests.formats.compare import written

TWO_MODELS = Path(__file__).parents[1] / "formats/cases/two_models.mat"
PLAN = "constraint,steel,a=b:c,op,rhs\nbudget,2,1,<=,10\ngain,,1,max\nlb,0,0\n"


def test_bounds_come_before_the_fraction_and_results_say_both(command, tmp_path):
    path, store = written(tmp_path, "plan.csv", PLAN), tmp_path / "run.zarr"
    flags = ["--fraction-of-optimum", 0.5, "--bound", "a=b:c=:4", "--bound", "a=b:c=1:"]
    status, out, _ = command(
        "sample", path, *flags, "--ess", 1000, "--seed", 0, "-o", store, "--json"
    )
    said = "plan.csv, with a=b:c in [1, 4], at 50% of the optimum"
    assert status == 0 and said in json.loads(out)["input"] and said in command("summary", store)[1]
    # The density of the second variable y is in proportion to 10 - y, from 2 to 4.
    run = md.open_run(store)
    mean, error = run.summary().loc["a=b:c", ["mean", "mcse_mean"]]
    assert abs(mean - 62 / 21) < 4 * error < abs(mean - 20 / 3)  # the twin has no bound
    assert np.ptp(run.to_numpy()[:, 1]) == pytest.approx(2, abs=0.05)


@pytest.mark.parametrize("name", ["sample", "volume", "inspect", "tune"])
@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["cube:2", "--bound", "x9=0:1"], "nearest names are x"),
        (["cube:2", "--bound", "x0=1"], "not NAME=LOW:HIGH"),
        (["cube:2", "--bound", "0:1"], "not NAME=LOW:HIGH"),
        (["cube:2", "--fraction-of-optimum", "0.9"], "no linear objective"),
        (["cube:2", "--model", "a"], "is a shape"),
        ([TWO_MODELS, "--model", "autumn"], "summer, winter"),
    ],
)
def test_every_command_with_an_input_checks_the_flags(command, name, arguments, cause):
    status, _, err = command(name, *arguments)
    assert status == 2 and cause in err


def test_inspect_names_the_model_and_its_bounds(command):
    status, out, _ = command("inspect", TWO_MODELS, "--model", "winter", "--bound", "take=1:1")
    assert status == 0 and "two_models.mat (winter), with take in [1, 1]" in out
