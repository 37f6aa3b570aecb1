"""A linear sum, and the atoms: the parts of a constraint that are not linear.

Each atom counts as one more variable, at a negative position, so that the whole stays a sum.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

ABS, MAX, NORM, PRODUCT = "abs", "max", "norm", "product"
MIN, SQRT, RATIO = "min", "sqrt", "ratio"
FUNCTIONS = (ABS, MAX, MIN, NORM, SQRT)
_FIRST = -2  # -1 stands for a constant


class Linear(NamedTuple):
    """The `weights` times the variables at their positions, plus the `constant`."""

    weights: dict[int, float]
    constant: float

    def times(self, factor: float) -> Linear:
        return Linear({j: factor * w for j, w in self.weights.items()}, factor * self.constant)


class Atom(NamedTuple):
    """Its `arguments` may hold earlier atoms. A minimum is the negated maximum of their negatives,
    and only its `name` tells."""

    kind: str
    arguments: Sequence[Linear]
    name: str = ""


class Atoms(list[Atom]):
    """Those of one line. An atom that is written twice is one."""

    def __init__(self) -> None:
        self._positions: dict[str, int] = {}

    def position_of(self, kind: str, arguments: Sequence[Linear], name: str = "") -> int:
        atom = Atom(kind, arguments, name or kind)
        if (key := repr(atom)) not in self._positions:
            self._positions[key] = _FIRST - len(self)
            self.append(atom)
        return self._positions[key]


def atom_at(atoms: Sequence[Atom], position: int) -> Atom:
    return atoms[_FIRST - position]
