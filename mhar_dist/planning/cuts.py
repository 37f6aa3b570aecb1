"""Cut a run into blocks, legs and chunks, by counting its work."""

import math
from dataclasses import dataclass

from ..backends.cuda import sizing
from ..devices.discovery import Gpu
from ..diagnostics.estimators import superchain_size
from ..geometry.prepared.body import PreparedBody
from ..geometry.prepared.region import Region
from ..runtime.memory import require_memory
from ..steps.plan import Plan
from ..store.layout import RADIAL, SAMPLES, Layout
from ..walks import Walk
from .pilot import Tuning

_CPU_BLOCK = Walk.cpu_block
# Few chains, since each pays for its own warm-up; but enough blocks for a laptop's cores.
_DEFAULT_BLOCKS = 4
_MOST_DEFAULT_BLOCKS = 16
LEG_SECONDS = 0.5  # of a nominal core
_LEG_WORK = LEG_SECONDS * 1e9
_GPU_CORES = 64  # a GPU counts as this many nominal cores; it only sets the length of a leg
_CHUNK_BYTES = 2**22
# Chunks split along variables into parts of about this size, so one variable reads quickly.
_VARIABLE_CHUNK_BYTES = 2**19
_LEAST_VARIABLES_PER_CHUNK = 128


@dataclass(frozen=True)
class Blocking:
    chains: int
    block: int


def choose_blocking(
    chains: int | None,
    block: int | None,
    slots: int,
    gpu_block: int | None = None,
    cpu_block: int = _CPU_BLOCK,
) -> Blocking:
    """The defaults ignore the cluster until it has more threads than there would be blocks."""
    if chains is None:
        block = block or gpu_block or cpu_block
        return Blocking(block * max(_DEFAULT_BLOCKS, slots), block)
    if block is None and gpu_block:
        block = min(gpu_block, -(-chains // max(1, slots)))
    elif block is None:
        block = cpu_block * -(-chains // (cpu_block * max(_MOST_DEFAULT_BLOCKS, slots)))
    return Blocking(chains, min(block, chains))


def fit_to_cluster(
    gpus: list[Gpu],
    slots: int,
    region: Region,
    walk: Walk,
    chains: int | None,
    block: int | None,
    draws: float,
) -> Blocking:
    """On GPUs the smallest of them sets the block, or refuses the body.

    `draws` is about how many are wanted in all; a GPU is not filled with many more walks.
    """
    gpu_block = None
    if gpus:
        smallest = min(g.free_bytes for g in gpus), min(g.multiprocessors for g in gpus)
        table, asked = walk.table_bytes(region), block and min(block, chains or block)
        gpu_block = sizing.choose_block(
            region, table, walk.teamed, *smallest, asked, walk.scratch_bytes()
        )
        if chains is None:
            needed = math.ceil(draws / max(_DEFAULT_BLOCKS, slots))
            gpu_block = min(gpu_block, max(_CPU_BLOCK, needed))
    return choose_blocking(chains, block, slots, gpu_block, walk.cpu_block)


def make_plan(
    body: PreparedBody,
    tuning: Tuning,
    device: str,
    blocking: Blocking,
    seed: int,
    most_chunk_draws: int = 2**31,
    hit_rate: float = 1.0,
) -> Plan:
    """`hit_rate` is the share of a walk's thinned positions that become draws."""
    region, block, walk, thin = body.region, blocking.block, tuning.walk, tuning.thin
    width = max(len(body.polytope.names), len(region.lower))
    padded = max(block, _CPU_BLOCK)
    require_memory(
        padded * (8 * 4 * width + walk.scratch_bytes()),
        f"A block of {block:,} walks",
        "Choose a smaller block.",
    )
    at_once = min(_GPU_CORES, padded) if device == "cuda" else 1
    leg_steps = max(1, int(_LEG_WORK * at_once / (walk.work(region) * padded)))
    chunk_bytes = sizing.CHUNK_BYTES if device == "cuda" else _CHUNK_BYTES
    fitting = int(hit_rate * leg_steps // thin), chunk_bytes // (8 * block * width)
    chunk_draws = max(1, min(*fitting, most_chunk_draws))
    # Without rounding the walks are the published ones: independent from their first step.
    shared = 1 if body.is_unrounded else superchain_size(blocking.chains)
    steps = (thin, tuning.warmup, chunk_draws, leg_steps)
    return Plan(walk.name, device, seed, blocking.chains, block, *steps, shared, tuning.settling)


def sample_layout(body: PreparedBody, plan: Plan, radial: bool) -> Layout:
    n, draws = len(body.polytope.names), (plan.block, plan.chunk_draws)
    most = max(_LEAST_VARIABLES_PER_CHUNK, _VARIABLE_CHUNK_BYTES // (8 * draws[0] * draws[1]))
    variables = -(-n // -(-n // most))
    chunks: dict[str, tuple[int, ...]] = {SAMPLES: (*draws, variables)}
    if radial:
        chunks[RADIAL] = draws
    return Layout(plan.chains, chunks, body.region.size)
