"""MHAR steps a second through md.sample, beside the mhar package, and the engine's overhead."""

import subprocess
import tempfile
import warnings
from contextlib import redirect_stdout
from typing import Any

import numpy as np
from measure import PROGRAM, begin, dense, kernel_clock, product_rate, report, timed

import mhar_dist as md
from mhar_dist.backends import cpu
from mhar_dist.devices.timing import steps_per_second

CHAINS, DRAWS = 32, 32


def our_rate(body: md.Body, seconds: float, workers: int = 1, **options: Any) -> float:
    """The whole call is timed: cluster, kernel, checks and store. The body is prepared."""
    thin = max(1, int(kernel_rate(body, 0.2) * seconds * workers / (CHAINS * DRAWS)))
    options |= {"chains": CHAINS, "thin": thin, "warmup": 0, "workers": workers, "seed": 0}
    taken, _ = timed(md.sample, body, CHAINS * DRAWS, "mhar", rounding=False, **options)
    return CHAINS * DRAWS * thin / taken


def kernel_rate(body: md.Body, seconds: float) -> float:
    return steps_per_second(
        cpu.mhar_kernel(body._prepared.region), body._prepared.region.size, 8, seconds
    )


def mhar_rate(polytope: md.Polytope) -> float:
    """The package at its best z, in float64 on one thread."""
    import torch
    from mhar.polytope import NFDPolytope, Polytope
    from mhar.walk import walk

    warnings.simplefilter("ignore")  # importing mhar switches every warning on
    torch.set_num_threads(1)
    n = len(polytope.names)
    A = np.vstack([polytope.A_ub, np.eye(n), -np.eye(n)])
    b = np.r_[polytope.b_ub, polytope.ub, -polytope.lb]
    arrays = [A[np.isfinite(b)], b[np.isfinite(b), None]]
    if len(polytope.b_eq):
        arrays += [polytope.A_eq, polytope.b_eq[:, None]]
    kind = NFDPolytope if len(polytope.b_eq) else Polytope
    theirs = kind(*map(torch.tensor, arrays), dtype=torch.float64, device="cpu")
    if len(polytope.b_eq):
        with redirect_stdout(None):
            theirs.compute_projection_matrix("cpu")
    start = torch.tensor(md.chebyshev_center(polytope)[0][:, None])

    def rate(z: int, steps: int) -> float:
        return z * steps / timed(walk, theirs, start, z, 1, 0, steps, "cpu", 1, 0)[0]

    sizes = (32, 100, 300, 1000, 3000, 10000)
    sizes = [z for z in sizes if z * n <= 10**6]
    return max(rate(z, max(3, int(rate(z, 3) / z))) for z in sizes)


def main() -> None:
    begin("MHAR steps a second, one core each")
    md.sample(md.cube(2), 10, "mhar")  # compiles
    for shape, target in ((md.cube, 40), (md.simplex, 25)):
        for n in (25, 100, 1000):
            theirs, ours = mhar_rate(shape(n)), our_rate(md.prepare(shape(n), rounding=False), 10)
            what = f"{shape.__name__} {n}, {ours:,.0f} against {theirs:,.0f}"
            report(what, ours / theirs, "times mhar", least=target)
    for rows, n in ((1000, 100), (2000, 500)):
        ours = our_rate(md.prepare(dense(rows, n), rounding=False), 10)
        share = 100 * 2 * rows * n * ours / product_rate()
        report(f"dense {rows} x {n}, {ours:,.0f} steps/s", share, "% of the product rate", least=55)

    body = md.prepare(md.cube(100), rounding=False)
    with tempfile.TemporaryDirectory() as folder:
        with kernel_clock() as in_kernel:
            whole, one = timed(our_rate, body, 30, store=f"{folder}/one.zarr")
        two = our_rate(body, 30, workers=2, store=f"{folder}/two.zarr")
    report("two workers", two / one, "times one", least=1.7)
    report(
        "all but the kernel in a 30-second run", 100 * (1 - sum(in_kernel) / whole), "%", most=10
    )
    for arguments, target in ((["sample", "cube:10", "-n", "1000"], 5), (["--help"], 0.5)):
        runs = [timed(subprocess.check_output, PROGRAM + arguments)[0] for _ in range(3)]
        report(f"mhar-dist {' '.join(arguments)}", np.median(runs), "s", most=target)


if __name__ == "__main__":
    main()
