"""Weighted least squares in the span of dense columns: `linear.weighted` for dense bodies."""

from dataclasses import dataclass

import numpy as np

from ...linear.dense import algebra
from .rounding import triangular_factor


@dataclass(frozen=True)
class SpanFactor:
    """The Gaussian with variances `diagonal`, held to the span: ``axes @`` a standard normal."""

    axes: np.ndarray
    diagonal: np.ndarray

    def hold(self, z: np.ndarray) -> np.ndarray:
        return self.axes @ ((z / self.diagonal) @ self.axes)

    def freedoms(self) -> np.ndarray:
        return np.einsum("ij,ij->i", self.axes, self.axes) / self.diagonal


class Span:
    """Each factor starts from the axes of the one before, which keeps it well conditioned."""

    def __init__(self, columns: np.ndarray) -> None:
        self._axes, self.size = columns, len(columns)

    def factor(self, variances: np.ndarray) -> SpanFactor:
        triangle = triangular_factor(self._axes, variances**-0.5)
        self._axes = algebra().divided(self._axes.copy(), triangle)
        return SpanFactor(self._axes, variances)
