"""Each CPU kernel's share of one core's arithmetic rate and memory bandwidth.

The counts are the least that a kernel's method needs, for one tile of eight walks. Bytes count only
if they do not fit in the core's own caches. `sharing` times one tile on one core and on two.
"""

import sys
from collections.abc import Callable

import numpy as np
from large_jobs import JOBS
from measure import begin, dense, model, product_rate, report, timed
from threadpoolctl import threadpool_limits

import mhar_dist as md
from mhar_dist.backends import cpu
from mhar_dist.backends.cpu.conjugate import RoughSolver
from mhar_dist.backends.cpu.simd import LANES
from mhar_dist.geometry.prepared.body import PreparedBody
from mhar_dist.linear.lifting import lifted
from mhar_dist.runtime.threads import using_cores
from mhar_dist.steps.batch import Batch
from mhar_dist.walks.billiard import Billiard
from mhar_dist.walks.coordinate import Coordinate
from mhar_dist.walks.dikin import Dikin
from mhar_dist.walks.mhar import Mhar
from mhar_dist.walks.pathways import find_pathways

ROW_BYTES = 8 * LANES
Counts = tuple[float, float, float]  # seconds, flops and bytes


def bandwidth() -> float:
    """Bytes read and written in a second, by adding one large array to another."""
    a, b = np.ones((2, 2**26))
    return 3 * a.nbytes / min(timed(np.add, a, b, out=a)[0] for _ in range(4))


def prepared(name: str) -> PreparedBody:
    return md.prepare(JOBS[name].body(), clip=JOBS[name].options.get("clip"))._prepared


def step_seconds(kernel, body: PreparedBody, steps: int) -> float:
    state = kernel.place(np.zeros((LANES, body.region.size)))
    batches = (Batch((1, 2), np.arange(LANES), k * steps, 1, steps) for k in range(4))
    return min([timed(kernel.advance, state, batch)[0] for batch in batches][1:]) / steps


def mhar() -> Counts:
    body = md.prepare(dense(1000, 100))._prepared
    seconds = step_seconds(Mhar().kernel(cpu, body.region), body, 2000)
    return seconds, 2 * LANES * body.region.matrix.size, 0


def billiard() -> Counts:
    """Two products for a flight. A bounce reads a Gram row, and has 6 float32 flops for a wall."""
    body, steps = md.prepare(dense(1000, 100))._prepared, 300
    kernel, (walls, size) = (
        Billiard.on(body, 3.0).kernel(cpu, body.region),
        body.region.matrix.shape,
    )
    seconds = step_seconds(kernel, body, steps)
    bounces = kernel.take_hits(np.zeros(1)).sum() / (4 * steps)
    return seconds, 4 * LANES * walls * size + 3 * walls * bounces, 4 * walls * bounces


def pathways(body: PreparedBody, is_cached: bool) -> Counts:
    """Of a sweep."""
    moves = find_pathways(body.region)
    kernel, count = Coordinate(moves, True).kernel(cpu, body.region), moves.shape[0]
    entries, ends = len(kernel._moves.data), len(kernel._ends.rows)
    seconds = count * step_seconds(kernel, body, count * (1 + 100 * is_cached))
    return seconds, LANES * (2 * entries + 3 * ends), (12 * entries + 20 * ends) * (not is_cached)


def dikin(name: str) -> Counts:
    """A reflection writes and reads the factor once, and makes a few sweeps over the variables."""
    kernel = (walk := Dikin.on(body := prepared(name))).kernel(cpu, body.region)
    panels, (variables, walls) = kernel._tables.panels, kernel._tables.walls[:2]
    widths = np.diff(panels.firsts)
    heights = np.repeat(np.diff(panels.tops) + panels.firsts[:-1], widths) - np.arange(widths.sum())
    flops = LANES * (np.square(heights, dtype=float).sum() + 4 * heights.sum() + 50 * walls)
    rows = 2 * panels.bases[-1] + 7 * variables + 3 * walls
    return step_seconds(kernel, body, 2) / walk.reflections, flops, ROW_BYTES * rows


def iterations() -> Counts:
    """One of conjugate gradients, with the diagonal as its preconditioner."""
    region = prepared("random flows").region
    E = lifted(region.matrix, region.projector.equalities, cut=False).E
    solve, sides = RoughSolver(E), (E @ np.random.default_rng(0).random((E.shape[1], LANES))).T
    seconds = min(timed(solve, sides, 40)[0] for _ in range(4)) / 40
    count, size = E.shape
    return seconds, LANES * (4 * E.nnz + 12 * count), 12 * E.nnz + ROW_BYTES * (size + 16 * count)


KERNELS: dict[str, Callable[[], Counts]] = {
    "MHAR, dense 1000 x 100": mhar,
    "billiard, dense 1000 x 100": billiard,
    "pathways, iJO1366": lambda: pathways(md.prepare(model("iJO1366"))._prepared.also_fitted, True),
    "pathways, pds_20": lambda: pathways(prepared("pds_20"), False),
    "Dikin, pilot87": lambda: dikin("pilot87"),
    "Dikin, surface 300": lambda: dikin("surface 300"),
    "Dikin, model-energy": lambda: dikin("model-energy"),
    "Dikin, ranked 20,000": lambda: dikin("volume of ranked"),
    "iterations, random flows": iterations,
}


def shares() -> None:
    """The rate is that of the fastest matrix product, be it BLAS's or MHAR's own."""
    (seconds, flops, _), flow = mhar(), bandwidth()
    rate = max(product_rate(), flops / seconds)
    report("arithmetic rate of one core", rate / 1e9, "GFLOP/s")
    report("memory bandwidth of one core", flow / 1e9, "GB/s")
    for name, count in KERNELS.items():
        with threadpool_limits(1):
            seconds, flops, moved = count()
        report(f"{name}, {1e3 * seconds:.3g} ms", 100 * flops / seconds / rate, "% of the flops")
        report("  and", 100 * moved / seconds / flow, "% of the bandwidth")


def sharing() -> None:
    for name in ("surface 300", "model-energy", "pilot87"):
        kernel, seconds = Dikin.on(body := prepared(name)).kernel(cpu, body.region), []
        for cores in (1, 2):
            with using_cores(cores):
                seconds.append(step_seconds(kernel, body, 3))
        one, two = seconds
        report(f"{name}, {1e3 * one:.0f} and {1e3 * two:.0f} ms a step", one / two, "times as fast")


if __name__ == "__main__":
    begin("Kernels")
    for part in (shares, sharing):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
