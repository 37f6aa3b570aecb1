"""How many threads, walks and bytes a region takes on a device. Needs no GPU to work out."""

import math

from ...errors import InputError
from ...geometry.prepared.region import Region
from ...runtime.memory import format_bytes

WARP = 32
_MOST_THREADS = 256
_ENTRIES_PER_THREAD, _ENTRIES_PER_WIDE_THREAD = 4, 12
_RESIDENT_THREADS = 1024  # on one multiprocessor, at the registers that these kernels use
STATIC_SHARED_BYTES = 1024  # for the kernels' own arrays; a walk's vectors may have all the rest
# For the directions of several steps, and for each of the batches whose draws are on their way out.
BATCH_BYTES = 2**28
DRAW_BYTES = 2**26
_USABLE_SHARE = 0.8
# Vectors over coordinates and rows that a walk needs at most: state, scratch and kept draws.
_VECTORS = 11


def threads_for(entries: int) -> int:
    return min(_MOST_THREADS, WARP * max(1, -(-entries // (WARP * _ENTRIES_PER_THREAD))))


def team_size(region: Region) -> int:
    return threads_for(max(region.size, region.matrix.shape[0]))


def sweep_team_size(entries: float) -> int:
    """For a level of moves with so many `entries`. Whole teams fill a multiprocessor."""
    wide = 2 ** math.ceil(math.log2(factor_team_size(math.ceil(entries))))
    return max(threads_for(math.ceil(entries)), wide)


def factor_team_size(entries: int) -> int:
    warps = -(-entries // (WARP * _ENTRIES_PER_WIDE_THREAD))
    return min(_RESIDENT_THREADS, WARP * max(1, warps))


def choose_block(
    region: Region,
    table_bytes: int,
    filling: int,
    free_bytes: int,
    block: int | None,
    scratch_bytes: int = 0,
) -> int:
    """The walks `filling` the device, or as many as its memory holds."""
    # Matrices are kept with their transposes, or both dense and as CSR.
    fixed = 3 * region.nbytes + table_bytes + BATCH_BYTES + 3 * DRAW_BYTES
    per_walk = 8 * _VECTORS * max(1, region.size + region.matrix.shape[0]) + scratch_bytes
    fitting = int((_USABLE_SHARE * free_bytes - fixed) // per_walk)
    if fitting < (block or 1):
        needed = (fixed + (block or 1) * per_walk) / _USABLE_SHARE
        raise InputError(
            f"This body needs {format_bytes(needed)} of GPU memory for a block of {block or 1:,}, "
            f"and {format_bytes(free_bytes)} is free. Use a smaller block, a larger GPU or "
            "device='cpu'. A pool of RMM counts as free only if CuPy is set to allocate from it."
        )
    return block or min(fitting, filling)
