"""Published metabolic models. Name the parts to run, `speed`, `held` or `knock_outs`.

The last two check that every model prepares, however modellers change it. Words that are no
part's name choose the models.
"""

import csv
import json
import sys
import warnings
from collections import Counter
from collections.abc import Iterator

import numpy as np
from measure import DATA, PROGRAM, begin, report, run_measured, timed
from scipy import optimize

import mhar_dist as md

CLIP = 1000


def models() -> Iterator[tuple[str, md.Polytope, int | None]]:
    chosen = set(sys.argv[1:]) - {"speed", "held", "knock_outs"}
    for table in ("expected.csv", "models.csv"):
        for row in csv.DictReader((DATA / table).read_text().splitlines()):
            name = row["file"].split("/")[-1].split(".")[0]
            if row["file"].startswith("metabolic") and (name in chosen or not chosen):
                yield name, md.read(DATA / row["file"]), int(row["dim"]) if row["dim"] else None


def widened(p: md.Polytope) -> md.Polytope:
    q = p.with_bounds({})
    q.lb[q.lb == -1000], q.ub[q.ub == 1000] = -1e6, 1e6
    return q


def maximum(p: md.Polytope) -> float | None:
    """By another solver's settings than ours. None if the set is empty."""
    cost = np.zeros(len(p.lb)) if p.objective is None else -p.objective
    rows = (p.A_ub, p.b_ub) if len(p.b_ub) else (None, None)
    found = optimize.linprog(cost, *rows, p.A_eq, p.b_eq, np.c_[p.lb, p.ub])
    return -found.fun if found.status == 0 else None


def holding(p: md.Polytope, least: float) -> md.Polytope:
    if p.objective is None:
        return p
    j = np.abs(p.objective).argmax()
    return p.with_bounds({p.names[j]: (least / p.objective[j], None)})


def outcome(p: md.Polytope) -> int | str:
    """The dimension, once some draws have passed the run's checks; or what was raised."""
    try:
        body = md.prepare(p, clip=CLIP)
        md.sample(body, 8, "mhar", chains=8, thin=50, warmup=0, seed=0)
    except md.PolytopeError as error:
        return type(error).__name__
    return body.dim


def held() -> None:
    for name, given, dim in models():
        for p, title in ((given, name), (widened(given), f"{name} with bounds of 1e6")):
            best = maximum(p)
            sets = [p, *(holding(p, share * best) for share in (0.5, 0.9, 0.99, 1))]
            seconds, found = timed(list, map(outcome, sets))
            wrong = sum(isinstance(d, str) for d in found)
            wrong += dim is not None and found[0] != dim
            report(f"{title}: dimensions {found} in {seconds:.0f} s", wrong, "wrong", most=0)


def knock_outs() -> None:
    random = np.random.default_rng(0)
    for name, given, _ in models():
        n, tally = len(given.lb), Counter()
        for _ in range(int(np.clip(2e8 / n**2, 4, 100))):
            lost = random.choice(given.names, random.choice([1, 3, 10, min(300, n // 10)]))
            p = given.with_bounds(dict.fromkeys(lost.tolist(), (0, 0)))
            p = widened(p) if random.random() < 0.5 else p
            if (best := maximum(p)) is not None:
                p = holding(p, random.choice([0, 0.5, 0.9, 0.99, 1]) * best)
            found = outcome(p)
            right = found == "EmptyPolytopeError" if best is None else isinstance(found, int)
            tally["right" if right else found] += 1
        report(f"{name}: {dict(tally)}", tally.total() - tally["right"], "wrong", most=0)


def speed() -> None:
    for file, flags, seconds in (
        ("yeast_gem/yeast-GEM.yml.gz", [], 15),
        ("ec_models/ecYeastGEM_batch.mat", ["--clip", str(CLIP)], 180),
        ("human_gem/Human-GEM.mat", [], 600),
    ):
        line = ["sample", str(DATA / "metabolic" / file), "-n", "1000", "--seed", "0", "--json"]
        taken, peak, output = run_measured([*PROGRAM, *line, *flags])
        what = "dim {dim}, {method}, ESS {min_ess:.0f}, converged: {converged}"
        report(f"{file}, {what.format(**json.loads(output))}", taken, "s", most=seconds)
        report("  peak memory", peak / 1e9, "GB", most=8)


if __name__ == "__main__":
    begin("Published models")
    warnings.simplefilter("ignore", md.PolytopeWarning)
    parts = {part.__name__: part for part in (speed, held, knock_outs)}
    for part in [name for name in sys.argv[1:] if name in parts] or parts:
        parts[part]()
