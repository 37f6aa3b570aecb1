"""Ranges, probabilities, genes and loops, beside cobrapy where it has the same.

Usage: questions.py [ranges] [coverage] [rare] [genes] [loops] [scan]
"""

import gzip
import json
import logging
import math
import sys
import tempfile
import warnings

import cobra
import numpy as np
from measure import DATA, PROGRAM, begin, report, run_measured, timed

import mhar_dist as md
from mhar_dist.cycles.finding import find_loops
from mhar_dist.cycles.removal import LoopRemoval
from mhar_dist.runtime.threads import count_cores

IJO1366 = DATA / "metabolic/bigg/iJO1366.xml.gz"
READERS = {
    ".xml": cobra.io.read_sbml_model,
    ".json": cobra.io.load_json_model,
    ".mat": cobra.io.load_matlab_model,
}


def ranges() -> None:
    model, polytope = cobra.io.read_sbml_model(IJO1366), md.read(IJO1366)
    analyse = cobra.flux_analysis.flux_variability_analysis
    theirs, expected = timed(analyse, model, fraction_of_optimum=0, processes=count_cores())
    ours, found = timed(md.ranges, polytope)
    report(f"ranges of iJO1366, {ours:.1f} s against {theirs:.1f}", theirs / ours, "times", least=1)
    report("  largest difference", np.abs(found.values - expected.values).max(), "", most=1e-5)


def coverage() -> None:
    body = md.prepare(md.simplex(["cost", "risk", "saved"]).with_constraints("cost >= risk"))
    exact = {"cost >= saved": 2 / 3, "saved > 0.9": 0.01, "saved > 0.5 or cost > 0.8": 0.33}
    for what, options in {
        "tuned": {},
        "correlated": {"method": "mhar", "thin": 1, "warmup": 60},
    }.items():
        runs = [md.sample(body, 2000, seed=seed, workers=1, **options) for seed in range(400)]
        for event, truth in exact.items():
            found = [run.probability(event) for run in runs]
            covered = np.mean([abs(p.value - truth) < 1.96 * p.stderr for p in found])
            report(f"{what} draws, {event}", 100 * covered, "% covered", least=92, most=98)


def genes() -> None:
    """Each model's bounds after random knock-outs."""
    logging.disable(logging.CRITICAL)
    random = np.random.default_rng(0)
    for path in sorted(DATA.glob("metabolic/*/*.*")):
        if path.name.startswith("LICENSE") or not (polytope := md.read(path)).genes:
            continue
        ending = next(suffix for suffix in path.suffixes if suffix != ".gz")
        model, wrong = (READERS.get(ending) or _yaml_model)(path), 0
        wrong += len(set(polytope.genes) ^ {gene.id for gene in model.genes})
        for count in (1, 1, 2, 5, 20, 60, 100) * 2:
            chosen = random.choice(polytope.genes, count, replace=False).tolist()
            ours = polytope.without_genes(chosen)
            with model:
                cobra.manipulation.knock_out_model_genes(model, chosen)
                theirs = {reaction.id: reaction.bounds for reaction in model.reactions}
            # Some files leave bounds out, which the two readers fill in differently.
            stopped = np.array([theirs[name] == (0, 0) for name in ours.names])
            wrong += (stopped != ((ours.lb == 0) & (ours.ub == 0))).sum()
        report(f"{path.name}, {len(polytope.genes):,} genes", wrong, "differences", most=0)


def _yaml_model(path) -> cobra.Model:
    with gzip.open(path, "rt") as stream:
        return cobra.io.from_yaml(stream.read())


def loops() -> None:
    model, polytope = cobra.io.read_sbml_model(IJO1366), md.read(IJO1366)
    md.sample(polytope, 64, loops="remove")  # compiles
    for samples in (1000, 20_000):
        kept, removed = (
            min(timed(md.sample, polytope, samples, seed=0, loops=how)[0] for _ in range(2))
            for how in ("keep", "remove")
        )
        report(
            f"{samples:,} samples without loops, {removed:.1f} s", removed / kept, "times", most=2
        )
    draws = md.sample(polytope, 1000, seed=0).to_pandas()
    removal = LoopRemoval(polytope, find_loops(polytope))
    ours = timed(removal, draws.to_numpy())[0] / len(draws)
    solve = cobra.flux_analysis.loopless_solution
    theirs = np.median([timed(solve, model, dict(draws.iloc[k]))[0] for k in range(5)])
    what = f"a draw in {1e6 * ours:.0f} microseconds, against {theirs:.2f} s"
    report(what, theirs / ours, "times as fast", least=100)


def in_order(count: int) -> str:
    return " > ".join(f"x{i}" for i in range(count))


def rare() -> None:
    md.probability(md.simplex(30), in_order(14), seed=0)  # compiles
    taken, found = timed(md.probability, md.simplex(30), in_order(15), seed=0)
    report(
        f"15 of 30 shares in order, {found.value * math.factorial(15):.3f} of 1/15!",
        taken,
        "s",
        most=30,
    )
    for n, event, exact in (
        (4, "x0 > x1", 0.5),
        (4, "x0 > 0.7", 0.3**3),
        (
            4,
            "x0 > 0.99 or x0 + x1 > 0.9995",
            1e-6 + 3 * 5e-4**2 - 2 * 5e-4**3 - (3 * 0.01 - 2 * 5e-4) * 5e-4**2,
        ),
        (11, "x0 > 0.999", 1e-30),
    ):
        intervals = [
            md.probability(md.simplex(n), event, seed=seed).interval() for seed in range(200)
        ]
        share = 100 * np.mean([low <= exact <= high for low, high in intervals])
        report(f"95% intervals that cover P({event}) = {exact:.2g}", share, "%", least=92, most=98)


def scan() -> None:
    with tempfile.TemporaryDirectory() as folder:
        words = ["scan", str(IJO1366), "--knock-out-gene", "all", "-n", "1000", "--seed", "0"]
        taken, _, output = run_measured([*PROGRAM, *words, "-o", folder, "--json"])
    members = json.loads(output)["members"].values()
    own, lethal = sum(not m["same_as"] for m in members), sum(m["lethal"] for m in members)
    report(
        f"{len(members) - 1:,} genes in {own:,} runs, {lethal} lethal", taken / 60, "min", most=15
    )
    unsettled = sum(m["status"] not in ("converged", "empty") for m in members)
    report("  neither converged nor empty", unsettled, "members", most=0)


if __name__ == "__main__":
    begin("Questions, genes and loops")
    warnings.simplefilter("ignore")
    for name in sys.argv[1:] or ["ranges", "coverage", "rare", "genes", "loops", "scan"]:
        globals()[name]()
