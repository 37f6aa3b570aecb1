"""Preparing genome-scale models, and going from file to ESS 1,000, beside PolyRound."""

import json
import sys
import tempfile

from measure import DATA, PROGRAM, begin, report, run_measured

OURS = """
import sys, time, mhar_dist as md
polytope = md.read(sys.argv[1])
began = time.process_time()
dim = md.prepare(polytope).dim
print(time.process_time() - began, dim)
"""
THEIRS = """
import os, signal, sys, time
import cobra  # first: PolyRound changes sys.path, after which cobra no longer imports
from PolyRound.api import PolyRoundApi
from PolyRound.settings import PolyRoundSettings
polytope = PolyRoundApi.sbml_to_polytope(sys.argv[1])
began = time.process_time()
try:
    dim = PolyRoundApi.simplify_transform_and_round(polytope.copy()).A.shape[1]
except ValueError:  # GLPK gave up at the default tolerances, so looser ones get five minutes
    began, child = time.perf_counter(), os.fork()
    if not child:
        signal.alarm(300)
        looser = PolyRoundSettings(hp_flags={"FeasibilityTol": 1e-7}, thresh=1e-6)
        dim = PolyRoundApi.simplify_transform_and_round(polytope, looser).A.shape[1]
        print(time.perf_counter() - began, dim)
    elif os.waitpid(child, 0)[1]:
        print(time.perf_counter() - began, -1)
else:
    print(time.process_time() - began, dim)
"""


def prepared(program: str, path: str) -> tuple[float, int, float]:
    """CPU seconds on one thread without reading the file, the dimension, and peak bytes."""
    _, peak, output = run_measured([sys.executable, "-c", program, path], threads=1)
    seconds, dim = output.split()[-2:]
    return float(seconds), int(dim), peak


def main() -> None:
    begin("Preparation beside PolyRound")
    results = []
    for name in sys.argv[1:] or ("iJO1366", "RECON1"):
        path = str(DATA / f"metabolic/bigg/{name}.xml.gz")
        ours, dim, peak = prepared(OURS, path)
        with tempfile.TemporaryDirectory() as folder:
            flags = ["--ess", "1000", "--seed", "0", "-o", f"{folder}/run.zarr", "--json"]
            whole, _, output = run_measured([*PROGRAM, "sample", path, *flags])
        results.append((name, path, ours, dim, peak, whole, output))
    for name, path, ours, dim, peak, whole, output in results:
        theirs, their_dim, _ = prepared(THEIRS, path)
        outcome = (
            f"dim {their_dim}" if their_dim >= 0 else "looser tolerances, and NO RESULT by then"
        )
        what = f"{name}, {ours:.1f} s (dim {dim}) against {theirs:.0f} s ({outcome})"
        report(what, theirs / ours, "times faster", least=10)
        report(f"{name}, peak memory", peak / 1e9, "GB", most=2)
        converged = json.loads(output)["converged"]
        what = f"{name}, file to ESS 1,000 in {whole:.0f} s, converged: {converged}"
        report(what, whole / theirs, "of PolyRound's preparation", most=0.2)


if __name__ == "__main__":
    main()
