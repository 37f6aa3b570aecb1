"""The walks' random numbers, for steps that are finished outside any kernel."""

import numpy as np

from ...runtime.compiled import kernel
from ...steps.batch import Batch
from ...steps.streams import ACCEPTANCE, DIRECTION
from .philox import fill_normals, to_uniform, words
from .simd import LANES, address, load, store
from .tiles import Steps, aligned_zeros, batch_steps, keep


@kernel
def _fill(steps: Steps, tile: np.ndarray, normal: bool) -> None:
    key, rows = address(steps.key, 0), address(tile, 0)
    for index in range(len(steps.walks) // LANES):
        walks = load(address(steps.walks, 0), index)
        for draw in range(steps.out.shape[1]):
            if normal:
                fill_normals(rows, steps.out.shape[2], key, walks, steps.step + draw, DIRECTION)
            else:
                high, low, _, _ = words(key, walks, steps.step + draw, ACCEPTANCE, 0)
                store(rows, 0, to_uniform(high, low))
            keep(steps.out, draw, rows, index)


def normals(batch: Batch, size: int) -> np.ndarray:
    """(walks, draws, size), for a batch that keeps every step."""
    _fill(steps := batch_steps(batch, size), aligned_zeros(size + 3, LANES), True)
    return steps.out


def uniforms(batch: Batch) -> np.ndarray:
    """(walks, draws), likewise."""
    _fill(steps := batch_steps(batch, 1), aligned_zeros(1, LANES), False)
    return steps.out[:, :, 0]
