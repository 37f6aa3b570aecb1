"""Least bulk ESS a second on one core, beside hopsy on the same rounded body, and OptGP.

Name some bodies (e_coli_core, cube, simplex, dense, iJO1366) to run only those.
"""

import sys
import warnings

import cobra
import hopsy
import numpy as np
from measure import DATA, MIXING_BODIES, begin, report, statistics, timed
from threadpoolctl import threadpool_limits

import mhar_dist as md
from mhar_dist.linear.elimination import eliminate
from mhar_dist.linear.projection import orthonormal

CHAINS = 4
TARGETS = (10, 10, 4, 50, 1000)
ECOLI = DATA / "metabolic/bigg/e_coli_core.xml.gz"


def hopsy_walks(body: md.Body, seconds: float) -> list[tuple[float, str, dict[str, np.ndarray]]]:
    """hopsy gets our rounded body, of full dimension, and `seconds` a walk after its warm-up."""
    region, frame = body._prepared.region, body._prepared.frame
    # Triangular, as a Cholesky factor would round it: the basis matters to a coordinate walk.
    basis = orthonormal(eliminate(region.projector.equalities).basis)
    rows, limits = region.all_rows() @ basis, np.r_[region.upper, -region.lower]
    problem = hopsy.Problem(
        np.vstack([rows, -rows])[np.isfinite(limits)], limits[np.isfinite(limits)]
    )
    results = []
    for name, proposal, thin, step in (
        ("coordinate", hopsy.UniformCoordinateHitAndRunProposal, 2 * body.dim, None),
        ("billiard", hopsy.BilliardWalkProposal, 1, None),
        ("billiard, tuned step", hopsy.BilliardWalkProposal, 1, 2.0 * np.sqrt(body.dim)),
    ):
        chains = [
            hopsy.MarkovChain(problem, proposal, starting_point=np.zeros(body.dim))
            for _ in range(CHAINS)
        ]
        for chain in chains if step else ():
            chain.proposal.stepsize = step
        streams = [hopsy.RandomNumberGenerator(seed) for seed in range(CHAINS)]
        draws = 4
        while (taken := timed(hopsy.sample, chains, streams, draws, thin)[0]) < seconds / 10:
            draws *= 3
        draws = max(20, int(draws * seconds / taken))
        taken, (_, y) = timed(hopsy.sample, chains, streams, draws, thin)
        table = statistics(
            frame.to_user(y.reshape(-1, body.dim) @ basis.T).reshape(CHAINS, draws, -1)
        )
        results.append((np.nanmin(table["ess_bulk"]) / taken, name, table))
    return results


def main() -> None:
    begin("Least bulk ESS a second, one core each")
    warnings.simplefilter("ignore")
    threadpool_limits(1)
    for (name, (make, samples)), target in zip(MIXING_BODIES.items(), TARGETS, strict=True):
        if sys.argv[1:] and name.split()[0] not in sys.argv:
            continue
        body = md.prepare(make())
        md.sample(body, 32, seed=0)  # compiles
        # The whole call is timed: pilot, warm-up, checks and the verdict on convergence.
        taken, run = timed(md.sample, body, samples, seed=0, workers=1)
        ours = run.min_ess / taken
        walks = hopsy_walks(body, max(8.0, taken))
        print(
            f"ours took {taken:.0f} s; hopsy: "
            + "; ".join(f"{walk} {rate:,.1f}" for rate, walk, _ in walks)
        )
        theirs, walk, table = max(walks, key=lambda result: result[0])
        r_hat = np.nanmax(table["r_hat"])
        walk += f"; NOT converged, R-hat {r_hat:.2f}" if r_hat > 1.01 else ""
        what = f"{name}, {ours:,.0f} ({run.method}) against {theirs:,.1f} ({walk})"
        report(what, ours / theirs, "times hopsy", least=target)
        if name == "e_coli_core":
            frame = run.summary()
            scores = (frame["mean"] - table["mean"]) / np.hypot(
                frame["mcse_mean"], table["mcse_mean"]
            )
            report("e_coli_core, widest gap to hopsy's means", scores.abs().max(), "errors", most=4)

    sampler = cobra.sampling.OptGPSampler(cobra.io.read_sbml_model(ECOLI), processes=1, seed=1)
    taken, fluxes = timed(sampler.sample, 2000)
    moving = fluxes.loc[:, fluxes.std() > 1e-9].to_numpy()
    report(
        "e_coli_core, cobrapy's OptGP", statistics(moving[None])["ess_bulk"].min() / taken, "ESS/s"
    )


if __name__ == "__main__":
    main()
