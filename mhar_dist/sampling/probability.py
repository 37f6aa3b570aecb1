"""The probability of an event, with its Monte Carlo error."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy.special import ndtri

from ..arguments.options import share
from ..diagnostics.summary import COLUMNS, Draws
from ..errors import InputError, PrecisionError
from ..expressions.events import read_events
from ..expressions.formulas import name_of
from ..store.run_store import RunStore
from ..text.wording import scientific
from .cancellation import OWN_VARIABLE, sharpened
from .derived import by_function, evaluated, mapped, occurrences, table_of
from .judging import Spread

_FEW_VISITS, _AMPLE_VISITS = 5, 100  # independent draws in which the event holds, or fails
_MOST_IN_DOUBT = 0.1  # the share of draws in which rounding may decide an event


@dataclass(frozen=True, repr=False)
class Probability:
    """How likely an event is, as `probability` and `Run.probability` return it.

    Attributes
    ----------
    event : str
        The event as it was given, and after a bar any condition.
    value : float
        The share of the draws in which it holds, or of the volume.
    stderr : float
        The standard error of `value`. Unless the event is known to be empty or flat, it is
        above zero even if it was never seen. It allows for draws in which rounding may
        have decided.
    ess : float
        The number of independent draws that would give this error.
    """

    event: str
    value: float
    stderr: float
    ess: float
    _log: tuple[float, float] | None = None  # with its error, if it was found by volumes
    _doubt: str = ""
    _is_partial: bool = False

    @classmethod
    def _of_volumes(cls, event: str, log: float, error: float) -> Probability:
        value = math.exp(log := min(log, 0.0))
        ess = (1 - value) / (value * error**2) if value * error**2 else math.inf
        return cls(event, value, value * error, ess, (log, error))

    @property
    def log_value(self) -> float:
        """The natural logarithm of `value`, which holds where that is too small for a float."""
        return self._log[0] if self._log else math.log(self.value) if self.value else -math.inf

    @property
    def converged(self) -> bool:
        """Whether the runs behind it converged, and any error that was asked for was reached."""
        return not (self._doubt or self._is_partial)

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        """Give a confidence interval, which holds for rare events too.

        Parameters
        ----------
        level : float, default 0.95
            The confidence, between 0 and 1.

        Returns
        -------
        tuple of float
            The lower and the upper bound.
        """
        if share(level, "level") == 1:
            return 0.0, 1.0
        if self._log:
            (log, error), reach = self._log, float(ndtri((1 + level) / 2))
            return math.exp(log - reach * error), math.exp(min(log + reach * error, 0.0))
        if not self.ess:
            return 0.0, 1.0
        p, added = self.value, float(ndtri((1 + level) / 2)) ** 2 / self.ess
        middle, half = p + added / 2, math.sqrt(added * p * (1 - p) + added**2 / 4)
        low, high = (middle - half) / (1 + added), (middle + half) / (1 + added)
        return 0.0 if p == 0 else low, 1.0 if p == 1 else high

    def __float__(self) -> float:
        return self.value

    def __repr__(self) -> str:
        return self._figure() + f" (NOT converged: {self._doubt})" * bool(self._doubt)

    def _figure(self) -> str:
        (low, high), name = self.interval(), f"P({self.event})"
        if math.isnan(self.value):
            return f"{name} is not yet known"
        if self._log and self._log[0] == -math.inf:
            return f"{name} = 0, since it is empty or flat"
        if self._log:
            return f"{name} = {scientific(self._log[0])} +- {self._log[1]:.1%}"
        if self.value == 0:
            return f"{name} < {high:.2g} with 95% confidence; it held in no draw"
        if self.value == 1:
            return f"{name} > 1 - {1 - low:.2g} with 95% confidence; it held in every draw"
        digits = 1 - math.floor(math.log10(self.stderr)) if self.stderr > 0 else 3
        return f"{name} = {self.value:.{digits}f} +- {self.stderr:.{digits}f}"


class NeverGiven(InputError):
    def __init__(self, condition: str, is_sure: bool = False) -> None:
        cause = "is empty or flat" if is_sure else "holds in no draw"
        hint = " md.probability can measure a rare one."
        hint = " For a slice of the set, join its equality to the rest by and." if is_sure else hint
        super().__init__(f"The condition {condition} {cause}, so nothing is likely given it.{hint}")


def _outcomes(
    store: RunStore, event: Any, names: list[str], spread: Spread | None
) -> tuple[Draws, Draws]:
    """As `occurrences`, and the values of what it compares."""
    if callable(event):
        return (own := by_function(store, event, is_event=True)), own
    events = read_events([event], names)
    rows = sharpened(store, events.rows)
    held = occurrences(store, rows, partial(events.holds, events.trees[0]), spread)
    return held, evaluated(store, rows, spread)


def _together(event: Draws, condition: Draws) -> Draws:
    """Where both hold, where rounding may decide either, and where the condition holds."""

    def read(draws: range, wanted: range) -> np.ndarray:
        own, given = (each.read(draws, range(each.variables)) for each in (event, condition))
        doubt = np.maximum(own[..., 1:].sum(axis=2) * given[..., 0], given[..., 1:].sum(axis=2))
        return np.dstack([own[..., 0] * given[..., 0], doubt, given[..., 0]])[
            ..., wanted.start : wanted.stop
        ]

    return replace(event, read=read, variables=3, width=3)


def title_of(event: Any, given: Any) -> str:
    return name_of(event) if given is None else f"{name_of(event)} | {name_of(given)}"


def probability_of(
    store: RunStore, event: Any, given: Any, names: list[str], spread: Spread | None = None
) -> Probability:
    draws, compared = _outcomes(store, event, names, spread)
    if given is not None:
        draws = _together(draws, _outcomes(store, given, names, spread)[0])
    if not store.draws:
        raise InputError("The run has no draws yet, so resume it first")
    text, table = title_of(event, given), table_of(draws)
    means, errors = (table[:, COLUMNS.index(name)] for name in ("mean", "mcse_mean"))
    if not (within := 1.0 if given is None else means[2]):
        raise NeverGiven(name_of(given))
    if (in_doubt := means[1:2].sum() / within) > _MOST_IN_DOUBT:
        raise PrecisionError(
            f"Floating point cannot decide whether {text} in {in_doubt:.0%} of the draws: what it "
            f"compares differs only in the last digits of its terms. {OWN_VARIABLE}"
        )
    value, error = float(np.clip(means[0] / within, 0, 1)), errors[0]
    sd, ess = table[0, COLUMNS.index("sd")], within * draws.chains * len(draws.draws)
    if given is not None and 0 < value < 1:  # a ratio of two means, by the delta method
        errs = mapped(draws, lambda x: (x[..., :1] - value * x[..., 2:]) / within, 1)
        sd, error = math.sqrt(value * (1 - value)), table_of(errs)[0, COLUMNS.index("mcse_mean")]
    ess = (sd / error) ** 2 if 0 < value < 1 else float(ess)
    if (visits := min(value, 1 - value) * ess) < _AMPLE_VISITS:
        # So few show little of the event's own correlation. That of what it compares has a say.
        sizes = within * table_of(compared)[:, COLUMNS.index("ess_bulk")]
        own = visits / (visits + _FEW_VISITS)
        ess = 1 / (own / ess + (1 - own) / np.fmin.reduce(sizes, initial=ess))
    # Two more draws on each side (Agresti and Coull 1998) keep a rare event's error from vanishing.
    padded = (value * ess + 2) / (ess + 4)
    variance = padded * (1 - padded) / (ess + 4)
    # Of the draws in doubt, rounding may have put about half on the wrong side.
    widening = 1 + (in_doubt / 2) ** 2 / variance
    return Probability(text, value, math.sqrt(variance * widening), float(ess / widening))
