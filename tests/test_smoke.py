"""The main job from end to end. `make smoke` runs this alone, on a plain install."""

import json
import math
import subprocess
import sys


def test_a_table_is_sampled_resumed_exported_and_measured(tmp_path):
    def command(line):
        program = [sys.executable, "-m", "mhar_dist", *line.split(), "--json"]
        return json.loads(subprocess.check_output(program, cwd=tmp_path))

    (tmp_path / "plan.csv").write_text("name,steel,wood,op,rhs\nbudget,2,1,<=,10\nlb,0,0\n")
    assert command("sample plan.csv -n 500 --seed 0 -o run.zarr")["converged"]
    assert command("resume run.zarr -n 1000")["n_samples"] == 1000
    command("export run.zarr -o draws.csv")
    assert len((tmp_path / "draws.csv").read_text().splitlines()) == 1001
    volume = command("volume plan.csv --seed 0")
    assert abs(volume["log_volume"] - math.log(25)) < 4 * volume["stderr"]
