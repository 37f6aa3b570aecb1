"""Very large bodies that are not round: `md.sample(P, 256)`, everything included.

Name some bodies to run only those. Each runs in a process of its own, with its columns shuffled.
"""

import json
import sys
import time
from pathlib import Path

import numpy as np
from measure import DATA, begin, report, run_measured
from scipy import stats

import mhar_dist as md

sys.path.append(str(Path(__file__).parents[1]))
from tests import interlinked_bodies, large_bodies

# The full size, and the one with a tenth of the variables.
SIZES = {
    "ranked": (100_000, 10_000),
    "storage": (8760, 876),
    "transport": (300, 95),
    "community": (600, 60),
    "matching": (300_000, 30_000),
    "random_flows": (60_000, 6000),
    "tomography": (128, 40),
    "three_way_tables": (30, 14),
    "surface": (300, 95),
    "joint_distributions": (16, 13),
    "dense": (2000, 632),  # a tenth of the entries
    "young": (100, 32),  # its volume, to +- 2
}
MINUTES = {"matching": 2, "random_flows": 15, "tomography": 5, "three_way_tables": 2}
MINUTES |= {"joint_distributions": 2, "dense": 1.5}
# Minutes allowed, and CRHMC's published core-seconds for an effective sample.
PROGRAMS = {"cre_a": (3, 2.22), "woodw": (3, 2.07), "80bau3b": (3, 11.9), "ken_18": (60, 1616)}
# Real programs, with the minutes allowed.
FILES = {
    "model-energy": ("energy/model-energy.lp.gz", 10),
    "scigrid-de": ("energy/scigrid-de.lp.gz", 15),
    "case10000": ("power/case10000_goc_dc.mat", 10),
    "dfl001": ("lp/dfl001.mat", 10),
    "fit2p": ("lp/fit2p.mat", 2),
    "osa_60": ("lp/osa_60.mat", 20),
    "pds_20": ("lp/pds_20.mat", 20),
    "pilot87": ("lp/pilot87.mat", 5),
    "qap15": ("lp/qap15.mat", 5),
}


def young_volume(side: int) -> dict:
    (polytope, exact), began = interlinked_bodies.young(side), time.perf_counter()
    volume = md.volume(polytope, 2, seed=0)
    what = f"{volume.log_volume:.1f} +- {volume.stderr:.1f} of {exact:.1f}, "
    return {"seconds": time.perf_counter() - began, "what": f"{what}converged: {volume.converged}"}


def run_one(name: str, size: int) -> dict:
    if name == "young":
        return young_volume(size)
    if name in FILES:
        body = md.read(DATA / "large" / FILES[name][0]), None
    elif name in PROGRAMS:
        body = md.read(DATA / f"psm_mat/large/lp_{name}.mat"), None
    elif name == "community":
        one = md.read(DATA / "metabolic/bigg/e_coli_core.xml.gz")
        # The reference of one seed errs by more than this run's mean over all copies does.
        polytopes, known = zip(
            *(large_bodies.community(one, size, seed=k) for k in range(16)), strict=True
        )
        mean, sd = np.mean([(part.mean, part.sd) for part in known], axis=0)
        body = polytopes[0], large_bodies.Reference(known[0].columns, mean, sd)
    elif hasattr(interlinked_bodies, name):
        body = getattr(interlinked_bodies, name)(size), None
    else:
        body = getattr(large_bodies, name)(size)
    polytope, reference = large_bodies.shuffled(*body)
    began = time.perf_counter()
    run = md.sample(polytope, 256, seed=0, clip=1e7 if name in PROGRAMS | FILES else None)
    found = {"seconds": time.perf_counter() - began, "ess": run.min_ess}
    found["what"] = (
        f"{run.method}, thin {run.thin}, ESS {run.min_ess:.0f}, converged: {run.converged}"
    )
    if reference:
        errors = [
            e.mean(axis=1) for e in large_bodies.moment_errors(np.asarray(run.samples), reference)
        ]
        found["errors"] = [abs(e.mean()) / stats.sem(e) for e in errors]
    return found


def measured(name: str, size: int) -> tuple[dict, float]:
    _, peak, output = run_measured([sys.executable, __file__, "--one", name, str(size)])
    return json.loads(output), peak


def main(names: list[str]) -> None:
    begin("Bodies that are not round")
    for small in (("ranked", 3000), ("matching", 9000), ("dense", 50)):  # to compile
        measured(*small)
    for name in names:
        size, tenth = SIZES.get(name, (0, 0))
        minutes, published = PROGRAMS.get(name, (MINUTES.get(name, 10), None))
        minutes = FILES[name][1] if name in FILES else minutes
        found, peak = measured(name, size)
        report(f"{name}, {found['what']}", found["seconds"], "s", most=60 * minutes)
        is_interlinked = name in FILES or hasattr(interlinked_bodies, name)
        most_memory, most_growth = (10, 40) if is_interlinked else (6, 30)
        report("  peak memory", peak / 1e9, "GB", most=most_memory)
        for moment, error in zip(("means", "variances"), found.get("errors", ()), strict=False):
            report(f"  {moment}, over all variables", error, "errors off", most=4)
        if published:
            what = f"  CRHMC's published figure is {published}; ours, on two cores"
            report(what, 2 * found["seconds"] / found["ess"], "core-seconds an effective sample")
        elif tenth:
            small, small_peak = measured(name, tenth)
            growth = found["seconds"] / small["seconds"]
            report("  time", growth, "times a tenth's", most=most_growth)
            report("  memory", peak / small_peak, "times a tenth's", most=15)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--one"]:
        print(json.dumps(run_one(sys.argv[2], int(sys.argv[3]))))
    else:
        main(sys.argv[1:] or [*SIZES, *PROGRAMS, *FILES])
