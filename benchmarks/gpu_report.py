"""Everything that a first GPU should be asked, written to one file to attach to a report.

With --emulator it runs tiny sizes on the host emulator, which tries this script and times nothing
of any meaning. A part that fails is written down, and the rest go on.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from operator import attrgetter
from pathlib import Path

import numpy as np
from measure import MIXING_BODIES, PROGRAM, ROOT, dense, timed
from scipy import stats

import mhar_dist as md
from mhar_dist.devices.discovery import count_gpus
from mhar_dist.walks import WALKS

sys.path.append(str(ROOT))
from tests import large_bodies

_PART_SECONDS = 2 * 3600


def effective_samples(tiny: bool) -> None:
    """Each whole call on a prepared body, with the start of its cluster, into a store."""
    print("| Body | Device | Samples | Walk | Chains | Seconds | Least ESS a second | Converged |")
    print("|---" * 8 + "|")
    for name, (make, samples) in (
        {"cube 3": (lambda: md.cube(3), 32)} if tiny else MIXING_BODIES
    ).items():
        body = md.prepare(make())
        md.sample(body, 32, seed=0, device="cpu")  # compiles
        for device, count in (("cpu", samples), ("cuda", 4 * samples)):
            with tempfile.TemporaryDirectory() as folder:
                taken, run = timed(md.sample, body, count, seed=0, device=device, store=folder)
                figures = f"{run.chains:,}", f"{taken:.1f}", f"{run.min_ess / taken:,.0f}"
                cells = name, run.device, f"{count:,}", run.method, *figures, str(run.converged)
            print(f"| {' | '.join(cells)} |", flush=True)


def _row(what: str, call: Callable, figure: Callable, truth: float) -> None:
    """`figure` takes the result to an estimate and its standard error."""
    call(seed=1, device="cpu")  # compiles
    for device in ("cpu", "cuda"):
        taken, result = timed(call, seed=0, device=device)
        value, error = figure(result)
        cells = (
            what,
            result.device,
            f"{taken:.1f}",
            f"{value:.4g}",
            f"{(value - truth) / error:+.1f}",
        )
        print(f"| {' | '.join(cells)} |", flush=True)
        assert abs(value - truth) < 5 * error, f"{what} is wrong on the {device}"


def _mean(run: md.Run) -> tuple[float, float]:
    means = np.asarray(run.samples)[:, :, 0].mean(axis=1)
    return means.mean(), stats.sem(means)


def walks_and_volumes(tiny: bool) -> None:
    """Each beside its exact answer."""
    print("| Job | Device | Seconds | Estimate | Errors off |\n" + "|---" * 5 + "|")
    size, samples = (3, 32) if tiny else (100, 20_000)
    steps = {"thin": 8, "warmup": 16} if tiny else {}
    simplex = partial(md.sample, md.simplex(size), samples, **steps)
    for method in WALKS:
        _row(f"{method}, simplex {size}", partial(simplex, method=method), _mean, 1 / size)
    for name, target in {
        "Dirichlet": md.Dirichlet([2.0] * size),
        "function": md.LogDensity(lambda x: -(x**2).sum(axis=1)),
    }.items():
        _row(f"{name}, simplex {size}", partial(simplex, target=target), _mean, 1 / size)
    if not tiny:
        ranked, known = large_bodies.ranked(20_000)
        _row("dikin, ranked 20,000", partial(md.sample, ranked, 2048), _mean, known.mean[0])
    for n, error in {4: 0.7}.items() if tiny else {20: 0.01, 5000: 0.1}.items():
        chain, known = large_bodies.chain(n)
        call, figure = partial(md.volume, chain, error), attrgetter("log_volume", "stderr")
        _row(f"volume, chain {n:,}", call, figure, known.log_volume)


def two_gpus(tiny: bool) -> None:
    """The same draws on one GPU and on two, and how much sooner."""
    if count_gpus()[0] < 2:
        print("This machine has fewer than two GPUs.")
        return
    body, chains = (md.cube(3), 8) if tiny else (dense(1000, 100), 8192)
    options = {"chains": chains, "block": chains // 2, "seed": 0, "device": "cuda"}
    options |= {"method": "mhar", "thin": 2, "warmup": 2} if tiny else {}
    with tempfile.TemporaryDirectory() as folder:
        (one, first), (two, second) = (
            timed(
                md.sample,
                body,
                chains * (2 if tiny else 256),
                workers=n,
                store=f"{folder}/{n}",
                **options,
            )
            for n in (1, 2)
        )
        is_same = np.array_equal(first.samples[:, -1], second.samples[:, -1])
    print(f"{one:.1f} s on one GPU and {two:.1f} s on two. The draws are the same: {is_same}")
    assert is_same


def parts(tiny: bool) -> dict[str, list[str]]:
    def calling(module: str, call: str) -> list[str]:
        return [sys.executable, "-c", f"import {module}; {module}.{call}"]

    tests = "tests/backends/cuda/test_device.py" if tiny else "tests"
    return {
        "The commit": ["git", "describe", "--always", "--dirty"],
        "Devices, versions and the self-check": [*PROGRAM, "doctor", "--device", "cuda"],
        "The device tests": [
            sys.executable,
            "-m",
            "pytest",
            "-q",
            "-m",
            "gpu",
            "--tb=short",
            tests,
        ],
        "The paper's table on the GPU": calling("paper", f"speeds('cuda', {tiny})"),
        "The paper's table on one CPU core": calling("paper", f"speeds('cpu', {tiny})"),
        "Effective samples": calling("gpu_report", f"effective_samples({tiny})"),
        "Every walk, and volumes": calling("gpu_report", f"walks_and_volumes({tiny})"),
        "Two GPUs": calling("gpu_report", f"two_gpus({tiny})"),
    }


def outcome(command: list[str], environment: dict[str, str]) -> tuple[str, str]:
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "timeout": _PART_SECONDS}
    try:
        done = subprocess.run(command, cwd=ROOT, env=environment, **options)
    except subprocess.TimeoutExpired as late:
        return "FAILED, out of time", (late.output or b"").decode(errors="replace")
    except OSError as error:
        return "FAILED", str(error)
    return "FAILED" if done.returncode else "done", done.stdout.decode(errors="replace")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--emulator", action="store_true")
    name = time.strftime("gpu-report-%Y%m%d-%H%M%S.md")
    parser.add_argument("-o", "--output", type=Path, default=ROOT / "benchmarks/output" / name)
    asked, path, failed = parser.parse_args(), [ROOT / "benchmarks"], False
    environment = dict(os.environ)
    if asked.output.exists():
        parser.error(f"{asked.output} exists already")
    asked.output.parent.mkdir(parents=True, exist_ok=True)
    with asked.output.open("x") as page, tempfile.TemporaryDirectory() as builds:
        page.write("# mhar-dist on a GPU\n")
        if asked.emulator:
            page.write("\n**This is the host emulator. No figure here is a GPU's.**\n")
            page.write("With no driver to ask, Dask-CUDA logs that it cannot start a context.\n")
            path.append(ROOT / "tests/backends/cuda/stand_in")
            environment |= {"STAND_IN_BUILDS": builds, "CUDA_VISIBLE_DEVICES": "0,1"}
            environment |= {"DASK_CUDA_TEST_DISABLE_DEVICE_SPECIFIC": "1"}
        environment["PYTHONPATH"] = os.pathsep.join(map(str, path))
        for title, command in parts(asked.emulator).items():
            print(title, end=": ", flush=True)
            taken, (state, text) = timed(outcome, command, environment)
            print(state := f"{state} after {taken:.0f} s")
            page.write(f"\n## {title}: {state}\n\n```\n{text.strip()}\n```\n")
            page.flush()
            failed |= state.startswith("FAILED")
    print(f"Wrote {asked.output}")
    return failed


if __name__ == "__main__":
    sys.exit(main())
