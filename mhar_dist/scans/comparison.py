"""Every member of a scan against its baseline, from their tables alone."""

from typing import Any

import numpy as np

from ..arguments.names import position_of
from ..errors import InputError
from .effects import effects
from .scan import Scan

# In standard errors. A scan has some 1e5 entries, of which chance takes a few beyond this.
NOISE = 4.0


class Comparison:
    """`sizes` and `errors` are (member, variable), and NaN where a member lacks a variable."""

    def __init__(self, scan: Scan, baseline: Any, table: tuple[list[str], np.ndarray]) -> None:
        self.baseline, (self.variables, base) = baseline, table
        self.members: list[Any] = []
        found, places = [np.empty((2, 0, len(base)), np.float32)], self._places()
        for member in scan:
            if member != baseline and (own := scan._table(member)):
                shared = [(places[v], j) for j, v in enumerate(own[0]) if v in places]
                ours, theirs = np.array(shared, int).reshape(-1, 2).T
                found.append(row := np.full((2, 1, len(base)), np.nan, np.float32))
                row[:, 0, ours] = effects(own[1][theirs], base[ours])
                self.members.append(member)
        self.sizes, self.errors = np.concatenate(found, axis=1)
        with np.errstate(invalid="ignore"):
            self.is_real = np.abs(self.sizes) > NOISE * self.errors
        self.moves = np.where(self.is_real, np.abs(self.sizes), 0.0)

    @classmethod
    def of(cls, scan: Scan, baseline: str | None) -> "Comparison | None":
        """By default against the first member that has draws. None if none has."""
        keys = {str(key): key for key in scan}
        if baseline is not None and baseline not in keys:
            raise InputError(f"The scan has no member {baseline!r}")
        for key in keys.values() if baseline is None else [keys[baseline]]:
            if table := scan._table(key):
                return cls(scan, key, table)
        if baseline is not None:
            raise InputError(f"{baseline!r} has no draws, so it cannot be the baseline")
        return None

    def _places(self) -> dict[str, int]:
        return {name: j for j, name in enumerate(self.variables)}

    def most_moved(self, first: list[str], count: int) -> list[int]:
        """After those that are named. A pathway's fluxes move as one, so only its first counts."""
        chosen = [position_of(name, self._places()) for name in first]
        for j in _descending(self.moves.T):
            if len(chosen) >= max(count, len(first)):
                break
            own, others = np.abs(self.sizes[:, [j]]), np.abs(self.sizes[:, chosen])
            if not np.isclose(own, others, rtol=1e-4, equal_nan=True).all(axis=0).any():
                chosen.append(j)
        return chosen

    def movers(self, variables: list[int], count: int) -> list[int]:
        """The members in which these moved most."""
        return _descending(self.moves[:, variables])[:count]


def _descending(moves: np.ndarray) -> list[int]:
    """The rows that hold any move, by their largest."""
    largest = moves.max(axis=1, initial=0.0)
    return [int(i) for i in np.argsort(-largest, kind="stable") if largest[i] > 0]
