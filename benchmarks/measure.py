"""What the benchmarks share: bodies, timing and the table that sets each figure by its target."""

import json
import os
import platform
import subprocess
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from threadpoolctl import threadpool_limits

import mhar_dist as md
from mhar_dist.backends.cpu.tiles import TiledKernel
from mhar_dist.diagnostics.summary import COLUMNS, Draws, summarise

DATA = Path(os.environ.get("MHAR_DIST_DATA", Path(__file__).parents[2] / "shared/data"))
ROOT = Path(__file__).parents[1]
PROGRAM = [sys.executable, "-m", "mhar_dist"]


def timed(work: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[float, Any]:
    began = time.perf_counter()
    result = work(*arguments, **options)
    return time.perf_counter() - began, result


@contextmanager
def kernel_clock() -> Iterator[list[float]]:
    """Collects the seconds of each call of a CPU kernel in this process."""
    seconds, advance = [], TiledKernel.advance

    def clocked(*arguments: Any) -> Any:
        taken, result = timed(advance, *arguments)
        seconds.append(taken)
        return result

    with mock.patch.object(TiledKernel, "advance", clocked):
        yield seconds


def run_measured(command: list[str], threads: int | None = None) -> tuple[float, float, str]:
    """Seconds, peak resident bytes and output of one process."""
    pinned = (
        dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), str(threads)) if threads else {}
    )
    began = time.perf_counter()
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, text=True, env=os.environ | pinned
    ) as child:
        output = child.stdout.read()
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise RuntimeError(f"{command} failed")
    return time.perf_counter() - began, 1024 * usage.ru_maxrss, output


def tree_at(commit: str) -> Path:
    """A folder with that commit's package. It is kept, and its compiled kernels with it."""
    name = subprocess.check_output(["git", "rev-parse", commit], cwd=ROOT, text=True).strip()
    if not (tree := ROOT / "benchmarks/output/commits" / name).is_dir():
        archive = subprocess.check_output(["git", "archive", name, "mhar_dist"], cwd=ROOT)
        tree.mkdir(parents=True)
        subprocess.run(["tar", "-x"], input=archive, cwd=tree, check=True)
    return tree


def call_in(tree: Path, function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a benchmark's function in a new process, on the package in `tree`. It gives JSON."""
    module = Path(sys.modules[function.__module__].__file__).stem
    code = (
        f"import json, mhar_dist, {module}\n"
        f"assert mhar_dist.__file__.startswith({str(tree / 'mhar_dist')!r})\n"
        f"print(json.dumps({module}.{function.__name__}(*{arguments!r})))"
    )
    path = {"PYTHONPATH": f"{tree}{os.pathsep}{ROOT / 'benchmarks'}"}
    output = subprocess.check_output([sys.executable, "-c", code], cwd=tree, env=os.environ | path)
    return json.loads(output.splitlines()[-1])


def product_rate() -> float:
    """This machine's float64 matrix-product rate on one core, in flops a second."""
    a, b = np.random.default_rng(0).random((2, 2000, 2000))
    with threadpool_limits(1):
        return 2 * 2000**3 / min(timed(np.matmul, a, b)[0] for _ in range(4))


def statistics(x: np.ndarray) -> dict[str, np.ndarray]:
    """Of (chain, draw, variable), by the estimators that the tests hold to ArviZ's."""
    draws = Draws(lambda d, v: x[:, d][:, :, v], x.shape[0], range(x.shape[1]), x.shape[2], 1)
    return dict(zip(COLUMNS, summarise(draws).T, strict=True))


def dense(rows: int, n: int) -> md.Polytope:
    A = np.random.default_rng(0).standard_normal((rows, n))
    return md.Polytope(A / np.linalg.norm(A, axis=1, keepdims=True), np.ones(rows))


def model(name: str) -> md.Polytope:
    """e_coli_core and iJO1366 also come with cobrapy, for a machine without the public data."""
    if not (path := DATA / f"metabolic/bigg/{name}.xml.gz").exists():
        file = {"e_coli_core": "textbook"}.get(name, name)
        path = Path(find_spec("cobra").origin).with_name("data") / f"{file}.xml.gz"
    return md.read(path)


# Each with the samples that one core draws in some seconds.
MIXING_BODIES = {
    "e_coli_core": (lambda: model("e_coli_core"), 500_000),
    "cube 100": (lambda: md.cube(100), 1_000_000),
    "simplex 100": (lambda: md.simplex(100), 1_000_000),
    "dense 1000 x 100": (lambda: dense(1000, 100), 200_000),
    "iJO1366": (lambda: model("iJO1366"), 40_000),
}


def begin(title: str) -> None:
    warnings.simplefilter("ignore", md.ConvergenceWarning)  # raw steps are timed without mixing
    rate = product_rate() / 1e9
    print(f"# {title}\n{platform.machine()}, {os.cpu_count()} cores, {rate:.0f} GFLOP/s a core\n")


def report(
    what: str, figure: float, unit: str, least: float | None = None, most: float | None = None
) -> None:
    met = (least is None or figure >= least) and (most is None or figure <= most)
    limits = {"at least": least, "at most": most}
    target = " and ".join(f"{word} {n:g}" for word, n in limits.items() if n is not None)
    verdict = f" (target {target}: {'met' if met else 'MISSED'})" if target else ""
    shown = f"{figure:,.0f}" if abs(figure) >= 1000 else f"{figure:.3g}"
    print(f"{what}: {shown} {unit}{verdict}", flush=True)
