"""The probability of an event, with its Monte Carlo error."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from ..arguments.options import share
from ..diagnostics.summary import COLUMNS
from ..errors import InputError, PrecisionError
from ..expressions.events import read_event
from ..store.run_store import RunStore
from .cancellation import OWN_VARIABLE, sharpened
from .derived import evaluated, occurrences, table_of
from .judging import Spread

_FEW_VISITS, _AMPLE_VISITS = 5, 100  # independent draws in which the event holds, or fails
_MOST_IN_DOUBT = 0.1  # the share of draws in which rounding may decide an event


@dataclass(frozen=True, repr=False)
class Probability:
    """How likely an event is, as `Run.probability` returns it.

    Attributes
    ----------
    event : str
        The event as it was given.
    value : float
        The share of the draws in which it holds.
    stderr : float
        The standard error of `value`. It is above zero even if the event was never seen, and it
        allows for draws in which rounding may have decided.
    ess : float
        The number of independent draws that would give this error.
    """

    event: str
    value: float
    stderr: float
    ess: float

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        """Give Wilson's confidence interval, which holds for rare events too.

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
        p, added = self.value, float(ndtri((1 + level) / 2)) ** 2 / self.ess
        middle, half = p + added / 2, math.sqrt(added * p * (1 - p) + added**2 / 4)
        low, high = (middle - half) / (1 + added), (middle + half) / (1 + added)
        return 0.0 if p == 0 else low, 1.0 if p == 1 else high

    def __float__(self) -> float:
        return self.value

    def __repr__(self) -> str:
        (low, high), name = self.interval(), f"P({self.event})"
        if self.value == 0:
            return f"{name} < {high:.2g} with 95% confidence; it held in no draw"
        if self.value == 1:
            return f"{name} > 1 - {1 - low:.2g} with 95% confidence; it held in every draw"
        digits = 1 - math.floor(math.log10(self.stderr)) if self.stderr > 0 else 3
        return f"{name} = {self.value:.{digits}f} +- {self.stderr:.{digits}f}"


def probability_of(
    store: RunStore, text: str, names: list[str], spread: Spread | None = None
) -> Probability:
    event = read_event(text, names)
    if not store.draws:
        raise InputError("The run has no draws yet, so resume it first")
    differences = sharpened(store, event.differences)
    table = table_of(draws := occurrences(store, differences, event.holds, spread))
    if (in_doubt := table[1:, COLUMNS.index("mean")].sum()) > _MOST_IN_DOUBT:
        raise PrecisionError(
            f"Floating point cannot decide whether {text} in {in_doubt:.0%} of the draws: what it "
            f"compares differs only in the last digits of its terms. {OWN_VARIABLE}"
        )
    row = dict(zip(COLUMNS, table[0], strict=True))
    value, count = float(np.clip(row["mean"], 0, 1)), draws.chains * len(draws.draws)
    ess = (row["sd"] / row["mcse_mean"]) ** 2 if 0 < value < 1 else float(count)
    if (visits := min(value, 1 - value) * ess) < _AMPLE_VISITS:
        # So few show little of the event's own correlation. That of what it compares has a say.
        sizes = table_of(evaluated(store, differences, spread))[:, COLUMNS.index("ess_bulk")]
        own = visits / (visits + _FEW_VISITS)
        ess = 1 / (own / ess + (1 - own) / np.fmin.reduce(sizes, initial=ess))
    # Two more draws on each side (Agresti and Coull 1998) keep a rare event's error from vanishing.
    padded = (value * ess + 2) / (ess + 4)
    variance = padded * (1 - padded) / (ess + 4)
    # Of the draws in doubt, rounding may have put about half on the wrong side.
    widening = 1 + (in_doubt / 2) ** 2 / variance
    return Probability(text, value, math.sqrt(variance * widening), float(ess / widening))
