"""ESS and R-hat of a large run, from sums that each block makes of its own draws.

Ranks need all draws at once. In their place a value is scored by where it falls among some
quantiles of its variable, fixed before the run. Where those prove not to fit the run, the sums
say so, and the draws themselves are judged.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri, ndtr

from .estimators import is_nested, is_split, superchain_size
from .stuck import GAUGED_DRAWS, STILL
from .verdict import Mixing

_QUANTILE_SCORES = np.linspace(-3, 3, 11)
_SD = 1 / (_QUANTILE_SCORES[1] - _QUANTILE_SCORES[0])  # of scores, if the quantiles fit
_MOST_SHIFT, _LEAST_SPREAD = 0.75, 0.5  # in those units
_CONSTANT = 1e-4  # a variance of scores; they are summed in float32
# Every run is judged, so a very long one is judged on evenly spaced draws.
_JUDGED_NUMBERS, _JUDGED_DRAWS = 2**21, 128
# The spread between fewer chains says too little, and fewer samples are quickly ranked.
_LEAST_CHAINS, _MOST_RANKED_SAMPLES = 32, 4096
_CHANCE = 0.01
_STILL = 1e-12  # the least share of a variance that lies within chains


def quantiles_of(points: np.ndarray) -> np.ndarray:
    """(quantiles, n), from (count, n) points that are typical of the run."""
    return np.quantile(points, ndtr(_QUANTILE_SCORES), axis=0)


@dataclass(frozen=True)
class Spacing:
    """Which draws of a run are judged."""

    chains: int
    draws: int
    variables: int

    @property
    def stride(self) -> int:
        enough = max(_JUDGED_DRAWS, _JUDGED_NUMBERS // (self.chains * self.variables))
        return max(1, -(-self.draws // enough))

    @property
    def judged(self) -> int:
        return -(-self.draws // self.stride)

    @property
    def is_tallied(self) -> bool:
        samples = self.chains * self.draws
        is_large = samples > _MOST_RANKED_SAMPLES and samples * self.variables > _JUDGED_NUMBERS
        return is_large and self.chains >= _LEAST_CHAINS

    @property
    def halves(self) -> int:
        return 2 if is_split(self.chains, self.judged) else 1

    def half_of(self, draws: range) -> np.ndarray:
        """0 or 1 for each of these draws, or -1 if it is not judged."""
        (index, skipped), length = np.divmod(draws, self.stride), self.judged // self.halves
        half = np.select([index < length, index >= self.judged - length], [0, 1], -1)
        return np.where(skipped, -1, half)


class Tally(NamedTuple):
    """A block's share of the verdict.

    Attributes
    ----------
    draws : in each chain of the run that it is for
    first_group : the superchain that `means` begin with
    means : (superchain, plain or folded, power 1 or 2, n), summed over the means of half chains
    products : (2, n), the sums of squared scores, and of each score times the one before
    repeats : for each chain, as `stuck.py` counts them
    """

    draws: int
    first_group: int
    means: np.ndarray
    products: np.ndarray
    repeats: np.ndarray


class Tallying:
    """What the host adds to a back end's sums, while it sees a block's chunks in their order."""

    def __init__(self, spacing: Spacing, walks: np.ndarray, quantiles: np.ndarray) -> None:
        self._spacing, self._walks = spacing, walks
        widths = quantiles[-1] - quantiles[0]
        self._widest, self._still = (
            int(widths.argmax()),
            STILL * widths.max() / np.ptp(_QUANTILE_SCORES),
        )
        self._gauged: list[np.ndarray] = []
        self._every = spacing.stride * -(-spacing.judged // GAUGED_DRAWS)

    def see(self, first_draw: int, x: np.ndarray) -> None:
        self._gauged.append(x[:, -first_draw % self._every :: self._every, self._widest].copy())

    def finish(self, sums: np.ndarray) -> Tally:
        s = self._spacing
        size = superchain_size(s.chains) if is_nested(s.chains, s.judged) else s.chains
        groups, starts = np.unique(self._walks // size, return_index=True)
        means = np.empty((len(groups), 2, 2, s.variables))
        for total, part in zip(means, np.split(sums, starts[1:], axis=1), strict=True):
            own = part[:4].reshape(2, 2, -1, s.variables)
            total[:, 0] = own.sum(axis=(1, 2), dtype=np.float64)
            total[:, 1] = np.einsum("fhwv,fhwv->fv", own, own, dtype=np.float64)
        means /= float(s.judged // s.halves) ** np.array([[1], [2]])
        moves = np.abs(np.diff(np.hstack(self._gauged), axis=1))
        repeats = np.stack(
            [(moves <= self._still).sum(axis=1), np.full(len(moves), moves.shape[1])]
        )
        products = sums[4:6].sum(axis=1, dtype=np.float64)
        return Tally(s.draws, int(groups[0]), means, products, repeats)


@np.errstate(divide="ignore", invalid="ignore")
def merge(tallies: Iterable[Tally], spacing: Spacing, quantiles: np.ndarray) -> Mixing | None:
    """None if the quantiles do not fit the run. R-hat is that of `estimators.py`."""
    chains, nested = spacing.chains, is_nested(spacing.chains, spacing.judged)
    size, length = superchain_size(chains) if nested else chains, spacing.judged // spacing.halves
    means = np.zeros((-(-chains // size), 2, 2, spacing.variables))
    products, repeats = np.zeros((2, spacing.variables)), []
    for tally in tallies:
        means[tally.first_group : tally.first_group + len(tally.means)] += tally.means
        products += tally.products
        repeats.append(tally.repeats)

    total = chains * spacing.halves * length
    mean, square = means[:, 0, 0].sum(axis=0) / (chains * spacing.halves), products[0] / total
    variance, moving = square - mean**2, quantiles[-1] > quantiles[0]
    fits = (np.abs(mean) < _MOST_SHIFT * _SD) & (variance > (_LEAST_SPREAD * _SD) ** 2)
    if not np.where(moving, fits, variance < _CONSTANT).all():
        return None
    sums = ChainSums(means, square, products[1] / (total - chains), chains, spacing.judged, length)
    counts, gaps = np.hstack(repeats)
    return mixing_from(sums, moving)._replace(repeats=counts, gaps=int(gaps[0]))


class ChainSums(NamedTuple):
    """`means` are as in `Tally`, and may lack the folded ones. Those of halves have this `length`.

    `square` and `lagged` are the means of each value times itself, and times the one before.
    """

    means: np.ndarray
    square: np.ndarray
    lagged: np.ndarray
    chains: int
    draws: int
    length: float


@np.errstate(divide="ignore", invalid="ignore")
def mixing_from(sums: ChainSums, moving: np.ndarray) -> Mixing:
    """It knows of no stuck chain."""
    means, square, lagged, chains, draws, length = sums
    count, nested = chains * (1 + is_split(chains, draws)), is_nested(chains, draws)
    mean, mean_square = means.sum(axis=0).swapaxes(0, 1) / count
    between, variance = (mean_square - mean**2) * count / (count - 1), square - mean[0] ** 2
    within = (square - mean_square).clip(min=_STILL * variance) * length / max(1, length - 1)
    if nested:
        size = superchain_size(chains)
        centres, squares = (means[: chains // size] / size).transpose(2, 0, 1, 3)
        within += (squares - centres**2).mean(axis=0).clip(min=0) * size / (size - 1)
        r_hat = np.sqrt(1 + centres.var(axis=0, ddof=1) / within)
    else:
        r_hat = np.sqrt((length - 1) / length + between / within)

    time = length * between[0] / variance
    if not nested and length > 1:
        # The spread between chains shows every slow mode, but noisily where chains are few. So it
        # counts only by as much as it exceeds chance, and otherwise neighbouring draws decide.
        lagged = (lagged - mean[0] ** 2) / variance
        chance = chdtri(count - 1, _CHANCE / max(1, moving.sum())) / (count - 1)
        time = np.fmax(time / chance, np.minimum((1 + lagged) / np.abs(1 - lagged), length))
    ess, worst = np.where(moving, [count * length / np.maximum(time, 1), r_hat.max(axis=0)], np.nan)
    return Mixing(ess, worst, moving, np.zeros(chains), 0)
