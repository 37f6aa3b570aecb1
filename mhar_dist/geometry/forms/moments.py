"""The mean and the widths of a body or of a target on it, from a few factorisations.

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
from .factors import Factors
from .propagation import Sites, propagate
from .reduction import Reduced
from .span import Span, SpanFactor

_NEWTON_STEPS = 200
_CENTRED, _FADING = 0.2, 0.1
_STILL = 0.04  # a move of the whole Gaussian, in its standard deviations
# A variable without limits is held as if by one this many times further off than it has come.
_FREE_REACH = 1e3
# Such holds are felt if their leverages add up to the first. They then fade by the second.
_FELT, _RELEASE = 0.05, 1e-3
_MOST_MISS = 0.2  # of a row's value in a draw, in its standard deviations


@dataclass(frozen=True)
class Moments:
    """For each of a reduced system's rows. `mean` counts from the hull's point, and is inside."""

    mean: np.ndarray
    sd: np.ndarray
    precision: np.ndarray  # of its Gaussian factor; empty if the moments were found densely
    stray: np.ndarray  # a draw from that Gaussian, less its mean; likewise


def lifted_equalities(reduced: Reduced, most_entries: float) -> WeightedEqualities:
    """Raises TooMuchFill, now or when they are used, if a factor would have more entries."""
    return WeightedEqualities(lifted(reduced.rows, reduced.equalities).E, most_entries)


def require_sound(moments: Moments, reduced: Reduced) -> None:
    """Where the variables dwarf a row's range, their last digits decide its value in a draw."""
    point, values = np.split(moments.stray, [reduced.size])
    misses = np.abs(reduced.rows @ point - values) / moments.sd[reduced.size :]
    if not (misses < _MOST_MISS).all():
        raise too_ill_conditioned("round the body")


def fit_moments(
    solver: WeightedEqualities | Span,
    limits: np.ndarray,
    factors: Factors | None,
    tell: Callable[[str], None],
) -> Moments:
    """Those of the uniform law, or of the one with these `factors`."""
    count = limits.shape[1]
    limits = np.hstack([limits, np.tile(OUTWARD * np.inf, solver.size - count)])
    padded = np.zeros((len(Factors._fields), solver.size))
    padded[:, :count] = factors or 0.0
    with np.errstate(all="ignore"):  # what is not finite fails the checks
        centre, factor, sites, fixed = _centre(solver, limits, Factors(*padded), tell)
        shift, sd, factor = _propagate(solver, factor, sites, fixed, limits - centre, tell)
        normals = np.random.default_rng(0).standard_normal(solver.size)
        stray = factor.hold(np.sqrt(factor.diagonal) * normals)
    return Moments(*(v[:count] for v in (centre + shift, sd, 1 / factor.diagonal, stray)))


def _centre(
    solver: WeightedEqualities | Span,
    limits: np.ndarray,
    factors: Factors,
    tell: Callable[[str], None],
) -> tuple[np.ndarray, Factor | SpanFactor, Sites, Sites]:
    """Primal-dual steps that keep within the limits, and reach the equalities on the way.

    A power is one more barrier. All barriers start as strong as the target's pull, and fade. The
    sites are the limits' and the target's, counted from the centre.
    """
    walls = np.vstack([limits, np.where(factors.powers > 0, factors.zeros, -np.inf)])
    finite, outward = np.isfinite(walls), OUTWARD[[0, 1, 0]]
    weights = np.vstack([np.ones_like(limits), np.where(finite[2], factors.powers, 1.0)])
    lower, gaussian = walls[::2].max(axis=0), Sites(factors.precision, factors.pull)
    margin = np.minimum((limits[1] - lower) / 2, 1.0)
    z = np.clip(0.0, lower + margin, limits[1] - margin)
    strength = max(1.0, np.abs(gaussian.about(z).pull * np.maximum(np.abs(z), margin)).max())
    duals = strength * weights / (outward * (walls - z))
    is_free = ~finite.any(axis=0) & (factors.precision == 0)
    for step in range(_NEWTON_STEPS):
        tell(f"centring, step {step + 1}")
        slacks = outward * (walls - z)
        if strength > 1:
            gaps = (slacks * duals / weights)[finite]
            strength = max(1.0, _FADING * gaps.sum() / max(1, len(gaps)))
        held = is_free / (_FREE_REACH * np.maximum(np.abs(z), 1.0)) ** 2
        bends, pushes = duals / slacks, -strength * weights * outward / slacks
        factor = solver.factor(1 / (bends.sum(axis=0) + held + factors.precision))
        move = factor.hold(z + factor.diagonal * (pushes.sum(axis=0) + gaussian.about(z).pull)) - z
        shares = -outward * move / slacks
        dual_shares = np.where(finite, strength * weights / (slacks * duals) - 1 - shares, 0.0)
        if strength == 1 and max(np.abs(shares).max(), np.abs(dual_shares).max()) < _CENTRED:
            z = z + move
            pushes = -weights * outward / (outward * (walls - z))
            own = Sites(bends[:2].sum(axis=0) + held, pushes[:2].sum(axis=0))
            return z, factor, own, gaussian.about(z).times(Sites(bends[2], pushes[2]))
        z = z + _safe_length(shares) * move
        duals = duals * (1 + _safe_length(dual_shares) * dual_shares)
        if not np.isfinite(duals).all():
            break
    raise too_ill_conditioned("find the centre of the body")


def _safe_length(shares: np.ndarray) -> float:
    return 0.9 / max(0.9, -shares.min())


def _propagate(
    solver: WeightedEqualities | Span,
    factor: Factor | SpanFactor,
    sites: Sites,
    fixed: Sites,
    limits: np.ndarray,
    tell: Callable[[str], None],
) -> tuple[np.ndarray, np.ndarray, Factor | SpanFactor]:
    origin, mean = np.zeros((2, limits.shape[1]))
    # Many walls that each ask for little can together move a Gaussian far, and then too far.
    watched, damping, stride = bool(fixed.precision.any()), propagation.DAMPING, 0 * mean
    moved = np.inf if watched else 0.0
    unlimited, is_held = np.isinf(limits).all(axis=0), False
    for step in range(propagation.STEPS):
        tell(f"rounding, step {step + 1}")
        freedoms, measured = factor.freedoms(), factor
        sd = np.sqrt(factor.diagonal * freedoms.clip(1e-10, 1))
        # Holds that each do little can together cut a long body short, which no row would show.
        leverages = (sites.precision * factor.diagonal * freedoms)[unlimited]
        is_held = leverages[leverages > 2 * propagation.LEAST_PRECISION].sum() > _FELT
        sites, change = propagate(sites, mean, sd, limits - origin, damping)
        if is_held:
            sites = sites.power(np.where(unlimited, _RELEASE, 1.0))
        elif (
            not change.max() >= propagation.SETTLED
            and not moved > damping * _STILL * len(sd) ** 0.25
        ):
            break
        factor = solver.factor(1 / (whole := sites.times(fixed)).precision)
        before, mean = mean, factor.hold(factor.diagonal * whole.pull)
        if watched:
            last, stride = stride, (mean - before) / np.sqrt(factor.diagonal)
            moved = float(np.linalg.norm(stride))
            damping = (
                damping / 2
                if last @ stride < -(last @ last) / 2
                else min(1.2 * damping, propagation.DAMPING)
            )
        # The origin follows the Gaussian's mean as far as it can while staying well inside.
        shift = mean * (0.7 / max(0.7, (mean / (limits - origin)).max()))
        origin, mean = origin + shift, mean - shift
        sites, fixed = sites.about(shift), fixed.about(shift)
    if is_held or not np.isfinite(change).all():
        raise too_ill_conditioned("round the body")
    return origin, sd, measured
