"""The MHAR paper's three experiments, on a GPU if there is one and otherwise on one CPU core.

Vazquez Corte and Montiel, "Novel Matrix Hit and Run for Sampling Polytopes and Its GPU
Implementation" (2021). Their "samples per second" are steps. Name `speeds` or `uniformity` to
run only that.
"""

import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from itertools import islice, product
from multiprocessing import get_context
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from measure import begin, report

import mhar_dist as md
from mhar_dist.devices.discovery import describe_gpu, local_gpus
from mhar_dist.devices.timing import time_blocks
from mhar_dist.walks.mhar import Mhar

SIZES = (5, 25, 50, 100, 250, 500, 1000, 2500, 5000)
P100 = {
    md.cube: (13.2e6, 10.8e6, 5.15e6, 4.36e6, 1.22e6, 622e3, 249e3, 50.8e3, 16.2e3),
    md.simplex: (22.9e6, 24.3e6, 13.4e6, 7.26e6, 2.66e6, 945e3, 329e3, 77.3e3, 22.4e3),
}
PICTURE = Path(__file__).with_name("output") / "speed_against_z.png"


def speeds(kind: str, tiny: bool = False) -> None:
    device = describe_gpu().name if local_gpus(kind, None) else "one CPU core"
    figure, panels = plt.subplots(1, 2, figsize=(9, 3.6), sharey=True, layout="constrained")
    print(f"| Body | n | Steps/s, {device} | Best z | The paper, P100 |\n|---|---|---|---|---|")
    for panel, (shape, published) in zip(panels, P100.items(), strict=True):
        for n, theirs in list(zip(SIZES, published, strict=True))[: 1 if tiny else None]:
            region = md.prepare(shape(n), rounding=False)._prepared.region
            rates = dict(islice(time_blocks(Mhar(), region, kind, 0.15), 2 if tiny else None))
            z = max(rates, key=rates.get)
            print(f"| {shape.__name__} | {n} | {rates[z]:,.0f} | {z} | {theirs:,.0f} |", flush=True)
            if n in (5, 100, 1000, 5000):
                panel.loglog(list(rates), list(rates.values()), "o-", label=f"n = {n}")
        panel.set(title=f"{shape.__name__}, {device}", xlabel="z (1 is plain hit-and-run)")
    panels[0].set_ylabel("steps a second")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right upper")
    PICTURE.parent.mkdir(exist_ok=True)
    figure.savefig(PICTURE, dpi=100)


def z_value(shape: Callable[[int], md.Polytope], n: int, seed: int) -> float:
    """z = 1000, 5,000 samples and thinning d^3, against as many exact draws."""
    body, rng = md.prepare(shape(n), rounding=False), np.random.default_rng(seed)
    exact = rng.uniform(-1, 1, (5000, n)) if shape is md.cube else rng.dirichlet(np.ones(n), 5000)
    settings = {"chains": 1000, "block": 1000, "thin": body.dim**3, "warmup": 0, "seed": seed}
    return md.friedman_rafsky(md.sample(body, 5000, "mhar", **settings).to_numpy(), exact)


def uniformity() -> None:
    """Ten runs of each body, accepted at -1.64. A run is one block, so several go at once."""
    jobs, failures = list(product((5, 15, 25, 50), P100, range(10))), 0
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        futures = [pool.submit(z_value, shape, n, seed) for seed, (n, shape, _) in enumerate(jobs)]
        for (n, shape, run), future in zip(jobs, futures, strict=True):
            failures += future.result() < -1.64
            title = f"\n{shape.__name__} {n}:" * (run == 0)
            print(f"{title} {future.result():+.2f}", end="", flush=True)
    # Of 80 runs that each fail with probability 0.05, more than 10 do so once in 500 times.
    report("\nFriedman-Rafsky failures, where chance gives 4", failures, "of 80", most=10)


if __name__ == "__main__":
    begin("The paper")
    parts = sys.argv[1:] or ("speeds", "uniformity")
    if "speeds" in parts:
        speeds("auto")
    if "uniformity" in parts:
        uniformity()
