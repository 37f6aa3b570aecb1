"""The mean and the widths of a sparse body, from sparse factorisations alone.

However far from round a body is, the precision of its Gaussian is a diagonal one on the lifted
variables. Newton's method finds the analytic centre, and expectation propagation goes on from it.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...linear.cholesky import Factor
from ...linear.lifting import lifted
from ...linear.programs import too_ill_conditioned
from ...linear.weighted import WeightedEqualities
from ..hull.system import OUTWARD
from . import propagation
from .propagation import Sites, propagate
from .reduction import Reduced

_NEWTON_STEPS = 200
_CENTRED = 0.2
# A variable without limits is held as if by one this many times further off than it has come.
_FREE_REACH = 1e3


@dataclass(frozen=True)
class Moments:
    """For each of a reduced system's rows. `mean` counts from the hull's point, and is inside."""

    mean: np.ndarray
    sd: np.ndarray
    precision: np.ndarray  # of its Gaussian factor


def lifted_equalities(reduced: Reduced, most_entries: float) -> WeightedEqualities:
    """Raises TooMuchFill, now or when they are used, if a factor would have more entries."""
    return WeightedEqualities(lifted(reduced.rows, reduced.equalities).E, most_entries)


def fit_moments(
    equalities: WeightedEqualities, limits: np.ndarray, tell: Callable[[str], None]
) -> Moments:
    count = limits.shape[1]
    copies = equalities.equations.E.shape[1] - count
    limits = np.hstack([limits, np.tile(OUTWARD * np.inf, copies)])
    with np.errstate(all="ignore"):  # what is not finite fails the checks
        centre, factor = _centre(equalities, limits, tell)
        shift, sd, precision = _propagate(equalities, factor, limits - centre, tell)
    return Moments((centre + shift)[:count], sd[:count], precision[:count])


def _centre(
    equalities: WeightedEqualities, limits: np.ndarray, tell: Callable[[str], None]
) -> tuple[np.ndarray, Factor]:
    """Primal-dual steps that keep within the limits, and reach the equalities on the way."""
    finite, margin = np.isfinite(limits), np.minimum((limits[1] - limits[0]) / 2, 1.0)
    z = np.clip(0.0, limits[0] + margin, limits[1] - margin)
    duals = 1 / (OUTWARD * (limits - z))
    for step in range(_NEWTON_STEPS):
        tell(f"centring, step {step + 1}")
        slacks = OUTWARD * (limits - z)
        held = ~finite.any(axis=0) / (_FREE_REACH * np.maximum(np.abs(z), 1.0)) ** 2
        factor = equalities.factor(1 / ((duals / slacks).sum(axis=0) + held))
        move = factor.hold(z - factor.diagonal * (OUTWARD / slacks).sum(axis=0)) - z
        shares = -OUTWARD * move / slacks
        dual_shares = np.where(finite, 1 / (slacks * duals) - 1 - shares, 0.0)
        if max(np.abs(shares).max(), np.abs(dual_shares).max()) < _CENTRED:
            return z + move, factor
        z, duals = (
            z + _safe_length(shares) * move,
            duals * (1 + _safe_length(dual_shares) * dual_shares),
        )
        if not np.isfinite(duals).all():
            break
    raise too_ill_conditioned("find the centre of the body")


def _safe_length(shares: np.ndarray) -> float:
    return 0.9 / max(0.9, -shares.min())


def _propagate(
    equalities: WeightedEqualities, factor: Factor, limits: np.ndarray, tell: Callable[[str], None]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    sites = Sites(1 / factor.diagonal, Sites.of_barrier(limits).pull)
    origin, mean = np.zeros((2, limits.shape[1]))
    for step in range(propagation.STEPS):
        tell(f"rounding, step {step + 1}")
        sd, precision = np.sqrt(factor.diagonal * factor.freedoms().clip(1e-10, 1)), sites.precision
        sites, change = propagate(sites, mean, sd, limits - origin, propagation.DAMPING)
        if not change.max() >= propagation.SETTLED:
            break
        factor = equalities.factor(1 / sites.precision)
        mean = factor.hold(factor.diagonal * sites.pull)
        # The origin follows the Gaussian's mean as far as it can while staying well inside.
        shift = mean * (0.7 / max(0.7, (mean / (limits - origin)).max()))
        origin, mean, sites = origin + shift, mean - shift, sites.about(shift)
    if not np.isfinite(change).all():
        raise too_ill_conditioned("round the body")
    return origin, sd, precision
