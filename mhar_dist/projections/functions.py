"""Targets as functions, in the form in which walks about a projection can call them."""

import numpy as np

from ..targets.log_density import LogDensity
from .membership import Membership


class WhereDefined(LogDensity):
    """A user's function, with -inf where it fails. It serves only for a first look at its mass."""

    def __init__(self, function: LogDensity) -> None:
        self._function = function

    def _values(self, x: np.ndarray, names: list[str]) -> np.ndarray:
        return np.where((values := self._function._tried(x)) < np.inf, values, -np.inf)

    def _slopes(self, x: np.ndarray, names: list[str]) -> None:
        return None


class OnlyWithin(LogDensity):
    """A user's function, which need not be defined outside the projection.

    If `is_strict` it is -inf there. Else it is -inf only where it fails.
    """

    def __init__(self, function: LogDensity, membership: Membership, is_strict: bool) -> None:
        self._function, self._membership, self._is_strict = function, membership, is_strict

    def _values(self, x: np.ndarray, names: list[str]) -> np.ndarray:
        values, doubted = np.full(len(x), -np.inf), np.arange(len(x))
        if not self._is_strict:
            values = self._function._tried(x)
            values[doubted := np.flatnonzero(~(values < np.inf))] = -np.inf
        if len(within := doubted[self._membership.holds(x[doubted])]):
            values[within] = self._function._values(x[within], names)
        return values

    def _slopes(self, x: np.ndarray, names: list[str]) -> np.ndarray | None:
        return self._function._slopes(x, names) if self._is_strict else None
