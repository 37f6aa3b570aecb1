"""Expressions and events over a run's draws, which are read a bounded number at a time."""

from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np
from scipy import sparse

from ..diagnostics.summary import Draws, joined, summarise_part
from ..expressions.events import Test
from ..expressions.rows import Expressions
from ..runtime.threads import in_threads
from ..store.run_store import RunStore
from .cancellation import SHARP, Sharpened, loop_ties, sharpened, warn_of_blur
from .judging import Spread, draws_in

_AT_ONCE = 64  # expressions
_GLANCED_DRAWS = 16
_TASK_NUMBERS = 2**22  # that a worker reads of one range of variables


def table_of(draws: Draws) -> np.ndarray:
    parts = draws.parts()
    return joined(in_threads(lambda part: summarise_part(draws, part), parts)).table


def values_of(store: RunStore, expressions: Expressions, spread: Spread | None = None) -> Draws:
    """As if the expressions were the run's variables."""
    values = evaluated(store, found := sharpened(store, expressions), spread)
    for row in np.flatnonzero(found.blur).tolist():
        last = values.read(values.draws[-_GLANCED_DRAWS:], range(row, row + 1))
        if last.size > 1 and found.blur[row] > SHARP * last.std():
            warn_of_blur(expressions.texts[row], found.blur[row])
    return values


def evaluated(store: RunStore, expressions: Sharpened, spread: Spread | None = None) -> Draws:
    whole, (matrix, constants, _) = draws_in(store), expressions

    def read(draws: range, rows: range) -> np.ndarray:
        sums = partial(_sums, sparse.csc_array(matrix[rows.start : rows.stop]))
        if spread is None or not draws:
            return sums(store, draws) + constants[rows.start : rows.stop]
        chunks = max(1, _TASK_NUMBERS // (whole.chains * whole.depth * whole.width))
        edges = np.flatnonzero(np.diff(np.array(draws) // (chunks * whole.depth))) + 1
        parts = [draws[a:b] for a, b in pairwise([0, *edges, len(draws)])]
        return np.hstack(list(spread(sums, parts))) + constants[rows.start : rows.stop]

    return replace(whole, read=read, variables=len(constants), width=_AT_ONCE)


def _sums(weights: sparse.csc_array, store: RunStore, draws: range) -> np.ndarray:
    whole, used = replace(draws_in(store), draws=draws), np.flatnonzero(np.diff(weights.indptr))
    out = np.zeros((whole.chains, len(draws), weights.shape[0]))
    for group in np.split(used, np.flatnonzero(np.diff(used // whole.width)) + 1):
        if len(group):
            span = range(group[0], group[-1] + 1)
            for first, slab in whole.slabs(span):
                sums = weights[:, span.start : span.stop] @ slab.reshape(len(span), -1)
                out[:, first : first + slab.shape[2]] += sums.T.reshape(*slab.shape[1:], -1)
    return out


def occurrences(
    store: RunStore, differences: Sharpened, holds: Test, spread: Spread | None = None
) -> Draws:
    """A variable that is 1 where the event holds; with blur, another where rounding may decide."""
    values, ties = evaluated(store, differences, spread), loop_ties(store, differences.matrix)
    blur = np.where(ties < differences.blur, differences.blur, 0.0)

    def outcomes(slab: np.ndarray) -> np.ndarray:
        if ties.any():
            slab = np.where(np.abs(slab) <= ties, 0.0, slab)
        held, in_doubt = holds(slab), np.zeros(slab.shape[:2], bool)
        for row in np.flatnonzero(blur):
            shift = blur * (np.arange(len(blur)) == row)
            in_doubt |= (holds(slab + shift) != held) | (holds(slab - shift) != held)
        return np.dstack([held, in_doubt])

    def read(draws: range, wanted: range) -> np.ndarray:
        slabs = replace(values, draws=draws).slabs(range(values.variables))
        found = np.hstack([outcomes(slab.transpose(1, 2, 0)) for _, slab in slabs])
        return found[:, :, wanted.start : wanted.stop].astype(float)

    return replace(values, read=read, variables=1 + bool(blur.any()))
