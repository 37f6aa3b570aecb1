"""Variables that are given by name."""

from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any

import numpy as np

from ..errors import InputError
from .arrays import as_vector
from .labelled import as_series, labels_of

_SUGGESTIONS = 4


def position_of(name: str, positions: Mapping[str, int], noun: str = "variable") -> int:
    if name in positions:
        return positions[name]
    folded = {other.lower(): other for other in positions}
    close = [name.lower()[2:]] * (name.lower()[2:] in folded and name[1:2] == "_")  # SBML's R_
    close += [m for m in get_close_matches(name.lower(), folded, _SUGGESTIONS) if m not in close]
    close += [other for other in folded if name.lower() in other and other not in close]
    close = close or get_close_matches(name.lower(), folded, _SUGGESTIONS, cutoff=0)
    nearest = ", ".join(folded[other] for other in close[:_SUGGESTIONS])
    raise InputError(f"There is no {noun} {name!r}; the nearest names are {nearest}")


def positions_of(wanted: list[str], names: list[str]) -> np.ndarray:
    positions = {name: j for j, name in enumerate(names)}
    return np.array([position_of(name, positions) for name in wanted], int)


class PerVariable:
    """A finite number for each variable: one for all, a vector, or some by name."""

    def __init__(self, given: Any, title: str) -> None:
        self._title, self._labels = title, labels_of(given := as_series(given), "index")
        if isinstance(given, Mapping):
            self._labels, given = [str(key) for key in given], list(given.values())
        self.values = as_vector(given, title)
        self.values.flags.writeable = False
        if np.isinf(self.values).any():
            raise InputError(f"{title} must be finite")
        if self._labels and len(set(self._labels)) < len(self._labels):
            raise InputError(f"{title} names a variable twice")

    def on(self, names: list[str], otherwise: float) -> np.ndarray:
        values = np.full(len(names), otherwise)
        if self._labels is not None:
            values[positions_of(self._labels, names)] = self.values
        elif self.values.ndim and len(self.values) != len(names):
            raise InputError(
                f"{self._title} has {len(self.values)} entries for {len(names)} variables"
            )
        else:
            values[:] = self.values
        return values
