"""Expressions and events over a run's draws, which are read a bounded number at a time."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ..diagnostics.summary import Draws, joined, summarise_part
from ..expressions.events import Event
from ..expressions.rows import Expressions
from ..linear.matrices import NOISE, row_norms
from ..runtime.threads import in_threads
from ..store.inputs import body_from
from ..store.run_store import RunStore
from .judging import draws_in

_AT_ONCE = 64  # expressions
_CANCELLED = 1e-11  # of an expression's terms


def table_of(draws: Draws) -> np.ndarray:
    parts = draws.parts()
    return joined(in_threads(lambda part: summarise_part(draws, part), parts)).table


def values_of(store: RunStore, expressions: Expressions) -> Draws:
    """As if the expressions were the run's variables."""
    whole, (matrix, constants) = draws_in(store), _without_noise(store, expressions)

    def read(draws: range, rows: range) -> np.ndarray:
        weights = sparse.csc_array(matrix[rows.start : rows.stop])
        out = np.zeros((whole.chains, len(draws), len(rows)))
        used = np.flatnonzero(np.diff(weights.indptr))
        for group in np.split(used, np.flatnonzero(np.diff(used // whole.width)) + 1):
            if len(group):
                span = range(group[0], group[-1] + 1)
                for first, slab in replace(whole, draws=draws).slabs(span):
                    sums = weights[:, span.start : span.stop] @ slab.reshape(len(span), -1)
                    out[:, first : first + slab.shape[2]] += sums.T.reshape(*slab.shape[1:], -1)
        return out + constants[rows.start : rows.stop]

    return replace(whole, read=read, variables=len(constants), width=_AT_ONCE)


def occurrences(store: RunStore, event: Event) -> Draws:
    """One variable, which is 1 where the event holds."""
    values = values_of(store, event.differences)

    def read(draws: range, _: range) -> np.ndarray:
        slabs = replace(values, draws=draws).slabs(range(values.variables))
        held = [event.holds(slab.transpose(1, 2, 0)) for _, slab in slabs]
        return np.hstack(held)[:, :, None].astype(float)

    return replace(values, read=read, variables=1)


def _without_noise(
    store: RunStore, expressions: Expressions
) -> tuple[sparse.csr_array, np.ndarray]:
    """One that the equalities fix becomes a constant, or rounding would decide how it compares."""
    _, matrix, constants = expressions
    if not store.draws:
        return matrix, constants
    body = body_from(store.read_inputs())
    frame, probes = body.frame, np.random.default_rng(0).standard_normal((body.region.size, 4))
    moves = frame.transform @ body.region.projector(probes)
    is_fixed = row_norms(matrix @ moves) <= _CANCELLED * (abs(matrix) @ row_norms(moves))
    is_fixed |= (is_endless := np.isinf(constants))
    constants = np.where(is_endless, np.sign(constants), constants)  # only an event has such
    values = np.where(is_endless, constants, matrix @ frame.origin + constants)
    # A variable that its own bounds fix has no error but that of its last digit.
    errors = np.where(body.polytope.lb == body.polytope.ub, NOISE, _CANCELLED) * np.abs(
        frame.origin
    )
    values[~is_endless & (np.abs(values) <= abs(matrix) @ errors)] = 0.0
    varying = sparse.csr_array(sparse.diags_array(1.0 * ~is_fixed) @ matrix)
    varying.eliminate_zeros()
    return varying, np.where(is_fixed, values, constants)
