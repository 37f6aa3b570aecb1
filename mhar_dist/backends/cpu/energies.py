"""The energies of a batch's positions, on the CPU."""

from collections.abc import Callable

import numpy as np
from scipy import sparse


class CpuMeter:
    def __init__(self, lift: sparse.csr_array | None, weights: np.ndarray) -> None:
        self._lift, self._weights = lift, weights

    def read(self, path: Callable[[], np.ndarray]) -> Callable[[], np.ndarray]:
        points = (states := path()).reshape(-1, states.shape[2])
        if self._lift is None:
            energies = np.einsum("ij,ij->i", points, points)
        else:
            values = self._lift @ points.T
            energies = np.einsum("i,ij,ij->j", self._weights, values, values)
        return lambda: energies.reshape(states.shape[:2]) / 2

    def ends(self, path: Callable[[], np.ndarray]) -> np.ndarray:
        return path()[:, -1]
