"""The working tree beside any commit: each ratio above 1 is a gain.

Usage: compare.py [COMMIT] [WORD ...], where words choose rows by name. The commit is bd31ea1 by
default. The two take turns in fresh processes, and the better of two turns counts. A large job has
one turn, and counts only if it converges. Those take half an hour together.
"""

import os
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
from large_jobs import JOBS, measured
from measure import (
    DATA,
    MIXING_BODIES,
    PROGRAM,
    ROOT,
    begin,
    call_in,
    dense,
    model,
    report,
    run_measured,
    timed,
    tree_at,
)
from threadpoolctl import threadpool_limits

import mhar_dist as md

BODIES = MIXING_BODIES | {
    "corner simplex 100": (lambda: md.Polytope(np.ones((1, 100)), [1], lb=0), 300_000)
}
STEPPED = {"cube 100": lambda: md.cube(100), "dense 1000 x 100": lambda: dense(1000, 100)}
NOISE = 0.85  # a ratio below this is a slowdown


def effective_sample(name: str) -> float:
    make, samples = BODIES[name]
    body = md.prepare(make())
    md.sample(body, samples, seed=0)  # compiles, and touches memory, which is slow the first time
    with threadpool_limits(1):
        taken, run = timed(md.sample, body, samples, seed=0, workers=1)
    return taken / run.min_ess


def mhar_step(name: str) -> float:
    warnings.simplefilter("ignore")
    body = md.prepare(polytope := STEPPED[name]())
    thin = int(2e9 / 6400 / (body.dim + polytope.A_ub.size / 30))
    options = {"method": "mhar", "warmup": 0, "seed": 0, "workers": 1}
    md.sample(body, 32, thin=1, **options)
    return timed(md.sample, body, 6400, thin=thin, **options)[0] / 6400 / thin


def volume(name: str) -> float:
    """For a stated variance of 1."""
    body = md.prepare(BODIES[name][0]())
    md.volume(md.cube(2), seed=0)
    taken, result = timed(md.volume, body, 0.02, seed=0, workers=1)
    return taken * result.stderr**2


def preparation(name: str) -> float:
    md.prepare(polytope := model(name))
    return timed(md.prepare, polytope)[0]


def small_call(_: str) -> float:
    polytope = md.Polytope([[2, 1, 1], [1, 3, 0]], [10, 9], lb=0)
    return float(np.median([timed(md.sample, polytope, 200, seed=k)[0] for k in range(12)]))


def eight_variables(is_prepared: bool) -> float:
    rows = np.random.default_rng(0).standard_normal((12, 8))
    body, options = md.Polytope(rows, np.ones(12), lb=-1, ub=1), {}
    if is_prepared:
        options = md.sample(body := md.prepare(body), 200, seed=0).settings
    calls = [timed(md.sample, body, 200, **options | {"seed": k})[0] for k in range(40)]
    return float(np.median(calls))


def command(arguments: str, earlier: bool) -> float:
    """With nothing compiled yet, or after the same command has run once."""
    words = arguments.format(DATA / "metabolic/bigg").split()
    with tempfile.TemporaryDirectory() as folder:
        os.environ["NUMBA_CACHE_DIR"] = folder
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
        return [run_measured([*PROGRAM, *words, "--seed", "0"])[0] for _ in range(1 + earlier)][-1]


def to_convergence(name: str) -> float:
    md.sample(model("iJO1366"), 32, seed=0)  # compiles
    taken, run = timed(lambda: md.sample(model(name), 1000, seed=0))
    return taken if run.converged else float("inf")


def large_job(name: str) -> float:
    found = measured(name)
    print(f"  {name}: {found}", file=sys.stderr)
    return found["seconds"] if found["converged"] else float("inf")


ECOLI = "sample {}/e_coli_core.xml.gz -n 1000"
ROWS = [
    *((f"an effective sample of {name}", effective_sample, (name,)) for name in BODIES),
    *((f"an MHAR step on {name}", mhar_step, (name,)) for name in STEPPED),
    *((f"the volume of {name}", volume, (name,)) for name in ("e_coli_core", "simplex 100")),
    ("preparing iJO1366", preparation, ("iJO1366",)),
    ("a further small call", small_call, ("",)),
    ("a further call in 8 variables", eight_variables, (False,)),
    ("a prepared call in 8 variables", eight_variables, (True,)),
    ("the first command", command, (ECOLI, False)),
    ("the next command", command, (ECOLI, True)),
    ("the first volume command", command, ("volume simplex:50 --error 0.02", False)),
    ("Recon3D, from the file", to_convergence, ("Recon3D",)),
    *((f"the large job {name}", large_job, (name,)) for name in JOBS if JOBS[name].gain),
]
# The gains that are wanted over a commit.
GAINS = {
    "33d4f2b": {
        "an effective sample of e_coli_core": 2.5,
        "an effective sample of corner simplex 100": 3,
        "an effective sample of iJO1366": 4,
        "a further small call": 4,
        "the first command": 2,
        "the next command": 3,
        "the first volume command": 2,
        "Recon3D, from the file": 3,
    },
    "bd31ea1": {
        "an effective sample of iJO1366": 1.5,
        "an effective sample of dense 1000 x 100": 1.5,
        "a further call in 8 variables": 91 / 30,
        "a prepared call in 8 variables": 46 / 5,
        "the first command": 7.5 / 5,
        "the next command": 2.6 / 1.5,
        **{f"the large job {name}": job.gain for name, job in JOBS.items()},
    },
}

if __name__ == "__main__":
    begin("Seconds now, and at the commit")
    commit, *words = sys.argv[1:] or ["bd31ea1"]
    trees: tuple[Path, Path] = ROOT, tree_at(commit)
    for name, work, arguments in ROWS:
        if not words or any(word in name for word in words):
            count = 1 if work in (to_convergence, large_job) else 2
            turns = [[call_in(tree, work, *arguments) for tree in trees] for _ in range(count)]
            ours, theirs = np.min(turns, axis=0)
            least = GAINS.get(commit, {}).get(name) or NOISE
            report(f"{name}, {ours:.3g} against {theirs:.3g}", theirs / ours, "times", least=least)
