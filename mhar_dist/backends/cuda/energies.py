"""Launches of energies.cu. The positions stay on the device."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from . import sizing
from .device import Streams, device_errors
from .program import load_function


class CudaMeter(Streams):
    def __init__(self, lift: sparse.csr_array | None, weights: np.ndarray) -> None:
        super().__init__()
        lift = sparse.eye_array(len(weights), format="csr") if lift is None else lift
        self._team, shape = sizing.threads_for(len(weights)), map(np.int32, lift.shape)
        self._terms = *shape, *self._upload_sparse(lift), self._upload(weights)

    @device_errors()
    def read(self, path: Callable[[], np.ndarray]) -> Callable[[], np.ndarray]:
        walks, draws, _ = (states := self._states(path)).shape
        with self._stream:
            energies = self._cupy.empty((walks, draws))
            arguments = *self._terms, states, energies
            load_function("measure_energies")((walks * draws,), (self._team,), arguments)
        copy = self._download(energies, self._stream.record())
        return lambda: copy().copy()

    @device_errors()
    def ends(self, path: Callable[[], np.ndarray]) -> np.ndarray:
        states = self._states(path)
        with self._stream:
            last = self._cupy.ascontiguousarray(states[:, -1])
        return self._download(last, self._stream.record())().copy()
