"""Targets other than the uniform law. Name the parts to run: `speed`, `coverage` or `orthant`.

`speed` is least bulk ESS a second on one core, beside hopsy and BoTorch.
"""

import sys
import warnings
from collections.abc import Callable, Iterator

import numpy as np
from measure import DATA, begin, report, statistics, timed
from scipy import sparse, special, stats
from threadpoolctl import threadpool_limits

import mhar_dist as md

CHAINS, PEER_SECONDS = 4, 4.0


def correlated(d: int) -> tuple[md.Polytope, md.Gaussian]:
    """The orthant has probability 1 / (d + 1)."""
    return md.Polytope(lb=np.zeros(d)), md.Gaussian(0, (np.eye(d) + 1) / 2)


def peer_rate(draw: Callable[[int], np.ndarray]) -> tuple[float, dict[str, np.ndarray]]:
    """Warm-up is free. `draw` goes on by so many draws, and gives (chain, draw, variable)."""
    draws = 4
    while (taken := timed(draw, draws)[0]) < PEER_SECONDS / 8:
        draws *= 3
    taken, x = timed(draw, max(20, int(draws * PEER_SECONDS / taken)))
    table = statistics(x)
    return np.nanmin(table["ess_bulk"]) / taken, table


def hopsy_rates(
    A: np.ndarray, b: np.ndarray, model: object, start: np.ndarray, to_user: Callable
) -> Iterator[tuple[float, str, dict[str, np.ndarray]]]:
    """Each proposal that takes the model, with its step tuned to an acceptance near a third."""
    import hopsy

    problem = hopsy.Problem(A, b, model, starting_point=start)
    for name, thin in (
        ("TruncatedGaussian", 1),
        ("GaussianHitAndRun", 4 * len(start)),
        ("UniformCoordinateHitAndRun", 4 * len(start)),
        ("GaussianCoordinateHitAndRun", 4 * len(start)),
        ("BilliardMALA", 4),
        ("BilliardAdaptiveMetropolis", len(start)),
    ):
        streams = [hopsy.RandomNumberGenerator(seed) for seed in range(CHAINS)]
        try:
            chains = [
                hopsy.MarkovChain(problem, getattr(hopsy, f"{name}Proposal")) for _ in streams
            ]
            for _ in range(14 if hasattr(chains[0].proposal, "stepsize") else 0):
                accepted = np.mean(hopsy.sample(chains, streams, 30)[0])
                for chain in chains:
                    chain.proposal.stepsize *= np.exp(2 * (accepted - 0.35))
            rate, table = peer_rate(
                lambda n, c=chains, s=streams, t=thin: to_user(hopsy.sample(c, s, n, t)[1])
            )
        except (RuntimeError, TypeError, ValueError) as error:
            print(f"  hopsy's {name} does not take this target: {str(error)[:70]}")
        else:
            yield rate, f"hopsy {name}", table


def on_fluxes(ecoli: md.Polytope, slope: np.ndarray, rows: np.ndarray, centres: np.ndarray) -> list:
    """hopsy gets our body as rounded for the uniform law, and a start from the target.

    Its only compiled model is a proper Gaussian, which is far faster than a Python one. So the
    target is multiplied by one 100 times as wide as the body.
    """
    import hopsy

    body = md.prepare(ecoli)._prepared
    region, origin, T = body.region, body.frame.origin, body.frame.transform
    covariance = np.linalg.inv((rows @ T).T @ (rows @ T) + 1e-4 * np.eye(body.dim))
    mean = covariance @ ((slope + (centres - rows @ origin) @ rows) @ T)
    target = [md.Exponential(slope)] + [md.Measurements(rows, centres, 1) for _ in rows[:1]]
    start = np.linalg.lstsq(T, md.sample(ecoli, 32, target=target, seed=0).to_numpy()[0] - origin)[
        0
    ]
    A, b = np.vstack([region.matrix, -region.matrix]), np.r_[region.upper, -region.lower]
    model, walls = hopsy.Gaussian(mean, (covariance + covariance.T) / 2), np.isfinite(b)
    return list(hopsy_rates(A[walls], b[walls], model, start, lambda y: y @ T.T + origin))


def on_orthant(d: int) -> list:
    import hopsy
    import torch
    from botorch.utils.probability.lin_ess import LinearEllipticalSliceSampler

    torch.set_num_threads(1)
    covariance, start = correlated(d)[1].cov.copy(), np.ones(d)
    model = hopsy.Gaussian(np.zeros(d), covariance)
    found = list(hopsy_rates(-np.eye(d), np.zeros(d), model, start, lambda x: x))
    for chains in (4, 64):
        sampler = LinearEllipticalSliceSampler(
            inequality_constraints=(-torch.eye(d).double(), torch.zeros(d, 1).double()),
            interior_point=torch.tensor(start)[:, None],
            covariance_matrix=torch.tensor(covariance),
            burnin=1000,
            thinning=9,
            num_chains=chains,
        )
        rate, table = peer_rate(
            lambda n, s=sampler, c=chains: s.draw(n).numpy().reshape(n, c, d).swapaxes(0, 1)
        )
        found.append((rate, f"BoTorch, {chains} chains", table))
    return found


def speed() -> None:
    ecoli = md.read(DATA / "metabolic/bigg/e_coli_core.xml.gz")
    tilt, prior = 530 * ecoli.objective, md.sample(ecoli, 1000, seed=0).to_pandas()
    names = [
        "EX_glc__D_e",
        "EX_o2_e",
        "EX_co2_e",
        "EX_ac_e",
        "PGI",
        "GND",
        "PYK",
        "CS",
        "ICL",
        "PPC",
    ]
    values, sds = prior[names].iloc[0].to_numpy(), prior[names].std().to_numpy() / 10
    rows = sparse.eye_array(95).toarray()[[ecoli.names.index(n) for n in names]] / sds[:, None]
    with threadpool_limits(1):
        for title, polytope, target, peers in (
            (
                "E. coli core, tilted to 95% of its growth",
                ecoli,
                md.Exponential(tilt),
                lambda: on_fluxes(ecoli, tilt, rows[:0], values[:0]),
            ),
            (
                "E. coli core, ten fluxes measured",
                ecoli,
                md.Measurements(names, values, sds),
                lambda: on_fluxes(ecoli, 0 * tilt, rows, values / sds),
            ),
            ("orthant 100", *correlated(100), lambda: on_orthant(100)),
        ):
            md.sample(polytope, 32, target=target, seed=0)  # compiles
            taken, run = timed(md.sample, polytope, 200_000, target=target, seed=0, workers=1)
            ours, found = run.summary(), peers()
            for rate, name, table in found:
                gaps = (ours["mean"] - table["mean"]) / np.hypot(
                    ours["mcse_mean"], table["mcse_mean"]
                )
                gap = gaps[ours["sd"] > 0].abs().max()
                print(f"  {name}: {rate:,.1f}, with means up to {gap:,.1f} errors from ours")
            theirs, name, _ = max(found, key=lambda result: np.nan_to_num(result[0]))
            what = f"{title}, {run.min_ess / taken:,.0f} against {theirs:,.1f} ({name})"
            report(what, run.min_ess / taken / theirs, "times", least=10)


def coverage() -> None:
    alpha = np.array([0.3, 1, 5, 0.5, 20])
    beta = special.gammaln(alpha).sum() - special.gammaln(alpha.sum()) + np.log(5) / 2
    tail = md.Polytope(lb=np.full(10, 6.36)), md.Gaussian(), 10 * stats.norm.logsf(6.36)
    found = md.volume(tail[0], 0.02, target=tail[1], seed=0)
    miss = abs(np.expm1(found.log_volume - tail[2]))
    report(f"a probability of {np.exp(tail[2]):.1e}, off by", 100 * miss, "%", most=5)
    for title, polytope, target, exact in (
        ("orthant 20", *correlated(20), -np.log(21)),
        ("that tail", *tail),
        ("tilted cube 10", md.cube(10), md.Exponential(3), 10 * np.log(2 * np.sinh(3) / 3)),
        ("Dirichlet", md.simplex(5), md.Dirichlet(alpha), beta),
    ):
        runs = (md.volume(polytope, 0.1, target=target, seed=s, workers=1) for s in range(200))
        low, high = np.transpose([run.interval() for run in runs]) - exact
        what = f"{title}, mean error {(low + high).mean() / 2:+.3f}; 95% intervals cover"
        report(what, 100 * np.mean((low < 0) & (high > 0)), "%", least=92, most=98)


def orthant() -> None:
    polytope, target = correlated(1000)
    taken, found = timed(md.volume, polytope, 0.01, target=target, seed=0)
    ratio = 1001 * np.exp(found.log_volume)
    report(f"orthant 1000, {ratio:.3f} +- {found.stderr:.3f} of the truth", taken, "s", most=120)
    # By default SciPy would take a million points for each dimension.
    options = {"cov": target.cov, "maxpts": 10_000, "abseps": 0}
    taken, value = timed(stats.multivariate_normal.cdf, np.zeros(1000), **options)
    report(f"  SciPy's cdf with 10,000 points, {1001 * value:.3f} of the truth", taken, "s")


if __name__ == "__main__":
    begin("Targets")
    warnings.simplefilter("ignore")
    parts = {part.__name__: part for part in (speed, coverage, orthant)}
    for part in sys.argv[1:] or parts:
        parts[part]()
