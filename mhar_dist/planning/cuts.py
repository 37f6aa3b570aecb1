"""Cut a run into blocks, batches and chunks, by counting its work."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from ..backends.cuda import sizing
from ..backends.cuda.pace import filling
from ..devices.discovery import Gpu
from ..diagnostics.estimators import superchain_size
from ..geometry.prepared.body import Form, PreparedBody
from ..geometry.prepared.region import Region
from ..runtime.memory import require_memory
from ..steps.plan import Plan
from ..store.layout import SAMPLES, Layout
from ..walks import Walk
from ..walks.walk import product_work
from .pilot import Tuning
from .trial import NUMBER_WORK

_CPU_BLOCK = Walk.cpu_block
# Few chains, since each pays for its own warm-up; but enough blocks for a laptop's cores.
DEFAULT_BLOCKS = 4
_MOST_DEFAULT_BLOCKS = 16
_LEAST_CHAINS = DEFAULT_BLOCKS * _CPU_BLOCK
# A further block must have this many nominal nanoseconds of work to be worth its files.
BLOCK_WORK = 2e10
_LEAST_TURNS, _MOST_SPARE_BLOCKS = 2, 1024
_LONG = 20  # times as many steps for draws as for warm-up
BATCH_SECONDS = 0.5  # of a nominal core or GPU
_BATCH_WORK = BATCH_SECONDS * 1e9
_HANDED_DRAW_WORK, _HANDED_NUMBER_WORK = 60.0, 6.0
_BATCH_BYTES = 2**22  # of its draws
# Chunks split along variables into files of about this size, so that one variable reads quickly.
_SMALL_FILE_BYTES, _LARGE_FILE_BYTES = 2**19, 2**24
_FEW_FILES, _MOST_FILES_ACROSS = 256, 6
_LEAST_VARIABLES_PER_CHUNK = 128


@dataclass(frozen=True)
class Blocking:
    chains: int
    block: int


def choose_blocking(
    chains: int | None, block: int | None, slots: int, cpu_block: int = _CPU_BLOCK
) -> Blocking:
    """The defaults ignore the cluster until it has more threads than there would be blocks."""
    if chains is None:
        block = block or cpu_block
        return Blocking(block * max(DEFAULT_BLOCKS, slots), block)
    block = block or cpu_block * -(-chains // (cpu_block * max(_MOST_DEFAULT_BLOCKS, slots)))
    return Blocking(chains, min(block, chains))


def spare_slots(work: float, turns: float) -> int:
    """For workers that may join a long job, which has this many turns of one block to share."""
    return int(min(work / BLOCK_WORK, turns / _LEAST_TURNS, _MOST_SPARE_BLOCKS))


def fit_to_cluster(
    gpus: Sequence[Gpu],
    slots: int,
    region: Region,
    walk: Walk,
    chains: int | None,
    block: int | None,
    useful: float,
) -> Blocking:
    """On GPUs the smallest of them sets the block, or refuses the body.

    More walks than are `useful` would spend most of their steps on warm-up, or not be needed.
    """
    if not gpus:
        return choose_blocking(chains, block, slots, walk.cpu_block)
    free, slots = min(g.free_bytes for g in gpus), slots or 1
    busy = filling(partial(walk.compiled.pace, region), min(g.multiprocessors for g in gpus))
    table, asked = walk.table_bytes(region), block and min(block, chains or block)
    full = sizing.choose_block(
        region, table, max(busy, _LEAST_CHAINS), free, asked, walk.scratch_bytes()
    )
    if chains:
        rounds = -(-chains // (full * slots))
        return Blocking(chains, asked or -(-chains // (rounds * slots)))
    # One block for each GPU. Only a long run gets spare ones, for GPUs that may join later.
    is_long = useful > _LONG * DEFAULT_BLOCKS * full
    block = block or min(
        full, max(math.ceil(min(useful / slots, full)), -(-_LEAST_CHAINS // slots), _CPU_BLOCK)
    )
    return Blocking(block * max(slots, DEFAULT_BLOCKS * is_long), block)


def run_time(
    gpus: Sequence[Gpu],
    slots: int,
    region: Region,
    walk: Walk,
    blocking: Blocking,
    steps: float,
    keeping: float = 0.0,
) -> float:
    """In nominal nanoseconds. Each chain takes so many `steps`, and this work of a host's."""
    block = blocking.block
    rounds = -(-blocking.chains // (block * max(1, slots)))
    if not gpus:
        return rounds * (max(block, _CPU_BLOCK) * steps * walk.work(region) + block * keeping)
    step = walk.pace(region, block).step_time(block, min(gpu.power for gpu in gpus))
    return rounds * max(steps * step, block * keeping)


def keeping_work(body: PreparedBody, stored: int | None) -> float:
    """For a host to keep a draw, of which a GPU hands it so many numbers ready to be `stored`."""
    if stored is not None:
        return _HANDED_DRAW_WORK + _HANDED_NUMBER_WORK * stored
    return product_work(body.frame.transform) + NUMBER_WORK * len(body.frame.origin)


def make_plan(
    body: PreparedBody,
    tuning: Tuning,
    device: str,
    blocking: Blocking,
    seed: int,
    most_batch_draws: int = 2**31,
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
    is_on_gpu = device == "cuda"
    step = walk.pace(region, block).step_time(block) if is_on_gpu else walk.work(region) * padded
    batch_steps = max(1, int(_BATCH_WORK / step))
    batch_bytes = sizing.DRAW_BYTES if is_on_gpu else _BATCH_BYTES
    fitting = int(hit_rate * batch_steps // thin), batch_bytes // (8 * block * width)
    batch_draws = max(1, min(*fitting, most_batch_draws))
    # Without rounding the walks are the published ones: independent from their first step.
    shared = 1 if body.form is Form.UNROUNDED else superchain_size(blocking.chains)
    steps = (thin, tuning.warmup, batch_draws, batch_steps)
    return Plan(walk.name, device, seed, blocking.chains, block, *steps, shared, tuning.settling)


def sample_layout(plan: Plan, draws: int, variables: int, beside: list[str], size: int) -> Layout:
    """For so many `draws` in files, with the arrays `beside` its samples and states of this `size`.

    A large run gets few, large files. That changes no draw, so it may depend on the run's length.
    """

    def cut(batches: int, file_bytes: int) -> Layout:
        shape = plan.block, plan.batch_draws * batches
        each = 8 * shape[0] * shape[1]  # a GPU's batch is cut further, for several threads to write
        most = max(
            1, min(_LEAST_VARIABLES_PER_CHUNK, _LARGE_FILE_BYTES // each), file_bytes // each
        )
        chunks = {SAMPLES: (*shape, -(-variables // -(-variables // most)))}
        return Layout(plan.chains, chunks | dict.fromkeys(beside, shape), size, batches)

    small, batches = cut(1, _SMALL_FILE_BYTES), -(-draws // plan.batch_draws)
    files = plan.blocks * batches * (len(beside) + -(-variables // small.chunks[SAMPLES][2]))
    if files <= _FEW_FILES:
        return small
    across = min(_MOST_FILES_ACROSS, -(-variables // _LEAST_VARIABLES_PER_CHUNK))
    fitting = across * _LARGE_FILE_BYTES // (8 * plan.block * plan.batch_draws * variables)
    return cut(-(-batches // -(-batches // max(1, fitting))), _LARGE_FILE_BYTES)
