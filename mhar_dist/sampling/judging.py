"""The figures behind a run's verdict: from its blocks' tallies, or else from the draws."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..backends.cpu.sums import Sums
from ..diagnostics.summary import COLUMNS, Draws, Summary, joined, summarise_part
from ..diagnostics.tally import Spacing, Tally, Tallying, merge
from ..diagnostics.verdict import Mixing
from ..runtime.threads import in_threads
from ..steps.plan import Plan
from ..store.layout import SAMPLES
from ..store.run_store import RunStore
from ..store.tallies import read_entries, read_quantiles, tally_key
from ..text.progress import bar

# Gives ``function(store, item)`` for each item, in their order, wherever it has them worked out.
Spread = Callable[[Callable[[RunStore, Any], Any], Sequence[Any]], Iterator[Any]]

_GLANCED_NUMBERS, _GLANCED_DRAWS = 2**23, 64
_AVERAGED_POINTS = 1024  # their mean is off by about 0.03 standard deviations


def draws_in(store: RunStore) -> Draws:
    (chains, draws, n), (_, depth, width) = store.shape(SAMPLES), store.layout.chunks[SAMPLES]
    return Draws(partial(store.read, SAMPLES, range(chains)), chains, range(draws), n, width, depth)


def summary_of(store: RunStore, stride: int, spread: Spread | None) -> Summary:
    parts = draws_in(store).every(stride).parts()
    return joined(_each(store, partial(_summarise, store.draws, stride), parts, spread))


def mixing_in(summary: Summary) -> Mixing:
    sd, ess, r_hat = (summary.table[:, COLUMNS.index(c)] for c in ("sd", "ess_bulk", "r_hat"))
    return Mixing(ess, r_hat, sd > 0, summary.repeats, summary.gaps)


def rough_min_ess(store: RunStore) -> float | None:
    """For a glance at a run that is too large to read: from its last draws, of some variables."""
    whole = draws_in(store)
    if whole.chains * len(whole.draws) * whole.variables <= _GLANCED_NUMBERS:
        return None
    length = max(_GLANCED_DRAWS, _GLANCED_NUMBERS // (whole.chains * whole.variables))
    recent = replace(whole, draws=whole.draws[-length:])
    parts = recent.parts()
    every = -(-whole.chains * len(recent.draws) * whole.variables // _GLANCED_NUMBERS)
    summary = joined(in_threads(partial(summarise_part, recent), parts[::every]))
    return mixing_in(summary).extremes()[0] * len(whole.draws) / len(recent.draws)


def recent_mean(store: RunStore, draws: int) -> np.ndarray:
    """Each variable's, in each chain's first `draws`; in a large run, from the last of those."""
    whole = draws_in(store)
    length = -(-max(_GLANCED_NUMBERS // whole.variables, _AVERAGED_POINTS) // whole.chains)
    recent = replace(whole, draws=whole.draws[:draws][-length:])
    sums = [sum(x.sum(axis=(1, 2)) for _, x in recent.slabs(part)) for part in recent.parts()]
    return np.concatenate(sums) / (recent.chains * len(recent.draws))


def tallied_mixing(store: RunStore, spacing: Spacing, spread: Spread | None) -> Mixing | None:
    """A block has no tally if it changed workers, or if the run stopped early or was extended."""
    if not spacing.is_tallied or (quantiles := read_quantiles(store.files)) is None:
        return None
    plan = Plan.from_stored(store.attributes["plan"])

    def tallies() -> Iterator[Tally]:
        lacking = []
        for block in range(plan.blocks):
            saved = read_entries(store.files, tally_key(block))
            if saved and saved["draws"] == spacing.draws:
                yield Tally(**saved)
            else:
                lacking.append(plan.walks(block))
        yield from _each(store, partial(_tally, spacing, quantiles), lacking, spread)

    return merge(tallies(), spacing, quantiles)


def _each(store: RunStore, work: Callable, items: Sequence, spread: Spread | None) -> Iterator:
    if items:
        with bar("Summarising") as progress:
            results = spread(work, items) if spread else in_threads(partial(work, store), items)
            for done, result in enumerate(results, 1):
                progress(done / len(items))
                store.step()
                yield result


def _summarise(draws: int, stride: int, store: RunStore, variables: range) -> Summary:
    assert store.draws == draws
    return summarise_part(draws_in(store).every(stride), variables)


def _tally(spacing: Spacing, quantiles: np.ndarray, store: RunStore, walks: np.ndarray) -> Tally:
    sums, tallying = Sums(len(walks), quantiles), Tallying(spacing, walks, quantiles)
    chains, depth = range(walks[0], walks[-1] + 1), store.layout.chunk_draws
    for first in range(0, spacing.draws, depth):
        if draws := range(spacing.draws)[first : first + depth][-first % spacing.stride :]:
            x = store.read(SAMPLES, chains, draws, range(spacing.variables))
            sums.add(x, spacing.half_of(draws))
            tallying.see(draws.start, x)
    return tallying.finish(sums.values)
