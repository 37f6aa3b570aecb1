"""The table that compares a scan's members, and the measure by which it is ranked."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..diagnostics.summary import COLUMNS

MEAN, SD, ERROR = (COLUMNS.index(name) for name in ("mean", "sd", "mcse_mean"))
_TYPICAL, _MARKED_WEIGHT = 0.9, 0.25


class Yardstick(NamedTuple):
    """What a change is held against.

    Attributes
    ----------
    floor : the size of a model's typical large flux, beside which a trace is no news
    weights : for each variable; they are low where a mark says that its size means little
    may_follow : those that may merely keep step with growth
    """

    floor: float
    weights: np.ndarray
    may_follow: np.ndarray

    @classmethod
    def of(cls, base: np.ndarray, marks: Sequence[str], is_growth: np.ndarray | None) -> Yardstick:
        """`is_growth` is None for what is no metabolic model, whose variables share no unit."""
        is_marked, sizes = np.array([bool(mark) for mark in marks]), np.abs(base[:, MEAN])
        weights, fluxes = np.where(is_marked, _MARKED_WEIGHT, 1.0), sizes[~is_marked & (sizes > 0)]
        if is_growth is None or not len(fluxes):
            return cls(0.0, weights, np.zeros(len(base), bool))
        return cls(float(np.quantile(fluxes, _TYPICAL)), weights, ~is_growth)

    @np.errstate(divide="ignore", invalid="ignore")
    def changes(self, rows: np.ndarray, base: np.ndarray, growth: float) -> np.ndarray:
        """From 0 for none, to about 1 for a large flux that stops. `growth` is its fold change."""
        new, old = rows[:, MEAN], base[:, MEAN]
        moved = np.abs(new - old)
        moved = np.where(self.may_follow, np.fmin(moved, np.abs(new - growth * old)), moved)
        floor = np.where(self.may_follow, self.floor, 0.0)
        size = np.maximum(np.abs(new), np.abs(old)) + np.hypot(rows[:, SD], base[:, SD]) + floor
        return np.nan_to_num(self.weights * moved / size)
