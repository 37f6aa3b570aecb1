"""The parts of `gpu_report.py`. Each prints its rows as it goes, also after one has failed."""

import argparse
import logging
import os
import shutil
import subprocess
import sys
import tempfile
import time
import traceback
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
from measure import PROGRAM, ROOT, dense, timed

import mhar_dist as md
from mhar_dist.backends import cpu, cuda
from mhar_dist.backends.contract import Kernel
from mhar_dist.devices.discovery import count_gpus, describe_gpu
from mhar_dist.devices.self_check import all_checks
from mhar_dist.planning.cuts import fit_to_cluster
from mhar_dist.runtime.threads import count_cores, single_threaded_blas
from mhar_dist.steps.batch import Batch
from mhar_dist.walks import WALKS, roles
from mhar_dist.walks.coordinate import Coordinate
from mhar_dist.walks.dikin import Dikin
from mhar_dist.walks.mhar import Mhar

sys.path.append(str(ROOT))
from tests import interlinked_bodies, large_bodies
from tests.laws import LAWS, assert_feasible, departure, nudged

_TIMED_SECONDS = 0.05
_failures: list[str] = []
_TOOLS = ("memcheck", "synccheck", "racecheck")
# For the emulator, which takes a few thousand steps a second.
_BRIEF = {"chains": 16, "thin": 12, "warmup": 24}


def heading(*titles: str) -> None:
    print(f"\n| {' | '.join(titles)} |\n" + "|---" * len(titles) + "|")


@contextmanager
def row(name: str) -> Iterator[list]:
    """Takes the cells after the first."""
    cells, fault = [], []
    try:
        yield cells
    except Exception:
        _failures.append(name)
        fault = ["FAILED\n" + traceback.format_exc(limit=-4)]
    print(f"| {' | '.join(map(str, [name, *cells, *fault]))} |", flush=True)


def gaps(tiny: bool) -> None:
    heading("Self-check", "Gap to the CPU", "Allowed")
    for subject, run, expected, tolerance in all_checks():
        if not (tiny and "large" in subject):
            with row(subject) as cells:
                gap = np.abs(run(cuda) - expected).max()
                cells += f"{gap:.1e}", f"{tolerance:.0e}"
                assert gap < tolerance


def checks(tiny: bool) -> None:
    print(f"{count_cores()} cores", flush=True)
    with suppress(OSError):
        query = "--query-gpu=name,driver_version,memory.total,compute_mode"
        subprocess.run(["nvidia-smi", query, "--format=csv,noheader"])
    gaps(tiny)
    if not tiny:
        with row("mhar-dist doctor"), tempfile.TemporaryDirectory() as folder:
            subprocess.run([*PROGRAM, "doctor", "--device", "cuda", "--store", folder], check=True)


def sanitizer(tiny: bool) -> None:
    folders = [os.environ.get("PATH", ""), f"{os.environ.get('CUDA_HOME', '/usr/local/cuda')}/bin"]
    if tiny or not (program := shutil.which("compute-sanitizer", path=os.pathsep.join(folders))):
        print("Left out, for want of " + ("a GPU." if tiny else "compute-sanitizer."))
        return
    # Without CuPy's pool, each array is an allocation whose ends the sanitizer knows.
    code = (
        "import cupy, gpu_parts; cupy.cuda.set_allocator(None); "
        "gpu_parts.gaps(False); exit(len(gpu_parts._failures))"
    )

    def under(tool: str) -> subprocess.CompletedProcess:
        command = [program, "--tool", tool, "--error-exitcode", "1", sys.executable, "-c", code]
        return subprocess.run(command, cwd=Path(__file__).parent, capture_output=True, text=True)

    heading("Tool", "Says")
    with ThreadPoolExecutor() as pool:
        for tool, done in zip(_TOOLS, pool.map(under, _TOOLS), strict=True):
            with row(tool) as cells:
                said = [line.strip("= ") for line in done.stdout.splitlines() if line[:3] == "==="]
                cells += said[-1:]
                assert not done.returncode, "\n".join(said[:40]) + done.stderr[-2000:]


def _law(name: str, method: str, tiny: bool) -> None:
    with row(f"{method}, {name}") as cells:
        law, size = LAWS[name], _BRIEF if tiny else {"chains": 1024}
        count = size["chains"] * (8 if tiny else 1000)
        taken, run = timed(md.sample, law.polytope, count, method, seed=1, device="cuda", **size)
        draws = np.asarray(run.samples)
        right, wrong = (departure(law.uniforms, x) for x in (draws, nudged(draws)))
        cells += f"{count:,}", f"{taken:.1f}", f"{right:.2f}", f"{wrong:.3g}"
        assert_feasible(law.polytope, draws.reshape(count, -1))
        assert run.device == "cuda" and right < 1 and (tiny or wrong > 1)


def _volume(name: str, n: int, error: float) -> None:
    with row(f"{name} {n:,}") as cells:
        body, known = getattr(large_bodies, name)(n)
        taken, found = timed(md.volume, body, error, seed=0, device="cuda")
        errors = (found.log_volume - known.log_volume) / found.stderr
        cells += f"{taken:.1f}", f"{found.log_volume:.3f}", f"{known.log_volume:.3f}"
        cells.append(f"{errors:+.1f}")
        assert found.device == "cuda" and abs(errors) < 4


def laws(tiny: bool) -> None:
    print("A departure under 1 is what chance allows. The twin is off by 1% of a deviation.")
    heading("Walk and body", "Samples", "Seconds", "Departure", "Of a wrong twin")
    for name in ["simplex"] if tiny else ["simplex", "skewed cube"]:
        for method in WALKS:
            _law(name, method, tiny)
    heading("Volume", "Seconds", "Logarithm", "Exactly", "Errors off")
    cases = ("chain", 20, 0.01), ("chain", 2000, 0.2), ("ranked", 2500, 2)
    for case in [("chain", 3, 0.7)] if tiny else cases:
        _volume(*case)


def _chunks(store: Path) -> dict[Path, bytes]:
    return {p.relative_to(store): p.read_bytes() for p in store.glob("**/c/**/*") if p.is_file()}


def _draws_in(store: Path) -> int:
    with suppress(md.PolytopeError), warnings.catch_warnings(action="ignore"):
        return md.open_run(store).draws
    return 0


def resume(tiny: bool) -> None:
    heading("Run", "Draws when killed", "Of", "Files", "Equal bytes")
    chains, draws, thin = (8, 12, 40) if tiny else (512, 400, 2000)
    with row("MHAR, dense rows") as cells, tempfile.TemporaryDirectory() as folder:
        whole, killed, file = (Path(folder, name) for name in ("whole", "killed", "body.npz"))
        body = dense(*((12, 3) if tiny else (300, 30)))
        np.savez(file, A_ub=body.A_ub, b_ub=body.b_ub)
        command = [*PROGRAM, "sample", file, "--method", "mhar", "--device", "cuda", "--seed", 0]
        command += ["-n", chains * draws, "--chains", chains, "--thin", thin, "--warmup", thin]
        command = [*map(str, command), "-o"]
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        with subprocess.Popen([*command, killed], **quiet) as victim:
            while victim.poll() is None and not _draws_in(killed):
                time.sleep(0.02)
            victim.kill()
        cells += (had := _draws_in(killed)), draws
        for rest in ([*command, whole], [*PROGRAM, "resume", killed]):
            done = subprocess.run(rest, capture_output=True, text=True)
            assert done.returncode in (0, 1), done.stderr  # 1 if too short to converge
        cells += len(files := _chunks(whole)), (is_equal := files == _chunks(killed))
        assert is_equal and (tiny or 0 < had < draws) and md.open_run(killed).draws == draws


def _step_seconds(kernel: Kernel, size: int, walks: int) -> float:
    state, steps, taken = kernel.place(np.zeros((walks, size))), 1, 0

    def advance() -> None:
        path = kernel.advance(state, Batch((0, 0), np.arange(walks), taken, 1, steps))
        getattr(path, "wait", path)()  # a GPU's draws stay where they are

    advance()
    while (seconds := timed(advance)[0]) < _TIMED_SECONDS:
        taken, steps = taken + steps, int(steps * np.clip(1.5 * _TIMED_SECONDS / seconds, 2, 10))
    return seconds / steps


def _ball(n: int) -> md.Polytope:
    return md.Polytope.from_text(f"norm({', '.join(f'x{j}' for j in range(n))}) <= 1")


def steps(tiny: bool) -> None:
    print("Microseconds for one step of a block, with the counted time in brackets.")
    heading("Body", "Walk", "8 chains on a core", "16 chains", "A full block", "Its chains")
    gpu, moves = describe_gpu(), lambda body: Coordinate.on(body.region)
    short = [lambda body: Mhar(), moves, roles.flights]
    cases = {
        "simplex 100": (partial(md.simplex, 100), short),
        "dense 1000 x 100": (partial(dense, 1000, 100), short),
        "birkhoff 40": (partial(md.birkhoff, 40), short),
        "ball 100": (partial(_ball, 100), short),
        "chain 5,000": (lambda: large_bodies.chain(5000)[0], [moves]),
        "ranked 2,500": (lambda: large_bodies.ranked(2500)[0], [Dikin.on]),
        "ranked 20,000": (lambda: large_bodies.ranked(20_000)[0], [Dikin.on]),
        "young 50": (lambda: interlinked_bodies.young(50)[0], [Dikin.on]),
        "matching 30,000": (
            partial(interlinked_bodies.matching, 30_000),
            [lambda body: Dikin.without_factor(body.region, 50)],
        ),
    }
    for name, (make, walks) in (
        {"cube 3": (partial(md.cube, 3), short)} if tiny else cases
    ).items():
        region = (body := md.prepare(make())._prepared).region
        for walk in (on(body) for on in walks):
            with single_threaded_blas(), row(f"{name} | {walk.name}") as cells:
                taken = 1e6 * _step_seconds(walk.kernel(cpu, region), region.size, 8)
                cells.append(f"{taken:.3g} ({8 * walk.work(region) / 1e3:.3g})")
                kernel = walk.kernel(cuda, region)
                full = fit_to_cluster([gpu], 1, region, walk, None, None, np.inf).block
                for count in (16, full):
                    counted = walk.pace(region, count).step_time(count, gpu.power) / 1e3
                    taken = 1e6 * _step_seconds(kernel, region.size, count)
                    cells.append(f"{taken:.3g} ({counted:.3g})")
                cells.append(f"{full:,}")


# Each with its walk, and the samples that 16 cores or one large GPU draw in some seconds.
_RACES: dict[str, tuple[Callable[[], md.Polytope], str, int]] = {
    "dense 1000 x 100": (partial(dense, 1000, 100), "billiard", 2_000_000),
    "simplex 100": (partial(md.simplex, 100), "coordinate", 4_000_000),
    "dense 300 x 30": (partial(dense, 300, 30), "mhar", 100_000),
    "ranked 2,500": (lambda: large_bodies.ranked(2500)[0], "dikin", 100_000),
}


def _least_ess(run: md.Run) -> float:
    """Of the first two variables, which every row stores."""
    return run.summary(run.names[:2])["ess_bulk"].min()


def speed(tiny: bool) -> None:
    print("Whole calls on a prepared body, with the pilot, the warm-up and the verdict's checks.")
    print("The ESS is the lesser of the first two variables'.")
    heading("Body", "Walk", "Stored", "On", "Samples", "Chains", "Seconds", "ESS a second")
    races = {"cube 3": (partial(md.cube, 3), "coordinate", 64)} if tiny else _RACES
    for name, (make, method, count) in races.items():
        body, options = md.prepare(make()), {"method": method, "seed": 0} | (_BRIEF if tiny else {})
        for keep, device in product((None, ["x0", "x1"]), ("cpu", "cuda")):
            with row(name) as cells, tempfile.TemporaryDirectory() as folder:
                given = options | {"device": device, "keep": keep}
                if not tiny:  # compiles
                    md.sample(body, 64, chains=16, thin=1, warmup=0, **given)
                taken, run = timed(md.sample, body, count, store=folder, **given)
                where = f"{count_cores()} cores" if run.device == "cpu" else "GPU"
                cells += method, "two variables" if keep else "all", where, f"{count:,}"
                cells += f"{run.chains:,}", f"{taken:.1f}", f"{_least_ess(run) / taken:,.0f}"
                assert tiny or run.converged


def main() -> int:
    parts = {part.__name__: part for part in (checks, laws, resume, steps, speed, sanitizer)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--tiny", action="store_true")
    asked = parser.parse_args()
    if not (found := count_gpus())[0]:
        sys.exit(f"There is no GPU: {found[1]}")
    warnings.simplefilter("ignore", md.ConvergenceWarning)  # each row asks for itself
    logging.getLogger("mhar_dist").addFilter(lambda r: not r.getMessage().startswith("Running on"))
    parts[asked.part](asked.tiny)
    return bool(_failures)


if __name__ == "__main__":
    sys.exit(main())
