"""The result of estimating a volume."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from ..errors import InputError
from ..store.layout import LOG_WEIGHTS
from ..store.run_store import RunStore
from ..targets.law import titles
from .result import Result

# Above this variance of the log-weights, a few passes carry the mean and their spread misleads.
_TRUSTED_VARIANCE = 1.0


class Estimate(NamedTuple):
    log_mean: float
    stderr: float
    variance: float  # of the log-weights


def combine(log_weights: np.ndarray) -> Estimate:
    """The log of the mean weight, and its standard error by the delta method."""
    count, top, finite = len(log_weights), log_weights.max(), log_weights[np.isfinite(log_weights)]
    if len(finite) < 2:
        return Estimate(float(top), math.inf, math.inf)
    weights, variance = np.exp(log_weights - top), float(finite.var(ddof=1))
    stderr = float(weights.std(ddof=1) / weights.mean() / math.sqrt(count))
    if variance > _TRUSTED_VARIANCE:  # as wide as log-normal weights would make it
        stderr = max(stderr, min(math.sqrt(math.expm1(min(variance, 700)) / count), variance))
    return Estimate(float(top + np.log(weights.mean())), stderr, variance)


def scientific(log_value: float) -> str:
    """A mantissa and an exponent, for numbers that no float can hold."""
    if not math.isfinite(log_value):
        return str(math.exp(log_value))
    exponent = math.floor(log_value / math.log(10))
    mantissa, carry = f"{math.exp(log_value - exponent * math.log(10)):.3e}".split("e")
    return f"{mantissa}e{exponent + int(carry):+d}"


class Volume(Result):
    """A volume in the user's own units, Euclidean within the affine hull; or a target's integral.

    Attributes
    ----------
    log_volume : its natural logarithm
    stderr : the standard error of that, which is about the volume's relative error
    dim : the dimension that it is measured in
    walks : the independent annealing passes behind it
    seed, device, store : as for a `Run`
    """

    def __init__(self, store: RunStore) -> None:
        super().__init__(store)
        self._known, chains = store.attributes["estimate"], self._plan.chains
        # Passes beyond the goal only fill the blocks, so their number depends on the cluster.
        self.walks: int = min(self._goal["walks"], chains * store.draws)
        stored = store.read(LOG_WEIGHTS, range(chains), range(store.draws))
        self._log_weights = stored.T.ravel()[: self.walks]
        self._estimate = self._estimate_after(self.walks)
        self.log_volume, self.stderr = self._with_share(self._estimate)
        self._is_even = self._estimate.variance <= _TRUSTED_VARIANCE

    @property
    def _problems(self) -> list[str]:
        problems, error = [], self._goal["error"]
        if "pilot" not in self._known:
            return ["time ran out before the pilot had a figure"]
        if not self.walks:
            problems.append("no pass has finished, so this is only the pilot's rough figure")
        elif not self._is_even:
            problems.append(
                f"the weights are too uneven to trust (their logs have variance "
                f"{self._estimate.variance:.2g}), so the volume may well be larger"
            )
        if self.stderr > error or self.walks < self._goal["walks"]:
            problems.append(
                f"it ended early, at an error of {self.stderr:.2g} with {error:g} asked for"
            )
        return problems

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        """A confidence interval for `log_volume`."""
        if not 0 < level < 1:
            raise InputError(f"level must lie between 0 and 1, not {level!r}")
        return self._interval_after(self.walks, level)

    def _estimate_after(self, walks: int) -> Estimate:
        rough = Estimate(*self._known.get("pilot", (math.nan, math.inf, math.inf)))
        if not walks:
            return rough
        # Where all tries hit and all weights agree, a part that none met may still be missing.
        estimate, tries = combine(self._log_weights[:walks]), self._known.get("tries", math.inf)
        return estimate._replace(stderr=max(estimate.stderr, 1 / (walks * tries)))

    def _interval_after(self, walks: int, level: float) -> tuple[float, float]:
        value, error = self._with_share(self._estimate_after(walks))
        reach = float(stdtrit(max(walks, 16) - 1, (1 + level) / 2)) * error
        return value - reach, value + reach

    def _with_share(self, estimate: Estimate) -> tuple[float, float]:
        """The share that `inside` accepts was counted on streams of its own."""
        log_share, error = self._known["share"]
        return estimate.log_mean + log_share, math.hypot(estimate.stderr, error)

    def _progress(self) -> str:
        return f"{self.walks:,} of {self._goal['walks']:,} walks"

    def _own_facts(self) -> tuple[dict[str, str], dict[str, str]]:
        low, high = map(scientific, self.interval())
        extent = f" in {self._extent()}" if self.dim else f": {self._extent()}"
        part = ", of the part where inside= is true" * any(self._known["share"])
        is_integral = bool(titles(self._store.attributes.get("target", {}) | {"confined": False}))
        found = self._target() | {
            "integral" if is_integral else "volume": f"{scientific(self.log_volume)}{extent}{part}",
            "95%": f"{low} to {high}",
            "log": f"{self.log_volume:.4f} +- {self.stderr:.4f} (natural log, one standard error)",
        }
        walks = f"{self.walks:,}, each of {self._plan.thin:,} steps, on {self.device}"
        return found, {"walks": walks, "seed": str(self.seed)}
