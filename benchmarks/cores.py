"""What a second core gains: a whole `md.sample(P, 256)`, and a run under a Python function.

Each figure is the best of three turns. The machine's own ceiling comes from two one-core runs side
by side, which share only its caches and memory.
"""

import json
import math
import os
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

if sys.argv[1:2] == ["--one"]:  # before anything counts the cores
    os.sched_setaffinity(0, json.loads(sys.argv[3]))

import numpy as np
from measure import begin, model, report, run_measured, timed

import mhar_dist as md

sys.path.append(str(Path(__file__).parents[1]))
from tests import interlinked_bodies, large_bodies

TURNS = 3


def in_python(x: np.ndarray) -> np.ndarray:
    return np.array([-sum(math.cosh(3 * value) for value in row) for row in x.tolist()])


JOBS = {
    "joint_distributions": lambda: (interlinked_bodies.joint_distributions(14), 256, None),
    "ranked": lambda: (large_bodies.ranked(40_000)[0], 256, None),
    "community": lambda: (large_bodies.community(model("e_coli_core"), 300)[0], 256, None),
    "function": lambda: (md.cube(10), 2_000_000, md.LogDensity(in_python)),
}


def run_one(name: str) -> float:
    for method in ("dikin", "coordinate"):  # to load the kernels
        md.sample(md.cube(3), 64, method=method, seed=0)
    polytope, samples, target = JOBS[name]()
    return timed(md.sample, polytope, samples, target=target, seed=0, device="cpu")[0]


def seconds(name: str, cores: list[int]) -> float:
    return float(run_measured([sys.executable, __file__, "--one", name, json.dumps(cores)])[2])


def main(names: list[str]) -> None:
    begin("One core and two")
    first, second = sorted(os.sched_getaffinity(0))[:2]
    for name in names:
        turns = [(seconds(name, [first, second]), seconds(name, [first])) for _ in range(TURNS)]
        two, one = np.min(turns, axis=0)
        report(f"{name}, {one:.1f} s and {two:.1f} s", one / two, "times as fast", least=1.7)
        with ThreadPoolExecutor(2) as pool:
            beside = max(pool.map(seconds, [name] * 2, [[first], [second]]))
        report("  two separate runs at once", 2 * one / beside, "times as fast")


if __name__ == "__main__":
    print(run_one(sys.argv[2])) if sys.argv[1:2] == ["--one"] else main(sys.argv[1:] or [*JOBS])
