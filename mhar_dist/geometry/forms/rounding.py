"""Find the linear map that makes a full-dimensional body round.

Newton's method reaches the analytic centre. Expectation propagation (Minka 2001; Braunstein,
Muntoni and Pagnani 2017 for fluxes) then replaces each two-sided row by a Gaussian factor, which
gives a close estimate of the uniform law's own mean and covariance. A step of it costs what a
step toward the largest inscribed ellipsoid costs, and redundant rows lose their weight.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg
from scipy.linalg import blas, lapack

from ...linear.programs import too_ill_conditioned

_NEWTON_STEPS = 200
_CENTRED = 0.5  # Newton decrement
_PROPAGATION_STEPS = 40
_DAMPING = 0.6
_SETTLED = 0.05  # in standard deviations of a row
_PANEL = 2048
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(32)
# A density this far below its peak, in logarithms, is left out of the quadrature.
_TAIL = 25.0


@dataclass
class Ellipsoid:
    """``z = centre + axes @ y``; in terms of y the constraints are ``limits`` on ``rows @ y``."""

    centre: np.ndarray
    axes: np.ndarray
    rows: np.ndarray
    limits: np.ndarray

    def whiten(self, weights: np.ndarray) -> None:
        """Change y so that the sum of ``weights[i] * rows[i] rows[i]'`` is the identity."""
        factor = _triangular_factor(self.rows, np.sqrt(weights))
        for name in ("rows", "axes"):
            solved = blas.dtrsm(1.0, factor, getattr(self, name).T, trans_a=1, overwrite_b=1)
            setattr(self, name, solved.T)

    def move(self, y: np.ndarray) -> None:
        self.centre = self.centre + self.axes @ y
        self.limits = self.limits - self.rows @ y

    def reach(self, y: np.ndarray) -> float:
        """The multiple of y that meets the boundary."""
        with np.errstate(divide="ignore"):
            return float(1 / ((self.rows @ y) / self.limits).max(initial=0.0))


def _triangular_factor(rows: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """R of the scaled rows: by Cholesky where they are well conditioned, otherwise by QR."""
    size = rows.shape[1]
    gram = np.zeros((size, size), order="F")
    for start in range(0, len(rows), _PANEL):  # one huge product has crashed OpenBLAS
        panel = rows[start : start + _PANEL] * scale[start : start + _PANEL, None]
        gram = blas.dsyrk(1.0, panel.T, beta=1.0, c=gram, overwrite_c=1)
    lengths = np.sqrt(gram.diagonal())
    factor, failed = lapack.dpotrf(gram, overwrite_a=1, clean=1)
    if failed or (factor.diagonal() < 1e-5 * lengths).any():
        order = np.argsort(-scale * np.abs(rows).max(axis=1))  # large rows first is stable
        scaled = rows[order] * scale[order, None]
        factor = linalg.qr(scaled, mode="r", overwrite_a=True, check_finite=False)[0][:size]
    if len(factor) < size or not np.all(np.abs(factor.diagonal()) > 0):
        raise too_ill_conditioned("round the body")
    return np.asfortranarray(factor)


def fit_ellipsoid(rows: np.ndarray, limits: np.ndarray, tell: Callable[[str], None]) -> Ellipsoid:
    """Round ``limits[0] <= rows @ z <= limits[1]``, which must hold strictly at zero."""
    size = rows.shape[1]
    ellipsoid = Ellipsoid(np.zeros(size), np.eye(size), rows, limits)
    _centre(ellipsoid, tell)
    _propagate(ellipsoid, tell)
    return ellipsoid


def barrier_minimum(slacks: np.ndarray, pace: np.ndarray) -> float:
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
        length = barrier_minimum(ellipsoid.limits.ravel(), pace)
        # Stopping short of the walls keeps the next steps long.
        ellipsoid.move(direction * min(length, 0.8 * ellipsoid.reach(direction)))
    raise too_ill_conditioned("find the centre of the body")


def _propagate(ellipsoid: Ellipsoid, tell: Callable[[str], None]) -> None:
    """Row i's factor is ``exp(pull[i] * v - precision[i] * v^2 / 2)`` in its value v."""
    precision = (ellipsoid.limits**-2.0).sum(axis=0)
    pull, mean = np.zeros(len(precision)), np.zeros(len(precision))
    for step in range(_PROPAGATION_STEPS):
        tell(f"rounding, step {step + 1}")
        sd = np.sqrt(np.einsum("ij,ij->i", ellipsoid.rows, ellipsoid.rows))
        # In units of each row's present spread: what the other rows alone say of this one.
        cavity_precision = np.maximum(1 - precision * sd**2, 1e-9)
        cavity_pull = mean / sd - pull * sd
        new_mean, new_variance = _truncated_moments(
            cavity_precision, cavity_pull, ellipsoid.limits / sd
        )
        change = max(np.abs(new_mean - mean / sd).max(), np.abs(np.log(new_variance)).max() / 2)
        if change < _SETTLED:
            return
        wanted = np.maximum(1 / new_variance - cavity_precision, 1e-6)
        pull += _DAMPING * ((new_mean * (wanted + cavity_precision) - cavity_pull) / sd - pull)
        precision += _DAMPING * (wanted / sd**2 - precision)
        ellipsoid.whiten(precision)
        # The origin follows the Gaussian's mean as far as it can while staying well inside.
        target = pull @ ellipsoid.rows
        share = min(1.0, 0.7 * ellipsoid.reach(target))
        ellipsoid.move(share * target)
        shift = ellipsoid.rows @ target
        pull -= precision * share * shift
        mean = (1 - share) * shift


def _truncated_moments(
    precision: np.ndarray, pull: np.ndarray, limits: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Mean and variance of Gaussians cut to the limits; closed forms fail when they are flat."""
    peak = np.clip(pull / precision, *limits)
    slope = np.abs(pull - precision * peak)
    reach = 2 * _TAIL / (slope + np.sqrt(slope**2 + 2 * _TAIL * precision))
    low, high = np.maximum(limits[0] - peak, -reach), np.minimum(limits[1] - peak, reach)
    offsets = ((low + high) + (high - low) * _NODES[:, None]) / 2
    mass = _WEIGHTS[:, None] * np.exp(offsets * (pull - precision * (peak + offsets / 2)))
    mass /= mass.sum(axis=0)
    mean = (mass * offsets).sum(axis=0)
    return peak + mean, (mass * (offsets - mean) ** 2).sum(axis=0)
