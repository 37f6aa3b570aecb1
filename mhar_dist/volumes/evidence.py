"""What a volume's store holds, and the estimate from it: passes' weights, or a ladder's rungs."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..store.layout import LOG_WEIGHTS, READINGS
from ..store.run_store import RunStore
from .expectation import Expectation, Quadrature
from .integration import Integral, integrate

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


class Figure(NamedTuple):
    value: float
    stderr: float
    freedom: float = 15.0  # the degrees of it in `stderr`


class Weights:
    """Its work counts passes."""

    unit = "walk"

    def __init__(self, store: RunStore) -> None:
        chains, self.goal = store.layout.chains, store.attributes["goal"]["walks"]
        # Passes beyond the goal only fill the blocks, so their number depends on the cluster.
        self.done = self.walks = min(self.goal, chains * store.draws)
        stored = store.read(LOG_WEIGHTS, range(chains), range(store.draws))
        self.log_weights = stored.T.ravel()[: self.done]
        self.variance = combine(self.log_weights).variance if self.done else math.inf
        self._tries = Expectation.of(store).tries or math.inf
        self._steps = store.attributes["plan"]["thin"]

    def after(self, done: int) -> Figure:
        value, stderr, _ = combine(self.log_weights[:done])
        # Where all tries hit and all weights agree, a part that none met may still be missing.
        return Figure(value, max(stderr, 1 / (done * self._tries)), max(done, 16) - 1)

    @property
    def doubt(self) -> str | None:
        if self.variance <= _TRUSTED_VARIANCE:
            return None
        return (
            f"the weights are too uneven to trust (their logs have variance {self.variance:.2g}), "
            "so the volume may well be larger"
        )

    def facts(self, device: str) -> dict[str, str]:
        return {"walks": f"{self.walks:,}, each of {self._steps:,} steps, on {device}"}


class Readings:
    """Its work counts draws of all walks together."""

    unit = "draw"

    def __init__(self, store: RunStore, ladder: Quadrature) -> None:
        goal, self.ladder = store.attributes["goal"], ladder
        self.goal, self._error, self.done = (
            goal["draws"],
            goal["error"],
            min(goal["draws"], store.draws),
        )
        self.weights, chains = np.array(self.ladder.weights), store.layout.chains
        stored = store.read(READINGS, range(chains), range(self.done))
        self.values = stored.reshape(rungs := len(self.weights) + 1, chains // rungs, self.done)
        self.walks = chains if self.done else 0
        self.integral = self._integral(self.done) if self.done else None

    def _integral(self, done: int) -> Integral:
        top = self.ladder.log_mass, self.ladder.tries
        return integrate(self.values[:, :, :done], self.weights, *top)

    def after(self, done: int) -> Figure:
        integral = self._integral(done)
        return Figure(integral.value, integral.stderr, integral.freedom)

    @property
    def doubt(self) -> str | None:
        if self.integral and not self.integral.is_settled:
            return (
                "the walks have not forgotten where they began, so the bias cannot be bounded (it "
                f"is about {self.integral.settling:.2g} or more)"
            )
        if self.integral and self.integral.quadrature > self._error:
            return "the ladder has too few rungs for this error, so start a new run with it"
        return None

    def facts(self, device: str) -> dict[str, str]:
        rungs = f"{len(self.weights)} rungs, by the {self.ladder.walk} walk, on {device}"
        facts = {"walks": f"{self.walks:,} on {rungs}"}
        if self.integral:
            facts["bias"] = f"at most {self.integral.bias:.2g}, which the error includes"
        return facts if self.integral and self.integral.is_settled else {"walks": facts["walks"]}


def evidence_in(store: RunStore) -> Weights | Readings:
    ladder = Expectation.of(store).ladder
    return Readings(store, ladder) if ladder else Weights(store)
