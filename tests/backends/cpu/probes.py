"""Entry points into the CPU's random streams, which kernels otherwise keep to themselves."""

import numba
import numpy as np

from mhar_dist.backends.cpu.philox import fill_normals, philox, round_keys
from mhar_dist.backends.cpu.simd import LANES, address, load, store


@numba.njit
def _philox(key, words):
    p = address(words, 0)
    a, b, c, d = philox(address(key, 0), load(p, 0), load(p, 1), load(p, 2), load(p, 3))
    store(p, 0, a)
    store(p, 1, b)
    store(p, 2, c)
    store(p, 3, d)


@numba.njit
def _normals(out, key, walks, step):
    for tile in range(len(out)):
        tile_walks = load(address(walks, 0), tile)
        fill_normals(address(out[tile], 0), out.shape[1], address(key, 0), tile_walks, step, 0)


def kernel_philox(counter, key):
    words = np.repeat(np.array(counter, np.uint64)[:, None], LANES, axis=1)
    _philox(round_keys(key), words)
    return words & 0xFFFFFFFF


def kernel_normals(key, walks, step, rows):
    tiles = -(-len(walks) // LANES)
    out = np.zeros((tiles, -(-rows // 4) * 4, LANES))
    _normals(out, round_keys(key), np.resize(walks, tiles * LANES).astype(np.uint64), step)
    return out.transpose(1, 0, 2).reshape(out.shape[1], -1)[:rows, : len(walks)]
