"""The Boltzmann law."""

from dataclasses import replace
from typing import Any

from ..arguments.names import PerVariable
from ..errors import InputError
from ..geometry.prepared.density import Density
from ..polytope import Polytope
from .target import Target


class Exponential:
    """The density ``exp(c @ x)``, to pass as ``target=`` to favour high values of ``c @ x``.

    Parameters
    ----------
    c : float, array_like, dict or Series
        The weights: one for all variables, one for each, or some by name, which leaves the others
        at 0.
    """

    def __init__(self, c: Any) -> None:
        if c is None:
            raise InputError("c is None; has the polytope no objective?")
        self._c = PerVariable(c, "c")

    def __repr__(self) -> str:
        return f"Exponential({self._c.values!r})"


class ExponentialTarget(Target):
    argument, title, flag = Exponential, "an exponential tilt", "exponential"

    def density(self, polytope: Polytope) -> Density:
        return replace(
            Density.flat(len(polytope.names)), slope=self.given._c.on(polytope.names, 0.0)
        )
