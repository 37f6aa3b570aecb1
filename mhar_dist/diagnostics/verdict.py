"""Has a run mixed? Limits allow for chance across all its variables."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..steps.plan import Plan
from .estimators import is_nested, is_split, r_hat_by_chance
from .stuck import stuck_chains
from .summary import COLUMNS

GOOD_R_HAT = 1.01
RADIAL_ALARM = 1e-5
_R_HAT_ALARM = 1e-4
# Draws count as close to independent up to this integrated autocorrelation time.
_CORRELATION_TIME = 2.0
_LEAST_TELLING_DRAWS = 4
# A run needs this much ESS, or this share of its draws if it has few.
_ENOUGH_ESS, _ENOUGH_SHARE = 100, 0.1


class Mixing(NamedTuple):
    """The first three are for each variable, with NaN for a constant."""

    ess: np.ndarray
    r_hat: np.ndarray
    moving: np.ndarray
    repeats: np.ndarray  # for each chain, how often it stood still in `gaps` chances
    gaps: int


@dataclass(frozen=True)
class Verdict:
    """`problems` is empty for a run that has converged."""

    min_ess: float
    max_r_hat: float
    r_hat_limit: float
    radial_p: float
    problems: list[str]


def short_warmup(plan: Plan, draws: int, min_ess: float) -> list[str]:
    """Short chains from one start agree however little they have moved, so R-hat says nothing."""
    nested = is_nested(plan.chains, draws)
    if plan.has_superchains(draws) if nested else is_split(plan.chains, draws):
        return []
    # Draws that differ as much within chains as between them vouch for themselves.
    if draws >= _LEAST_TELLING_DRAWS and min_ess > plan.chains * draws / _CORRELATION_TIME:
        return []
    if plan.steps(-(-draws // 10)) >= plan.settling:
        return []
    return [
        f"chains this short cannot show that {plan.warmup:,} steps of warm-up were enough, and "
        f"this body may need {plan.settling:,}"
    ]


def extremes(table: np.ndarray) -> tuple[float, float]:
    """The least ESS and the largest R-hat over the variables that have them, or NaN."""
    ess, r_hat = (table[:, COLUMNS.index(name)] for name in ("ess_bulk", "r_hat"))
    return float(np.fmin.reduce(ess)), float(np.fmax.reduce(r_hat))


def judge(
    mixing: Mixing, chains: int, draws: int, dim: int, radial_p: float, names: Sequence[str]
) -> Verdict:
    min_ess, max_r_hat = float(np.fmin.reduce(mixing.ess)), float(np.fmax.reduce(mixing.r_hat))
    moving, problems = int(mixing.moving.sum()), []
    if radial_p < RADIAL_ALARM:
        problems.append(f"the draws do not fill the body evenly (radial check, p = {radial_p:.1g})")
    if moving < dim and chains * draws > 1:
        problems.append(f"only {moving:,} variables ever moved, in {dim:,} dimensions")
    chance = _R_HAT_ALARM / (2 * max(1, moving))  # plain and folded
    limit = max(GOOD_R_HAT, r_hat_by_chance(chains, draws, chance, _CORRELATION_TIME))
    if max_r_hat > limit:
        worst = names[int(np.nanargmax(mixing.r_hat))]
        problems.append(
            f"the chains disagree on {worst} (R-hat {max_r_hat:.3f}, limit {limit:.3f})"
        )
    if min_ess < min(_ENOUGH_ESS, _ENOUGH_SHARE * chains * draws):
        worst = names[int(np.nanargmin(mixing.ess))]
        problems.append(f"{worst} has an effective sample size of only {min_ess:.0f}")
    if dim:
        problems += stuck_chains(mixing.repeats, mixing.gaps)
    return Verdict(min_ess, max_r_hat, limit, radial_p, problems)
