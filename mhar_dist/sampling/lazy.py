"""A store's samples as arrays that read only what is asked of them."""

from typing import Any

import dask.array
import numpy as np
import xarray
from xarray.core import indexing

from ..store.layout import SAMPLES
from ..store.run_store import RunStore

_TASK_BYTES = 2**25


class LazySamples:
    """The least that Dask and xarray need of an array: a shape, a type and slices."""

    dtype, ndim = np.dtype(np.float64), 3

    def __init__(self, store: RunStore) -> None:
        self._store, self.shape = store, store.shape(SAMPLES)

    def __getitem__(self, key: tuple[Any, ...]) -> np.ndarray:
        key = (*key, slice(None), slice(None))[:3]
        wanted = [range(length)[index] for length, index in zip(self.shape, key, strict=True)]
        ranges = [r if isinstance(r, range) else range(r, r + 1) for r in wanted]
        box = self._store.read(SAMPLES, *(r if r.step > 0 else r[::-1] for r in ranges))
        order = (slice(None, None, np.sign(r.step)) if isinstance(r, range) else 0 for r in wanted)
        return box[tuple(order)]


def as_dask(store: RunStore) -> dask.array.Array:
    if not store.draws:
        return dask.array.empty(store.shape(SAMPLES), chunks=-1)
    block, draws, variables = store.layout.chunks[SAMPLES]
    chunks = (block, draws * max(1, _TASK_BYTES // (8 * block * draws * variables)), variables)
    meta = np.empty((0, 0, 0))
    return dask.array.from_array(LazySamples(store), chunks, name=False, fancy=False, meta=meta)


class _BackendArray(xarray.backends.BackendArray):
    """xarray's own kind of lazy array, since ArviZ refuses Dask's."""

    def __init__(self, samples: LazySamples) -> None:
        self._read, self.shape, self.dtype = samples.__getitem__, samples.shape, samples.dtype

    def __getitem__(self, key: Any) -> np.ndarray:
        basic = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, basic, self._read)


def as_xarray(store: RunStore, names: list[str]) -> xarray.Dataset:
    lazy = indexing.LazilyIndexedArray(_BackendArray(LazySamples(store)))
    chains, draws, _ = lazy.shape
    coordinates = {"chain": np.arange(chains), "draw": np.arange(draws), "variable": names}
    values = xarray.Variable(tuple(coordinates), indexing.MemoryCachedArray(lazy))
    return xarray.Dataset({"x": values}, coordinates)
