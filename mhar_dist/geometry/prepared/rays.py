"""The share of a law on a ray from the origin that lies nearer than a point.

Whatever the direction, that share is uniform on [0, 1] for a draw from the law.
"""

import numpy as np

from .density import Density
from .region import Region

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(14)
# The law on a ray is log-concave. What lies this far below its peak, in logarithms, is left out.
_TAIL = 12.0


def radial_shares(region: Region, density: Density | None, points: np.ndarray) -> np.ndarray:
    """For (count, size) points. The density may have no powers."""
    along_rays = density.along_rays(points) if density else None
    return shares_on_rays(region.dim, region.gauge(points), along_rays)


def shares_on_rays(
    dim: int, gauge: np.ndarray, along_rays: tuple[np.ndarray, np.ndarray] | None
) -> np.ndarray:
    gauge = np.minimum(gauge, 1.0)
    if along_rays is None or not dim:
        return gauge**dim
    (a, b), k = along_rays, dim - 1

    def height(r: np.ndarray) -> np.ndarray:
        return k * np.log(r) + r * (a - b * r / 2)

    def mass(low: np.ndarray, high: np.ndarray) -> np.ndarray:
        r = ((low + high) + (high - low) * _NODES[:, None]) / 2
        return (high - low) * (_WEIGHTS @ np.exp(height(r) - top))

    with np.errstate(all="ignore"):
        wall, root = 1 / gauge, np.sqrt(a * a + 4 * k * b)
        peak = np.where(a > 0, (a + root) / (2 * b), 2 * k / np.maximum(root - a, 1e-300))
        peak = np.fmax(np.fmin(peak, wall), 1e-100)
        slope, bend, top = np.abs(k / peak + a - b * peak), k / peak**2 + b, height(peak)
        reach = 2 * _TAIL / (slope + np.sqrt(slope**2 + 2 * _TAIL * bend))
        # The curve flattens outward, where one Newton step on the drop goes far enough.
        low, high = np.maximum(peak - reach, 0.0), peak + reach
        high = np.fmin(high - (height(high) - top + _TAIL) / (k / high + a - b * high), wall)
        high = np.where(peak < wall, high, wall)
        point = np.clip(1.0, low, high)
        nearer = mass(np.fmax(low, 1e-100), np.fmax(point, 1e-100))
        return np.nan_to_num(nearer / (nearer + mass(point, high)))
