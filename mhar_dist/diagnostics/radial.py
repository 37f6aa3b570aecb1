"""The check that R-hat cannot fake.

For a uniform point, the share of the body that lies nearer the centre than it does (its gauge
to the power of the dimension) is uniform on [0, 1]. Chains that all still sit near their common
start agree with one another, and fail this.
"""

import numpy as np
from scipy.special import kolmogorov

from .summary import mixing_of

# Smaller departures than this are real in a long enough run, but matter to no one.
_NEGLIGIBLE = 0.005


def radial_p_value(shares: np.ndarray) -> float:
    """Kolmogorov-Smirnov at the effective size, for (chain, draw) values."""
    return _p_value(shares, _distance(shares))


def _p_value(shares: np.ndarray, distance: float) -> float:
    if distance < _NEGLIGIBLE:
        return 1.0
    ess, _ = mixing_of(shares)
    # However stuck they are, independent chains are independent points.
    return float(kolmogorov(np.sqrt(np.fmin(np.fmax(ess, len(shares)), shares.size)) * distance))


def fails_radially(shares: np.ndarray, alarm: float) -> bool:
    """Values that would pass even as independent ones need no effective size."""
    distance = _distance(shares)
    is_odd = kolmogorov(np.sqrt(shares.size) * distance) < alarm
    return bool(is_odd and _p_value(shares, distance) < alarm)


def _distance(shares: np.ndarray) -> float:
    middles = (np.arange(shares.size) + 0.5) / shares.size
    return float(np.abs(np.sort(shares, axis=None) - middles).max() + 0.5 / shares.size)
