"""Curved constraints: the time to converged samples and to a volume, against exact answers.

Usage: curved.py [PART ...], of large, ellipsoid, inside and coverage; all by default.
"""

import math
import sys

import numpy as np
from measure import begin, report, timed
from scipy import sparse, stats

import mhar_dist as md


def portfolios(assets: int, turnover: bool, tracking: bool) -> md.Polytope:
    """About equal weights. Either limit is a fraction of what a random portfolio has."""
    random, benchmark = np.random.default_rng(0), np.full(assets, 1 / assets)
    factors = random.normal(0, 0.04, (20, assets)) + 0.15 * (np.arange(20) == 0)[:, None]
    risk = sparse.vstack([factors, sparse.diags_array(random.uniform(0.15, 0.45, assets))], "csr")
    limit = 0.07 / math.sqrt(assets)
    limits = [md.Norm(None, benchmark, 0.2, order=1)] * turnover
    return md.simplex(assets).with_constraints(
        limits + [md.Norm(risk, risk @ benchmark, limit)] * tracking
    )


def cones(count: int) -> md.Polytope:
    return md.Polytope.from_text([f"norm(p{i}, q{i}) <= s{i} <= 1" for i in range(count)])


def large() -> None:
    for name, count, make, seconds in (
        ("3,000 assets, turnover", 1000, lambda: portfolios(3000, True, False), 60),
        ("3,000 assets, tracking error", 1000, lambda: portfolios(3000, False, True), 60),
        ("3,000 assets, both", 1000, lambda: portfolios(3000, True, True), 120),
        ("3,000 cones", 256, lambda: cones(3000), 60),
    ):
        taken, run = timed(lambda make=make, count=count: md.sample(make(), count, seed=0))
        what = (
            f"{name}: {count:,} samples by {run.method}, thin {run.thin:,}, ESS {run.min_ess:.0f}"
        )
        report(what, taken if run.converged else math.inf, "s", most=seconds)
    cubes = run.to_numpy()[:, 2::3] ** 3  # which are uniform
    report("  the cones' heights, off their exact mean", abs(cubes.mean() - 0.5), "", most=0.002)


def log_ball(dim: int) -> float:
    return dim / 2 * math.log(math.pi) - math.lgamma(dim / 2 + 1)


def turned_ellipsoid(axes: np.ndarray) -> tuple[md.Polytope, float]:
    rows = stats.ortho_group.rvs(len(axes), random_state=0) / axes[:, None]
    free = md.Polytope(lb=np.full(len(axes), -np.inf))
    return free.with_constraints(md.Norm(rows, 1.0, 1.0)), log_ball(len(axes)) + np.log(axes).sum()


def ellipsoid() -> None:
    body, exact = turned_ellipsoid(np.logspace(-2, 2, 200))
    taken, found = timed(md.volume, body, 0.1, seed=0)
    what = f"An ellipsoid in 200 dimensions, {found.log_volume - exact:+.3f} +- {found.stderr:.3f}"
    report(what, taken, "s", most=120)


def inside() -> None:
    def is_within(x):
        return np.abs(x - 0.01).sum(axis=1) <= 0.2

    start = 0.01 + 0.0005 * (-1) ** np.arange(100)
    ours, run = timed(md.sample, portfolios(100, True, False), 20_000, seed=0)
    theirs, other = timed(md.sample, md.simplex(100), 2000, inside=is_within, start=start, seed=0)
    rates = run.min_ess / ours, other.min_ess / theirs
    median = np.median(np.abs(run.to_numpy() - 0.01).sum(axis=1))
    what = "100 assets, median turnover {:.4f}: {:,.0f} effective samples a second against {:,.0f}"
    report(what.format(median, *rates), rates[0] / rates[1], "times inside=", least=20)


def coverage() -> None:
    n, ball = 12, md.Norm(None, 0, 1)
    cap = stats.beta.sf(0.75**2, 0.5, (n + 1) / 2)  # both of an axis, as a share of the ball
    roots = math.log(math.comb(2 * n - 2, n - 1) * math.sqrt(n) / math.factorial(n - 1))
    plane = md.Polytope(A_eq=np.ones((1, n)), b_eq=[0])
    for name, body, exact in (
        ("a ball in an orthant", md.Polytope(lb=np.zeros(n)), log_ball(n) - n * math.log(2)),
        ("a ball in a hyperplane", plane, log_ball(n - 1)),
        (
            "a ball without caps",
            md.Polytope(lb=[-0.75] * n, ub=0.75),
            log_ball(n) + math.log1p(-n * cap),
        ),
        ("the root polytope", plane, roots),
    ):
        limit = md.Norm(None, 0, 2, order=1) if exact == roots else ball
        ready = md.prepare(body.with_constraints(limit))
        found = [md.volume(ready, 0.05, seed=seed) for seed in range(200)]
        share = np.mean([abs(v.log_volume - exact) <= 1.96 * v.stderr for v in found])
        report(f"95% intervals that cover {name}", 100 * share, "%", least=92, most=98)


if __name__ == "__main__":
    begin("Curved constraints")
    for method in ("coordinate", "billiard"):  # compiles
        md.sample(portfolios(20, True, True), 100, method=method, seed=0)
    md.sample(portfolios(150, True, True), 100, seed=0)
    md.volume(cones(2), 0.5, seed=0)
    for part in sys.argv[1:] or ["large", "ellipsoid", "inside", "coverage"]:
        globals()[part]()
