"""Statistics of each variable, in bounded memory however large the run is."""

from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ..runtime.memory import machine_memory
from ..runtime.threads import in_threads
from .estimators import Series, effective_size, is_split, r_hat, split
from .ranks import normal_scores
from .stuck import GAUGED_DRAWS, repeats

QUANTILES = {"q2.5": 0.025, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q97.5": 0.975}
COLUMNS = ("mean", "sd", *QUANTILES, "mcse_mean", "ess_bulk", "r_hat")

_SD = COLUMNS.index("sd")
_LEVELS = [COLUMNS.index(name) for name in ("mean", *QUANTILES)]
_SPREADS = [_SD, COLUMNS.index("mcse_mean")]

# Numbers read at once, given to one task, and worked on at once.
_READ, _PART, _WORK = 2**23, 2**20, 2**17
_SHARE = 24  # a task may hold this part of the machine's memory, to read a chunk only once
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
    depth: int = 1  # and the draws

    def every(self, stride: int) -> "Draws":
        return replace(self, draws=self.draws[::stride])

    def slabs(self, variables: range) -> Iterator[tuple[int, np.ndarray]]:
        """(first draw, values as (variable, chain, draw)), in whole chunks where memory allows."""
        layer, draws, start = self.chains * len(variables), self.draws, 0
        length, most = (max(1, numbers // layer) for numbers in (_READ // 8, _most_numbers() // 4))
        while start < len(draws):
            edge = (draws[min(start + length, len(draws)) - 1] // self.depth + 1) * self.depth
            stop = min(bisect_left(draws, edge), start + most)
            yield start, self.read(draws[start:stop], variables).transpose(2, 0, 1)
            start = stop

    def whole(self, variables: range) -> np.ndarray:
        out = np.empty((len(variables), self.chains, len(self.draws)))
        for start, slab in self.slabs(variables):
            out[:, :, start : start + slab.shape[2]] = slab
        return out

    def parts(self) -> list[range]:
        """Ranges of variables that share no chunk, where memory allows."""
        count = max(1, self.chains * len(self.draws))
        held = count if count <= _MOST_SORTED else 16 * max(_BATCHES, self.chains)
        width = max(
            1, min(self.width * max(1, _PART // (held * self.width)), _most_numbers() // held)
        )
        return [range(self.variables)[j : j + width] for j in range(0, self.variables, width)]


class Summary(NamedTuple):
    table: np.ndarray  # (variable, COLUMNS). A constant has no ESS or R-hat: NaN
    repeats: np.ndarray  # for each chain, how often the widest variable stood still in `gaps`
    gaps: int


def _most_numbers() -> int:
    return max(_READ, machine_memory() // 8 // _SHARE)


def summarise(run: Draws) -> np.ndarray:
    return joined(summarise_part(run, variables) for variables in run.parts()).table


def mixing_of(values: np.ndarray) -> tuple[float, float]:
    """The bulk ESS and the R-hat of one quantity's (chain, draw) values."""
    chains, draws = values.shape
    row = summarise(Draws(lambda wanted, _: values[:, wanted, None], chains, range(draws), 1, 1))[0]
    return float(row[COLUMNS.index("ess_bulk")]), float(row[COLUMNS.index("r_hat")])


def joined(parts: Iterable[Summary]) -> Summary:
    summaries = list(parts)
    widest = max(summaries, key=lambda part: np.nan_to_num(part.table[:, _SD]).max())
    return widest._replace(table=np.vstack([part.table for part in summaries]))


@np.errstate(divide="ignore", invalid="ignore")
def summarise_part(run: Draws, variables: range) -> Summary:
    if not (count := run.chains * len(run.draws)):
        return Summary(np.full((len(variables), len(COLUMNS)), np.nan), np.zeros(run.chains), 0)
    every = -(-len(run.draws) // GAUGED_DRAWS)
    if count > _MOST_SORTED:
        table, gauged = _streamed(run, variables, every)
    else:
        values, step = run.whole(variables), max(1, _WORK // count)
        # Fixed variables, a third of a flux model's, need no sorting.
        first, table = values[:, 0, 0], np.full((len(values), len(COLUMNS)), np.nan)
        table[:, _LEVELS], table[:, _SPREADS] = first[:, None], (0.0 if count > 1 else np.nan, 0.0)
        moving = np.flatnonzero((values != first[:, None, None]).any(axis=(1, 2)))
        for j in range(0, len(moving), step):
            table[moving[j : j + step]] = _exact(values[moving[j : j + step]])
        gauged = values[np.nan_to_num(table[:, _SD]).argmax(), :, ::every]
    return Summary(table, repeats(gauged[None]).sum(axis=1), gauged.shape[1] - 1)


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


def _streamed(run: Draws, variables: range, every: int) -> tuple[np.ndarray, np.ndarray]:
    """Two passes: one for the edges of equally full bins, one for counts and batch means.

    Beside the table it gives one in `every` draws of the widest variable.
    """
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
    widest, gauged = sample.std(axis=1).argmax(), []

    def add(slab: np.ndarray, present: np.ndarray, cuts: np.ndarray, v: int) -> None:
        bins, offsets = np.searchsorted(edges[v], slab[v]), slab[v] - centre[v]
        counts[v] += np.bincount(bins.ravel(), minlength=_BINS)
        constant[v] &= not offsets.any()
        for total, quantity in zip(sums, (offsets, scores[bins], folded[v][bins]), strict=True):
            total[0, v][:, present] += np.add.reduceat(quantity, cuts, axis=1)
            total[1, v][:, present] += np.add.reduceat(quantity**2, cuts, axis=1)

    for start, slab in run.slabs(variables):
        gauged.append(slab[widest, :, -start % every :: every].copy())
        batch = np.minimum(np.arange(start, start + slab.shape[2]) // length, halves * batches)
        list(in_threads(partial(add, slab, *np.unique(batch, return_index=True)), range(count)))

    size = chains * draws
    mean, square = sums[0].sum(axis=(2, 3)) / size
    sd = np.sqrt((square - mean**2) * size / (size - 1))
    shares = np.cumsum(counts, axis=1)[:, :-1] / size
    levels = np.array(list(QUANTILES.values()))
    quantiles = np.array([np.interp(levels, *pair) for pair in zip(shares, edges, strict=True)])
    arrange = split if halves == 2 else np.asarray
    series = [Series(arrange(a[..., :-1]), arrange(b[..., :-1]), length) for a, b in sums / length]
    return _table(centre + mean, sd, quantiles, series, constant, chains, draws), np.hstack(gauged)
