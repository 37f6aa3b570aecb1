"""Very large polytopes on all cores, everything included. Name the parts to run."""

import json
import math
import sys
import tempfile

from measure import DATA, PROGRAM, begin, report, run_measured

CHAIN = """
import sys, numpy as np, mhar_dist as md
from scipy import sparse
n = int(sys.argv[1])
links = sparse.eye_array(n - 1, n) + sparse.eye_array(n - 1, n, k=1)
run = md.sample(md.Polytope(links, np.ones(n - 1), lb=0, ub=1), 100, seed=0, store=sys.argv[2])
means = run.samples[:, :, 20:-20].mean(axis=(1, 2)).compute(scheduler="sync")
print(int(run.converged), means.mean(), means.std(ddof=1) / len(means) ** 0.5)
"""
SIMPLEX = """
import sys, warnings, mhar_dist as md
warnings.simplefilter("ignore", md.ConvergenceWarning)
steps = dict(chains=8, thin=300, warmup=0, rounding=False, seed=0, store=sys.argv[2])
x = md.sample(md.simplex(int(sys.argv[1])), 8, "mhar", **steps).to_numpy()
print(abs(x.sum(axis=1) - 1).max())
"""


def script(program: str, n: int) -> tuple[float, float, list[float]]:
    with tempfile.TemporaryDirectory() as folder:
        seconds, peak, output = run_measured([sys.executable, "-c", program, str(n), folder])
    return seconds, peak, [float(word) for word in output.split()]


def to_ess(source: str, minutes: float, gigabytes: float) -> tuple[float, dict]:
    with tempfile.TemporaryDirectory() as folder:
        flags = ["--ess", "200", "--seed", "0", "-o", folder, "--json"]
        seconds, peak, output = run_measured([*PROGRAM, "sample", source, *flags])
    run = json.loads(output)
    what = "dim {dim}, {method}, ESS {min_ess:.0f}, converged: {converged}".format(**run)
    report(f"{source.split('/')[-1]}, {what}", seconds / 60, "minutes", most=minutes)
    report("  peak memory", peak / 1e9, "GB", most=gigabytes)
    return seconds, run


def chain() -> None:
    small, (seconds, peak, (converged, mean, error)) = script(CHAIN, 10**5), script(CHAIN, 10**6)
    report(f"chain of 1,000,000, converged: {bool(converged)}", seconds / 60, "minutes", most=10)
    report("  peak memory", peak / 1e9, "GB", most=4)
    report(f"  mean {mean:.6f}", abs(mean - 1 / 2 + 2 / math.pi**2) / error, "errors off", most=4)
    report("  time", seconds / small[0], "times that of 100,000", most=15)
    report("  memory", peak / small[1], "times that of 100,000", most=15)


def equalities() -> None:
    for source, published in (("simplex:10000", 1.2), ("birkhoff:100", 1.7)):
        seconds, run = to_ess(source, 10, 2)
        what = f"  CRHMC's published figure is about {published}; ours, on two cores"
        report(what, 2 * seconds / run["min_ess"], "core-seconds for an effective sample")
    (_, small, _), (_, peak, (drift,)) = script(SIMPLEX, 250_000), script(SIMPLEX, 10**6)
    report(f"MHAR on simplex:1000000, {peak / 1e9:.2f} GB", peak / small, "times n / 4", most=4)
    report("  off the equality by", drift, "", most=1e-9)


def recon3d() -> None:
    _, run = to_ess(str(DATA / "metabolic/bigg/Recon3D.xml.gz"), 30, 8)
    report("  dimension", run["dim"], "", least=4859, most=4863)


if __name__ == "__main__":
    begin("Very large polytopes")
    parts = {part.__name__: part for part in (chain, equalities, recon3d)}
    for name in sys.argv[1:] or parts:
        parts[name]()
