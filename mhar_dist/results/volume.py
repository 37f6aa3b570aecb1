"""The result of estimating a volume."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from ..errors import InputError
from ..plan import Plan
from ..presentation import Presented
from ..store.files import MemoryFiles
from ..store.layout import LOG_WEIGHTS
from ..store.run_store import RunStore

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


class Volume(Presented):
    """A volume in the user's own units, Euclidean within the affine hull.

    Attributes
    ----------
    log_volume : its natural logarithm
    stderr : the standard error of that, which is about the volume's relative error
    dim : the dimension that it is measured in
    walks : the independent annealing passes behind it
    converged : whether `stderr` reached the error asked for, and can be trusted
    seed, device, store : as for a `Run`
    """

    def __init__(self, store: RunStore) -> None:
        self._store, attributes = store, store.attributes
        self._plan, self._known = Plan(**attributes["plan"]), attributes["estimate"]
        self.dim: int = attributes["dim"]
        self.seed, self.device = self._plan.seed, self._plan.device
        self.store = None if isinstance(store.files, MemoryFiles) else store.files.location
        goal, chains = attributes["goal"], self._plan.chains
        # Passes beyond the goal only fill the blocks, so their number depends on the cluster.
        self.walks: int = min(goal["walks"], chains * store.draws)
        self._log_weights = store.read(LOG_WEIGHTS, range(chains), range(store.draws)).T.ravel()[
            : self.walks
        ]
        self._estimate = (
            combine(self._log_weights) if self.walks else Estimate(*self._known["pilot"])
        )
        self.log_volume, self.stderr = self._with_share(self._estimate)
        self._is_even = self._estimate.variance <= _TRUSTED_VARIANCE
        self._problems = []
        if not self.walks:
            self._problems.append("no pass has finished, so this is only the pilot's rough figure")
        elif not self._is_even:
            self._problems.append(
                f"the weights are too uneven to trust (their logs have variance "
                f"{self._estimate.variance:.2g}), so the volume may well be larger"
            )
        if self.stderr > goal["error"] or self.walks < goal["walks"]:
            self._problems.append(
                f"it ended early, at an error of {self.stderr:.2g} with {goal['error']:g} asked for"
            )
        self.converged = not self._problems

    @property
    def partial(self) -> bool:
        """Whether the run is unfinished."""
        return not self._store.attributes["complete"]

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        """A confidence interval for `log_volume`."""
        if not 0 < level < 1:
            raise InputError(f"level must lie between 0 and 1, not {level!r}")
        return self._interval_after(self.walks, level)

    def _interval_after(self, walks: int, level: float) -> tuple[float, float]:
        value, error = self._with_share(
            combine(self._log_weights[:walks]) if walks else self._estimate
        )
        reach = float(stdtrit(max(walks, 16) - 1, (1 + level) / 2)) * error
        return value - reach, value + reach

    def _with_share(self, estimate: Estimate) -> tuple[float, float]:
        """The share that `inside` accepts was counted on streams of its own."""
        log_share, error = self._known["share"]
        return estimate.log_mean + log_share, math.hypot(estimate.stderr, error)

    def _facts(self) -> dict[str, str]:
        low, high = map(scientific, self.interval())
        state = "converged" if self.converged else f"NOT converged: {'; '.join(self._problems)}"
        return {
            "volume": f"{scientific(self.log_volume)} in dimension {self.dim:,}",
            "95%": f"{low} to {high}",
            "log": f"{self.log_volume:.4f} +- {self.stderr:.4f} (natural log, one standard error)",
            "state": "PARTIAL, " * self.partial + state,
            "walks": f"{self.walks:,} of {self._plan.thin:,} steps on {self.device}",
            "seed": str(self.seed),
            "store": self.store or "none: kept in memory only",
        }
