"""The result of sampling."""

from __future__ import annotations

import os
from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .memory import require_memory
from .plan import Plan
from .store.files import MemoryFiles, files_at
from .store.layout import SAMPLES
from .store.run_store import RunStore

if TYPE_CHECKING:
    import dask.array
    import xarray

_SLAB_BYTES = 2**25


class Run:
    """Draws from a polytope, read from their store as they are asked for.

    Attributes
    ----------
    method, seed, chains, block, thin, warmup, device : the settings, as given or as chosen
    dim : the dimension of the polytope
    draws : the draws in each chain
    n_samples : the rows of `to_numpy`; the chains may hold a few more, to be equally long
    store : the path or URL, or None for a run in memory
    """

    def __init__(self, store: RunStore) -> None:
        self._store, attributes = store, store.attributes
        self._plan = plan = Plan(**attributes["plan"])
        self.method, self.seed, self.device = plan.method, plan.seed, plan.device
        self.chains, self.block = plan.chains, plan.block
        self.thin, self.warmup = plan.thin, plan.warmup
        self.dim: int = attributes["dim"]
        self.draws = store.draws
        held = self.chains * self.draws
        self.n_samples: int = min(held, attributes["goal"].get("n_samples") or held)
        self.store = None if isinstance(store.files, MemoryFiles) else store.files.location
        self._variables = store.shape(SAMPLES)[2]

    @cached_property
    def names(self) -> list[str]:
        return self._store.read_names()

    @property
    def samples(self) -> dask.array.Array:
        """A lazy (chain, draw, variable) array in the user's own variables."""
        import dask.array

        shape = (self.chains, self.draws, self._variables)
        if not self.draws:
            return dask.array.empty(shape)
        block, draws, variables = self._store.layout.chunks[SAMPLES]
        chunks = (block, draws * max(1, _SLAB_BYTES // (8 * block * draws * variables)), variables)
        lazy = _LazySamples(self._store, shape)
        meta = np.empty((0, 0, 0))
        return dask.array.from_array(lazy, chunks, name=False, fancy=False, meta=meta)

    def to_numpy(self) -> np.ndarray:
        """(n_samples, n): the first draw of every chain, then the second, and so on."""
        shape = (self.n_samples, self._variables)
        require_memory(
            8 * shape[0] * shape[1], "The whole run", "Read parts of run.samples instead."
        )
        out, filled = np.empty(shape), 0
        for rows in self._slabs():
            out[filled : filled + len(rows)] = rows
            filled += len(rows)
        return out

    def to_xarray(self) -> xarray.Dataset:
        """A lazy dataset whose variable ``x`` is `samples`, with names; ArviZ takes it."""
        import xarray

        coordinates = {
            "chain": range(self.chains),
            "draw": range(self.draws),
            "variable": self.names,
        }
        return xarray.Dataset({"x": (tuple(coordinates), self.samples)}, coordinates)

    def _slabs(self) -> Iterator[np.ndarray]:
        """The rows of `to_numpy`, a bounded number at a time."""
        length = max(1, _SLAB_BYTES // (8 * self.chains * self._variables))
        if length > (whole := self._plan.chunk_draws):
            length -= length % whole
        everything = range(self.chains), range(self._variables)
        for start in range(0, -(-self.n_samples // self.chains), length):
            draws = range(start, min(start + length, self.draws))
            slab = self._store.read(SAMPLES, everything[0], draws, everything[1])
            rows = slab.swapaxes(0, 1).reshape(-1, self._variables)
            yield rows[: self.n_samples - start * self.chains]

    def __repr__(self) -> str:
        return (
            f"<Run: {self.n_samples:,} samples of {self._variables:,} variables, {self.method}, "
            f"{self.chains:,} chains, seed {self.seed}>"
        )


class _LazySamples:
    """The least that Dask needs of an array: a shape, a type and slices."""

    dtype, ndim = np.dtype(np.float64), 3

    def __init__(self, store: RunStore, shape: tuple[int, int, int]) -> None:
        self._store, self.shape = store, shape

    def __getitem__(self, key: tuple[Any, ...]) -> np.ndarray:
        key = (*key, slice(None), slice(None))[:3]
        wanted = [range(length)[index] for length, index in zip(self.shape, key, strict=True)]
        ranges = [r if isinstance(r, range) else range(r, r + 1) for r in wanted]
        box = self._store.read(SAMPLES, *(r if r.step > 0 else r[::-1] for r in ranges))
        order = (slice(None, None, np.sign(r.step)) if isinstance(r, range) else 0 for r in wanted)
        return box[tuple(order)]


def open_run(store: str | os.PathLike) -> Run:
    """Open a stored run."""
    return Run(RunStore(files_at(store)))
