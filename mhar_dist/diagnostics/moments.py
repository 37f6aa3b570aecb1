"""ESS and R-hat of variables whose draws were not kept, from the sums of `steps/moments.py`.

Where a chain's halves end changes as a run grows. So a chain's mean, less and plus its trend in
time, stand in for their means: under independence those have the same spread.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..steps.moments import Moments
from .estimators import is_nested, is_split, superchain_size
from .tally import ChainSums, mixing_from
from .verdict import Mixing

_ROUNDING = 1e-13  # a variance below this share of the mean square is that of a constant


class Pooled(NamedTuple):
    """For each variable. `mean` counts from the origin."""

    mean: np.ndarray
    variance: np.ndarray
    mixing: Mixing


@np.errstate(divide="ignore", invalid="ignore")
def pooled(blocks: Sequence[tuple[int, Moments]]) -> Pooled:
    """Each block comes with its draws. One that is ahead counts as if it were the shortest."""
    counts = np.concatenate([np.full(len(sums.totals), float(draws)) for draws, sums in blocks])
    chains, draws, lengths = len(counts), int(counts.min()), counts[:, None]
    totals, trends = (np.vstack([sums[k] for _, sums in blocks]) for k in range(2))
    mean = totals.sum(axis=0) / counts.sum()
    square = sum(sums.squares for _, sums in blocks) / counts.sum()
    variance = np.where(square - mean**2 > _ROUNDING * square, square - mean**2, 0.0)
    jumps = sum(sums.jumps for _, sums in blocks) / (counts - 1).sum()

    means = [(totals / lengths - mean) * np.sqrt(lengths / draws)]
    if is_split(chains, draws):
        slopes = trends - totals * (lengths - 1) / 2
        slopes /= np.sqrt(draws * lengths * (lengths**2 - 1) / 12)
        means = [means[0] - slopes, means[0] + slopes]
    size = superchain_size(chains) if is_nested(chains, draws) else chains
    powers = np.stack([sum(means), sum(each**2 for each in means)], axis=1)
    groups = np.add.reduceat(powers, np.arange(0, chains, size))[:, None]
    found = ChainSums(groups, variance, variance - jumps / 2, chains, draws, draws / len(means))
    return Pooled(mean, variance, mixing_from(found, variance > 0))
