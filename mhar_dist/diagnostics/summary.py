"""Statistics of each variable, in bounded memory however large the run is."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from .estimators import Series, effective_size, is_split, r_hat, split
from .ranks import normal_scores

QUANTILES = {"q2.5": 0.025, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q97.5": 0.975}
COLUMNS = ("mean", "sd", *QUANTILES, "mcse_mean", "ess_bulk", "r_hat")

# Numbers read at once, and worked on at once.
_READ, _WORK = 2**23, 2**17
# A variable with more draws than this is streamed: binned for its ranks, batched for its ESS.
_MOST_SORTED = 2**20
_BINS, _BATCHES = 4096, 2**13


@dataclass(frozen=True)
class Draws:
    """`read(draws, variables)` gives that part of the run as (chain, draw, variable)."""

    read: Callable[[range, range], np.ndarray]
    chains: int
    draws: range
    variables: int
    width: int  # the variables that are stored together

    def every(self, stride: int) -> "Draws":
        return Draws(self.read, self.chains, self.draws[::stride], self.variables, self.width)

    def slabs(self, variables: range) -> Iterator[tuple[int, np.ndarray]]:
        """(first draw, values as (variable, chain, draw)), a bounded number of draws at a time."""
        length = max(1, _READ // 8 // (self.chains * len(variables)))
        for start in range(0, len(self.draws), length):
            yield start, self.read(self.draws[start : start + length], variables).transpose(2, 0, 1)

    def whole(self, variables: range) -> np.ndarray:
        out = np.empty((len(variables), self.chains, len(self.draws)))
        for start, slab in self.slabs(variables):
            out[:, :, start : start + slab.shape[2]] = slab
        return out


def summarise(run: Draws, progress: Callable[[float], None] = lambda share: None) -> np.ndarray:
    """(variable, COLUMNS). A constant has no ESS or R-hat: NaN."""
    count, table = run.chains * len(run.draws), np.full((run.variables, len(COLUMNS)), np.nan)
    if not count:
        return table
    streamed = count > _MOST_SORTED
    width = max(1, _READ // (16 * max(_BATCHES, run.chains) if streamed else count))
    width = width - width % run.width if width > run.width else width
    with np.errstate(divide="ignore", invalid="ignore"):
        for start in range(0, run.variables, width):
            variables = range(start, min(start + width, run.variables))
            if streamed:
                table[variables] = _streamed(run, variables)
            else:
                values, step = run.whole(variables), max(1, _WORK // count)
                for first in range(0, len(values), step):
                    table[variables[first : first + step]] = _exact(values[first : first + step])
            progress(variables.stop / run.variables)
    return table


def _exact(values: np.ndarray) -> np.ndarray:
    _, chains, draws = values.shape
    flat = np.sort(values.reshape(len(values), -1), axis=1)
    constant, centre = flat[:, 0] == flat[:, -1], flat[:, flat.shape[1] // 2].copy()
    places = np.array(list(QUANTILES.values())) * (flat.shape[1] - 1)
    low, high = flat[:, np.floor(places).astype(int)], flat[:, np.ceil(places).astype(int)]
    flat -= centre[:, None]
    mean = centre + flat.mean(axis=1)
    sd = flat.std(axis=1, ddof=1) if flat.shape[1] > 1 else np.full(len(flat), np.nan)
    parts = split(values) if is_split(chains, draws) else values
    series = map(Series.of, (parts - centre[:, None, None], *normal_scores(parts)))
    return _table(
        mean, sd, low + (high - low) * (places % 1), list(series), constant, chains, draws
    )


def _table(
    mean: np.ndarray,
    sd: np.ndarray,
    quantiles: np.ndarray,
    series: list[Series],
    constant: np.ndarray,
    chains: int,
    draws: int,
) -> np.ndarray:
    plain, scores, folded = series
    error = np.where(constant, 0.0, sd / np.sqrt(effective_size(plain, chains, draws)))
    ess = effective_size(scores, chains, draws)
    worst = np.fmax(r_hat(scores, chains, draws), r_hat(folded, chains, draws))
    ess[constant] = worst[constant] = np.nan
    return np.column_stack([mean, sd, quantiles, error, ess, worst])


def _streamed(run: Draws, variables: range) -> np.ndarray:
    """Two passes: one for the edges of equally full bins, one for counts and batch means."""
    chains, draws, count = run.chains, len(run.draws), len(variables)
    sample = run.every(-(-chains * draws // (16 * _BINS))).whole(variables).reshape(count, -1)
    edges = np.quantile(sample, np.arange(1, _BINS) / _BINS, axis=1).T
    centre, levels = edges[:, _BINS // 2 - 1], (np.arange(_BINS) + 0.5) / _BINS
    distances = np.abs(np.quantile(sample, levels, axis=1).T - centre[:, None])
    scores, folded = ndtri(levels), normal_scores(distances[:, None])[0][:, 0]

    halves = 2 if is_split(chains, draws) else 1
    batches = min(draws // halves, max(_BATCHES // (halves * chains), 8 * (halves - 1), 1))
    length = draws // halves // batches
    sums = np.zeros((3, 2, count, chains, halves * batches + 1))  # the last takes what is left over
    counts, constant = np.zeros((count, _BINS)), np.ones(count, bool)
    for start, slab in run.slabs(variables):
        batch = np.minimum(np.arange(start, start + slab.shape[2]) // length, halves * batches)
        present, cuts = np.unique(batch, return_index=True)
        for v, values in enumerate(slab):
            bins, offsets = np.searchsorted(edges[v], values), values - centre[v]
            counts[v] += np.bincount(bins.ravel(), minlength=_BINS)
            constant[v] &= not offsets.any()
            for total, quantity in zip(sums, (offsets, scores[bins], folded[v][bins]), strict=True):
                total[0, v][:, present] += np.add.reduceat(quantity, cuts, axis=1)
                total[1, v][:, present] += np.add.reduceat(quantity**2, cuts, axis=1)

    size = chains * draws
    mean, square = sums[0].sum(axis=(2, 3)) / size
    sd = np.sqrt((square - mean**2) * size / (size - 1))
    shares = np.cumsum(counts, axis=1)[:, :-1] / size
    levels = np.array(list(QUANTILES.values()))
    quantiles = np.array([np.interp(levels, *pair) for pair in zip(shares, edges, strict=True)])
    arrange = split if halves == 2 else np.asarray
    series = [Series(arrange(a[..., :-1]), arrange(b[..., :-1]), length) for a, b in sums / length]
    return _table(centre + mean, sd, quantiles, series, constant, chains, draws)
