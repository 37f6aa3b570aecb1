"""Expressions and events over a run's draws, which are read a bounded number at a time."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np
from scipy import sparse

from ..diagnostics.summary import COLUMNS, Draws, joined, summarise_part
from ..errors import InputError
from ..expressions.atoms import Linear
from ..expressions.events import Test
from ..expressions.formulas import Formula, Questions, name_of
from ..expressions.rows import Expressions, stacked
from ..runtime.threads import in_threads
from ..store.layout import SAMPLES
from ..store.run_store import RunStore
from .cancellation import SHARP, Sharpened, loop_ties, sharpened, warn_of_blur
from .judging import Spread, draws_in

_AT_ONCE = 64  # expressions
_GLANCED_DRAWS = 16
_TASK_NUMBERS = 2**22  # that a worker reads of one range of variables


def table_of(draws: Draws) -> np.ndarray:
    parts = draws.parts()
    return joined(in_threads(lambda part: summarise_part(draws, part), parts)).table


def mapped(draws: Draws, function: Callable, count: int | None) -> Draws:
    """`function` takes all variables along a last axis, and gives `count` others.

    With None it maps each variable by itself, and also gets the draws and variables that it has.
    """

    def read(some: range, wanted: range) -> np.ndarray:
        columns = slice(wanted.start, wanted.stop)
        if count is None:
            return function(draws.read(some, wanted), np.array(some, int), columns)
        slabs = replace(draws, draws=some).slabs(range(draws.variables))
        parts = [function(slab.transpose(1, 2, 0))[..., columns] for _, slab in slabs]
        return np.hstack([np.empty((draws.chains, 0, len(wanted))), *parts])

    return replace(draws, read=read, variables=count or draws.variables)


def by_function(store: RunStore, function: Callable, is_event: bool) -> Draws:
    """A user's own, of an array with a draw in each row."""
    title, kinds = name_of(function), "b" if is_event else "biuf"

    wanted = "True or False" if is_event else "number"

    def values(x: np.ndarray) -> np.ndarray:
        points = np.array(x.reshape(-1, x.shape[2]), order="C")
        try:
            found = np.asarray(function(points))
        except Exception as error:
            raise InputError(f"{title}(draws) raised {type(error).__name__}: {error}") from error
        if found.shape != (len(points),) or found.dtype.kind not in kinds:
            raise InputError(
                f"{title}(draws) must give one {wanted} for each "
                f"row of draws {points.shape}, but gave {found.dtype} of shape {found.shape}"
            )
        return found.reshape(*x.shape[:2], 1).astype(float)

    return mapped(draws_in(store), values, 1)


def table_for(store: RunStore, asked: Questions, spread: Spread | None) -> np.ndarray:
    table, size = np.empty((len(asked.labels), len(COLUMNS))), store.shape(SAMPLES)[2]
    if asked.linear.texts:
        table[asked.is_linear] = table_of(values_of(store, asked.linear, spread))
    for k, given in asked.others.items():
        if isinstance(given, Formula):
            value = given.evaluator(rows := list[Linear]())
            parts = evaluated(store, sharpened(store, stacked([], rows, size)), spread)
            draws = mapped(parts, lambda x, value=value: value(x)[..., None], 1)
        else:
            draws = by_function(store, given, is_event=False)
        table[k] = table_of(mapped(draws, partial(_finite, asked.labels[k]), 1))[0]
    return table


def _finite(label: str, values: np.ndarray) -> np.ndarray:
    if not np.isfinite(values).all():
        raise InputError(f"{label} is not finite in some draws, as where it divides by 0")
    return values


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
        return np.dstack([held, in_doubt]).astype(float)

    return mapped(values, outcomes, 1 + bool(blur.any()))
