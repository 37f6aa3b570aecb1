"""Powers of the variables."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from ..arguments.names import PerVariable
from ..errors import EmptyPolytopeError, InputError
from ..geometry.curving import ranging_on
from ..geometry.hull.system import build_system
from ..geometry.prepared.density import Density
from ..linear.matrices import CANCELLED
from ..linear.optimality import Program
from ..linear.optimum import maximum
from ..polytope import Polytope
from ..walks.walk import POWERS
from .target import Target

# With a smaller alpha, over 1e-4 of a variable's mass lies below what the walk can hold, 1e-140.
LEAST_ALPHA = 0.03
_MOST_PROGRAMS = 300


class Dirichlet:
    """The density ``prod(x**(alpha - 1))``, to pass as ``target=`` for shares or probabilities.

    Parameters
    ----------
    alpha : float, array_like, dict or Series
        Positive numbers: one for all variables, one for each, or some by name, which leaves the
        others at 1. A variable whose alpha is not 1 must not be negative anywhere in the polytope.
    """

    def __init__(self, alpha: Any) -> None:
        self._alpha = PerVariable(alpha, "alpha")
        if (self._alpha.values <= 0).any():
            raise InputError("Every alpha must be positive")

    def __repr__(self) -> str:
        return f"Dirichlet({self._alpha.values!r})"


class DirichletTarget(Target):
    argument, title, flag, kind = Dirichlet, "a Dirichlet law", "dirichlet", POWERS

    @property
    def needs_geometry(self) -> bool:
        return True

    def density(self, polytope: Polytope) -> Density:
        powers = self.given._alpha.on(polytope.names, 1.0) - 1
        _require_non_negative(polytope, powers != 0)
        return replace(Density.flat(len(powers)), powers=powers)


def _require_by_ranges(polytope: Polytope, doubted: np.ndarray) -> None:
    axes = sparse.eye_array(len(polytope.names), format="csr")[doubted[:_MOST_PROGRAMS]]
    is_sure = ranging_on(polytope).of_part(axes)[:, 0] >= 0
    for j in np.delete(doubted, np.flatnonzero(is_sure)):
        raise InputError(
            f"A Dirichlet law needs x >= 0. Give {polytope.names[j]} and its like lb=0."
        )


def _require_non_negative(polytope: Polytope, chosen: np.ndarray) -> None:
    """Where no bound says so, the rows may."""
    if (polytope.lb[chosen] >= 0).all():
        return
    if polytope._curves:
        return _require_by_ranges(polytope, np.flatnonzero(chosen & (polytope.lb < 0)))
    system, n = build_system(polytope._without_residue()[0]), len(chosen)
    program = Program(system.matrix[n:], system.limits[:, n:], system.limits[:, :n])
    for count, j in enumerate(np.flatnonzero(chosen & (system.limits[0, :n] < 0))):
        name, axis = polytope.names[j], 1.0 * (np.arange(n) == j)
        if count == _MOST_PROGRAMS:
            raise InputError(f"A Dirichlet law needs x >= 0. Give {name} and its like lb=0.")
        try:
            depth = maximum(-axis, program)
        except EmptyPolytopeError:
            return  # preparation says why
        # Rounding residue among the limits may leave it a little below zero.
        if depth > CANCELLED and not depth < CANCELLED * maximum(axis, program) < np.inf:
            raise InputError(
                f"A Dirichlet law needs x >= 0, but {name} can be negative. Give it lb=0."
            )
