"""Has a run mixed? Limits allow for chance across all its variables."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..steps.plan import Plan
from ..text.wording import counted
from .estimators import is_nested, is_split, least_judged_draws, r_hat_by_chance
from .stuck import stuck_chains

GOOD_R_HAT = 1.01
RADIAL_ALARM = 1e-5
_R_HAT_ALARM = 1e-4
# Draws count as close to independent up to this integrated autocorrelation time.
_CORRELATION_TIME = 2.0
_LEAST_TELLING_DRAWS = 4
# A run needs this much ESS, or this share of its draws if it has few.
_ENOUGH_ESS, _ENOUGH_SHARE = 100, 0.1
# Against a pilot that did not mix, each chain needs this much ESS, or this share of its draws.
_TELLING_ESS, _TELLING_SHARE = 10, 0.6


class Doubts(NamedTuple):
    """What planning saw, and a run's own draws may not show.

    Attributes
    ----------
    modes : where two modes lie that walks do not cross between, in words
    unmixed : the longest thinning, if even that left the pilot's draws much alike
    """

    modes: str = ""
    unmixed: int = 0

    def problems(self, chains: int = 1, draws: int = 0, min_ess: float = 0.0) -> list[str]:
        """Those that a run of this length and ESS does not lift."""
        problems, enough = [], chains * min(_TELLING_ESS, _TELLING_SHARE * draws)
        if self.modes:
            problems.append(
                f"walks do not cross between {self.modes}, where the density has a valley as "
                "between two modes, so the weight of each side is unknown"
            )
        if self.unmixed and (draws < _LEAST_TELLING_DRAWS or not min_ess >= enough):
            problems.append(
                f"the pilot's walks had not forgotten where they were after {self.unmixed:,} "
                "steps, as happens with modes, funnels and long tails"
            )
        return problems


class Mixing(NamedTuple):
    """The first three are for each variable, with NaN for a constant."""

    ess: np.ndarray
    r_hat: np.ndarray
    moving: np.ndarray
    repeats: np.ndarray  # for each chain, how often it stood still in `gaps` chances
    gaps: int

    def extremes(self) -> tuple[float, float]:
        """The least ESS and the largest R-hat over the quantities that have them, or NaN."""
        return float(np.fmin.reduce(self.ess)), float(np.fmax.reduce(self.r_hat))

    def beside(self, ess: float, r_hat: float) -> "Mixing":
        """With the figures of one more quantity, which is no variable."""
        return self._replace(ess=np.r_[self.ess, ess], r_hat=np.r_[self.r_hat, r_hat])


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


def judge(
    mixing: Mixing, chains: int, draws: int, dim: int, radial_p: float, name: Callable[[int], str]
) -> Verdict:
    min_ess, max_r_hat = mixing.extremes()
    moving, problems = int(mixing.moving.sum()), []
    if radial_p < RADIAL_ALARM:
        problems.append(f"the draws do not fill the body evenly (radial check, p = {radial_p:.1g})")
    if moving < dim and chains * draws > 1:
        problems.append(f"only {moving:,} variables ever moved, in {dim:,} dimensions")
    chance = _R_HAT_ALARM / (2 * max(1, moving))  # plain and folded
    limit = max(GOOD_R_HAT, r_hat_by_chance(chains, draws, chance, _CORRELATION_TIME))
    if dim and draws < least_judged_draws(chains):
        problems.append(
            f"chains of {counted(draws, 'draw')} are too short to judge: R-hat needs "
            f"{least_judged_draws(chains)}"
        )
    if max_r_hat > limit:
        worst = name(int(np.nanargmax(mixing.r_hat)))
        problems.append(
            f"the chains disagree on {worst} (R-hat {max_r_hat:.3f}, limit {limit:.3f})"
        )
    if min_ess < min(_ENOUGH_ESS, _ENOUGH_SHARE * chains * draws):
        worst = name(int(np.nanargmin(mixing.ess)))
        problems.append(f"{worst} has an effective sample size of only {min_ess:.0f}")
    if dim:
        problems += stuck_chains(mixing.repeats, mixing.gaps)
    return Verdict(min_ess, max_r_hat, limit, radial_p, problems)
