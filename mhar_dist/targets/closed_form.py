"""A closed form as a function, for walks that cannot follow it themselves."""

import numpy as np

from ..errors import InputError
from ..geometry.prepared.density import Density
from .log_density import LogDensity

_LEAST_ALPHA = 0.5


def require_mild_poles(density: Density, where: str) -> None:
    if (density.powers + 1 < _LEAST_ALPHA).any():
        raise InputError(
            f"Only a billiard can walk {where}, and it would miss the mass beside a "
            f"Dirichlet law's poles. Each alpha must be at least {_LEAST_ALPHA}."
        )


class ClosedForm(LogDensity):
    """For flights, which follow only a Gaussian guess at a target and then correct for the rest."""

    _is_log_concave = True

    def __init__(self, density: Density) -> None:
        self._density = density

    def _values(self, x: np.ndarray, names: list[str]) -> np.ndarray:
        values = self._density.log_at(x - self._density.offset)
        return np.where(values < np.inf, values, -np.inf)  # a pole itself has no mass

    def _slopes(self, x: np.ndarray, names: list[str]) -> np.ndarray | None:
        own = self._density
        return None if own.powers.any() else own.slope + (own.centres - x @ own.rows.T) @ own.rows
