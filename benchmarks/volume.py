"""Volumes: known answers, coverage, cost beside hopsy, and large bodies. Name the parts to run."""

import csv
import json
import math
import sys
import time
import warnings
from pathlib import Path
from unittest import mock

import numpy as np
from measure import DATA, PROGRAM, ROOT, begin, product_rate, report, run_measured
from threadpoolctl import threadpool_limits

import mhar_dist as md
from mhar_dist.volumes import estimators

sys.path.append(str(ROOT))
from tests import large_bodies

BIRK10 = DATA / "ine/volesti/birk10.ine", -124.469475370


def log_simplex(n: int) -> float:
    return math.log(n) / 2 - math.lgamma(n)


def log_birkhoff(k: int) -> float:
    """Canfield and McKay's asymptotic formula, in the k * k variables."""
    return -(k - 0.5) * math.log(2 * math.pi) - (k - 1) ** 2 * math.log(k) + 1 / 3 + k * k


def known() -> None:
    rows = csv.DictReader((DATA / "expected.csv").read_text().splitlines())
    bodies = [
        (r["file"], md.read(DATA / r["file"]), float(r["log_volume"]))
        for r in rows
        if r["log_volume"]
    ]
    cases = json.loads((Path(__file__).parents[1] / "tests/geometry/cases.json").read_text())
    bodies += [
        (c["name"], md.Polytope(**c["input"]), c["log_volume"]) for c in cases if c.get("dim")
    ]
    scores = {}
    for seed, (name, polytope, truth) in enumerate(bodies):
        v = md.volume(polytope, 0.01, seed=seed)
        scores[name] = abs(v.log_volume - truth) / v.stderr
    worst = max(scores, key=scores.get)
    report(
        f"worst of {len(scores)} known volumes at error 0.01, {worst}",
        scores[worst],
        "errors",
        most=4,
    )


def coverage() -> None:
    for name, polytope, truth in (
        ("cube 40", md.cube(40), 40 * math.log(2)),
        ("simplex 30", md.simplex(30), log_simplex(30)),
        ("birk5", md.read(DATA / "ine/volesti/birk5.ine"), -15.304948671),
        ("cross-polytope 10", md.read(DATA / "ine/volesti/cross_10.ine"), -8.172940767),
        ("metric polytope Fm_6", md.read(DATA / "ine/vinci/Fm_6.ine"), 12.564144027),
    ):
        _covering(name, polytope, truth, 0.05, 200, least=92, most=98)


def _covering(name: str, polytope: md.Polytope, truth: float, error: float, seeds: int, **limits):
    body = md.prepare(polytope)
    volumes = [md.volume(body, error, seed=seed, workers=1) for seed in range(seeds)]
    covered = np.mean([v.interval()[0] <= truth <= v.interval()[1] for v in volumes])
    errors, ladder = [v.log_volume - truth for v in volumes], volumes[0]._expected.ladder
    what = (
        f"{name} at {error:g}, by {ladder.walk + ' rungs' if ladder else 'passes'}, "
        f"{sum(v.converged for v in volumes)} of {seeds} converged, "
        f"mean error {np.mean(errors):+.4f} +- {np.std(errors) / math.sqrt(seeds):.4f}"
    )
    report(what, 100 * covered, "% covered", **limits)


def loose() -> None:
    for name, size in (("chain", 300), ("ranked", 300), ("birkhoff", 20), ("storage", 150)):
        _covering(f"{name} {size}", *family(name, size), 1, 100, least=90, most=99)


def tight() -> None:
    _covering("simplex 30", *family("simplex", 30), 0.05, 400, least=92, most=98)
    # Passes would take a body that is small enough for so many seeds.
    with mock.patch.multiple(estimators, _QUICK_WORK=0, _DEARER=0):
        _covering("chain 100", *family("chain", 100), 0.05, 400, least=92, most=98)


def family(name: str, size: int) -> tuple[md.Polytope, float]:
    if truth := {"birkhoff": log_birkhoff, "simplex": log_simplex}.get(name):
        return getattr(md, name)(size), truth(size)
    polytope, reference = large_bodies.shuffled(*getattr(large_bodies, name)(size))
    return polytope, reference.log_volume


def one_huge(name: str, size: int, error: float) -> None:
    polytope, truth = family(name, size)
    v = md.volume(polytope, error, seed=0)
    print(json.dumps([v.log_volume, v.stderr, truth, v.converged, v.dim]))


def huge() -> None:
    for name, size, error, minutes in (
        ("chain", 2000, 0.1, 2),
        ("chain", 50_000, 1, 15),
        ("ranked", 2000, 0.2, 5),
        ("ranked", 20_000, 2, 30),
        ("birkhoff", 50, 0.2, 10),
        ("storage", 8760, 2, 30),
    ):
        call = f"sys.path[:0] = {sys.path[:1]}; import volume; volume.one_huge{name, size, error}"
        seconds, peak, output = run_measured([sys.executable, "-c", f"import sys; {call}"])
        value, stderr, truth, converged, dim = json.loads(output)
        what = f"{name} {size:,}, dimension {dim:,}: {value:.2f} +- {stderr:.2f}"
        report(f"{what}, converged: {converged}", seconds / 60, "minutes", most=minutes)
        report(f"  against {truth:.2f}", abs(value - truth) / stderr, "errors", most=4)
        report("  peak memory", peak / 1e9, "GB", most=6)


def cost() -> None:
    import hopsy

    scale = product_rate() / 78e9
    threadpool_limits(1)
    md.volume(md.cube(2))  # compiles
    for name, polytope, truth in (
        ("cube 100", md.cube(100), 100 * math.log(2)),
        ("simplex 50", md.simplex(50), log_simplex(50)),
        ("birk10", md.read(BIRK10[0]), BIRK10[1]),
    ):
        began = time.process_time()
        errors = [
            md.volume(polytope, 0.02, seed=seed, workers=1).log_volume - truth for seed in range(10)
        ]
        seconds, square = (time.process_time() - began) / 10, np.mean(np.square(errors))
        what = f"{name}, {seconds:.2f} s and a true error of {math.sqrt(square):.3f} over 10 seeds"
        report(what, scale * seconds * square, "core-seconds x error^2", most=0.002)
    for n in (10, 20):  # hopsy takes too long on the bodies above
        problem = hopsy.Problem(np.vstack([np.eye(n), -np.eye(n)]), np.ones(2 * n))
        for who, estimate in (
            ("hopsy", lambda problem=problem: hopsy.estimate_polytope_log_volume(problem)[:2]),
            (
                "mhar-dist",
                lambda n=n: ((v := md.volume(md.cube(n), 0.02, seed=0)).log_volume, v.stderr),
            ),
        ):
            began = time.process_time()
            value, error = estimate()
            taken = time.process_time() - began
            print(
                f"cube {n}, {who}: {value:.2f} +- {error:.2f} in {taken:.1f} s; "
                f"exact {n * math.log(2):.2f}"
            )


def large() -> None:
    def run(source: str, seed: int, minutes: float) -> dict:
        seconds, _, output = run_measured(
            [*PROGRAM, "volume", source, "--error", "0.1", "--seed", str(seed), "--json"]
        )
        v = json.loads(output)
        what = "{0}, {log_volume:.2f} +- {stderr:.2f}, converged: {converged}".format(
            Path(source).name, **v
        )
        report(what, seconds / 60, "minutes", most=minutes)
        return v

    for source, truth, minutes in (
        ("cube:500", 500 * math.log(2), 5),
        ("simplex:500", log_simplex(500), 5),
        ("birkhoff:20", log_birkhoff(20), 10),
    ):
        v = run(source, 0, minutes)
        report(f"  against {truth:.2f}", (v["log_volume"] - truth) / v["stderr"], "errors")
    a, b = (run(str(DATA / "metabolic/bigg/iJO1366.xml.gz"), seed, 30) for seed in (1, 2))
    gap = abs(a["log_volume"] - b["log_volume"]) / math.hypot(a["stderr"], b["stderr"])
    report("  between the two seeds", gap, "errors", most=3)


if __name__ == "__main__":
    begin("Volumes")
    warnings.simplefilter("ignore", md.PolytopeWarning)
    parts = {part.__name__: part for part in (known, coverage, loose, tight, cost, large, huge)}
    for name in sys.argv[1:] or parts:
        parts[name]()
