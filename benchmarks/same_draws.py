"""Whether the working tree draws what a commit draws, bit for bit, and resumes its stores.

Usage: same_draws.py COMMIT. For a change that should alter no behaviour.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from measure import ROOT, report, tree_at

import mhar_dist as md

JOBS = """
import sys, numpy as np, mhar_dist as md
from scipy import sparse
assert md.__file__.startswith(sys.path[0] or __import__("os").getcwd())
A = np.random.default_rng(0).standard_normal((40, 8))
flat = md.Polytope([[1, 1, 0, 0], [0, -1, 1, 0], [-1, 0, -1, 0]], [1, 0, -1], lb=0, ub=1)
bodies = {"dense": md.Polytope(A, np.ones(40)), "birkhoff": md.birkhoff(5), "flat": flat}
jobs = {"clipped": (md.Polytope([[1, -1], [-1, -1]], [0, 0]), {"clip": 3})}
for name, body in bodies.items():
    for method in ("auto", "mhar", "coordinate", "billiard"):
        for rounding in (True, False):
            jobs[f"{name}-{method}-{rounding}"] = body, {"method": method, "rounding": rounding}
    jobs[f"{name}-gaussian"] = body, {"target": md.Gaussian(0.3, 0.2)}
    jobs[f"{name}-by-hand"] = body, {"method": "coordinate", "thin": 200, "warmup": 2000}
    md.volume(body, 0.1, seed=1, store=f"{sys.argv[1]}/{name}-volume")
rises = sparse.eye_array(2099, 2100) - sparse.eye_array(2099, 2100, k=1)
jobs["ranked"] = md.Polytope(rises, np.zeros(2099), lb=0, ub=1), {}
jobs["pathways"] = md.Polytope(np.ones((1, 60)), [1], lb=0), {}
jobs["dirichlet"] = md.simplex(6), {"target": md.Dirichlet(0.5)}
jobs["many-chains"] = bodies["dense"], {"chains": 256}
md.volume(jobs["ranked"][0], 3.0, seed=1, store=f"{sys.argv[1]}/ladder")
md.volume(flat, 0.1, target=md.Gaussian(0.3, 0.2), seed=1, store=f"{sys.argv[1]}/integral")
for name, (body, options) in jobs.items():
    md.sample(body, 400, seed=1, store=f"{sys.argv[1]}/{name}", **options)
"""


def outcome(store: Path) -> list:
    """What a store holds, and what it holds once this tree has extended it."""
    if isinstance(first := md.open_run(store), md.Volume):
        finer = md.resume(store, error=first.stderr / 2)
        return [first.log_volume, first.stderr, finer.log_volume]
    return [first.to_numpy(), md.resume(store, 1000).to_numpy()]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        theirs, ours = Path(name, "theirs"), Path(name, "ours")
        for source, stores in ((tree_at(sys.argv[1]), theirs), (ROOT, ours)):
            subprocess.run([sys.executable, "-c", JOBS, stores], cwd=source, check=True)
        runs = sorted(store.name for store in theirs.iterdir())
        differing = [
            run
            for run in runs
            if not all(map(np.array_equal, outcome(theirs / run), outcome(ours / run)))
        ]
    report(f"Of {len(runs)} runs, these differ: {differing}", len(differing), "runs", most=0)
