"""Find the linear map that makes a full-dimensional body round.

Newton's method reaches the analytic centre, and expectation propagation goes on from there. A step
of it costs what a step toward the largest inscribed ellipsoid costs.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from ...linear.dense import algebra
from ...linear.programs import too_ill_conditioned
from ...runtime.stopping import check_stop
from .propagation import REACH, Gaussian, Sites, settle

_NEWTON_STEPS = 200
_CENTRED = 0.5  # Newton decrement
# Of a Cholesky factor with unit columns; and how much a solve with it may magnify errors.
_LEAST_PIVOT, _MOST_LOSS = 1e-5, 1e13


@dataclass
class Ellipsoid(Gaussian):
    """``z = centre + axes @ y``; in terms of y the constraints are ``limits`` on ``rows @ y``."""

    centre: np.ndarray
    axes: np.ndarray
    rows: np.ndarray
    limits: np.ndarray

    def whiten(self, weights: np.ndarray) -> None:
        """Change y so that the sum of ``weights[i] * rows[i] rows[i]'`` is the identity."""
        factor = triangular_factor(self.rows, np.sqrt(weights))
        for name in ("rows", "axes"):
            setattr(self, name, algebra().divided(getattr(self, name), factor))
            check_stop()

    def move(self, y: np.ndarray) -> None:
        self.centre = self.centre + self.axes @ y
        self.limits = self.limits - self.rows @ y

    def refit(self, sites: Sites) -> tuple[Sites, np.ndarray, np.ndarray, np.ndarray]:
        self.whiten(sites.precision)
        target = sites.pull @ self.rows
        share = min(1.0, REACH * self.reach(target))
        self.move(share * target)
        shift, sd = self.rows @ target, np.sqrt(np.einsum("ij,ij->i", self.rows, self.rows))
        return sites.about(share * shift), (1 - share) * shift, sd, self.limits

    def reach(self, y: np.ndarray) -> float:
        """The multiple of y that meets the boundary."""
        gauge = float(((self.rows @ y) / self.limits).max(initial=0.0))
        return 1 / gauge if gauge else np.inf  # the maximum may be a negative zero


def triangular_factor(rows: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """R of the scaled rows: by Cholesky where they are well conditioned, otherwise by QR."""
    size = rows.shape[1]
    factor = algebra().gram_factor(rows, scale)
    if factor is None or not _is_accurate(factor):
        order = np.argsort(-scale * np.abs(rows).max(axis=1))  # large rows first is stable
        scaled = rows[order] * scale[order, None]
        factor = linalg.qr(scaled, mode="r", overwrite_a=True, check_finite=False)[0][:size]
    if len(factor) < size or not np.all(np.abs(factor.diagonal()) > 0):
        raise too_ill_conditioned("round the body")
    return np.asfortranarray(factor)


def _is_accurate(cholesky: np.ndarray) -> bool:
    """Pivots show rows that are nearly parallel, but only a solve shows a long chain of them."""
    lengths = np.sqrt(np.einsum("ij,ij->j", cholesky, cholesky))
    if (cholesky.diagonal() < _LEAST_PIVOT * lengths).any():
        return False
    probe = lengths * np.random.default_rng(0).standard_normal(len(lengths))
    image = lengths * linalg.cho_solve((cholesky, False), probe, check_finite=False)
    return bool(np.linalg.norm(image) < _MOST_LOSS)


def axes_of(rows: np.ndarray, precision: np.ndarray) -> np.ndarray:
    """The triangular map from a standard normal to the Gaussian with these factors on the rows."""
    factor = triangular_factor(rows, np.sqrt(precision))
    if _is_accurate(factor):
        return algebra().inverse(factor)
    # Only substitution keeps the factor times its inverse, in that order, near the identity.
    return np.ascontiguousarray(linalg.solve_triangular(factor, np.eye(len(factor))))


def fit_ellipsoid(
    rows: sparse.csr_array, limits: np.ndarray, inside: np.ndarray, tell: Callable[[str], None]
) -> Ellipsoid:
    """Round ``limits[0] <= rows @ z <= limits[1]``, which must hold strictly at `inside`."""
    pace = rows @ inside
    if not ((limits[0] < pace) & (pace < limits[1])).all():
        raise too_ill_conditioned("find a point strictly inside the set")
    start = inside * (1 + _barrier_minimum((limits - pace).ravel(), np.tile(pace, 2)))
    ellipsoid = Ellipsoid(start, np.eye(len(start)), rows.toarray(order="C"), limits - rows @ start)
    _centre(ellipsoid, tell)
    settle(ellipsoid, Sites.of_barrier(ellipsoid.limits), tell)
    return ellipsoid


def _barrier_minimum(slacks: np.ndarray, pace: np.ndarray) -> float:
    """The t > 0 that maximises the sum of ``log(slacks - t * pace)``."""
    rates = pace / slacks
    if not rates.max(initial=0.0) > 0:
        return 0.0
    low, high = 0.0, 1 / rates.max()
    for _ in range(40):
        middle = (low + high) / 2
        low, high = (middle, high) if (rates / (1 - middle * rates)).sum() < 0 else (low, middle)
    return low


def _centre(ellipsoid: Ellipsoid, tell: Callable[[str], None]) -> None:
    for step in range(_NEWTON_STEPS):
        tell(f"centring, step {step + 1}")
        ellipsoid.whiten((ellipsoid.limits**-2.0).sum(axis=0))
        direction = -(1 / ellipsoid.limits).sum(axis=0) @ ellipsoid.rows
        if np.linalg.norm(direction) < _CENTRED:
            return
        pace = np.tile(ellipsoid.rows @ direction, 2)
        length = _barrier_minimum(ellipsoid.limits.ravel(), pace)
        # Stopping short of the walls keeps the next steps long.
        ellipsoid.move(direction * min(length, 0.8 * ellipsoid.reach(direction)))
    raise too_ill_conditioned("find the centre of the body")
