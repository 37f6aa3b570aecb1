"""Expressions in the form in which a run's draws give them best, and what rounding leaves open."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..errors import PolytopeWarning
from ..expressions.rows import Expressions
from ..geometry.prepared.body import Form, PreparedBody
from ..linear.matrices import CANCELLED, EPSILON, clean_product, row_norms
from ..planning.options import REMOVE
from ..store.inputs import body_from, kept_from
from ..store.layout import SAMPLES
from ..store.run_store import RunStore
from ..text.notes import warn
from .equalities import STILL, equalities_of, movement

OWN_VARIABLE = "Add a variable for that small difference to the set."
SHARP = 0.1  # rounding errors below this share of a standard deviation hardly add to it
_GLANCED_CHAINS, _GLANCED_DRAWS = 8, 4
# Rounding cannot matter to an expression whose values spread over this share of its terms.
_PLAIN = 1e-6
_LOOP_RESIDUE = 128 * EPSILON  # what the removal of loops leaves of a flux


class Sharpened(NamedTuple):
    """``matrix @ x + constants``. Rounding may move each value by about its `blur`."""

    matrix: sparse.csr_array
    constants: np.ndarray
    blur: np.ndarray


def sharpened(store: RunStore, expressions: Expressions) -> Sharpened:
    """One that the equalities fix becomes a constant, or rounding would decide how it compares."""
    _, matrix, constants = expressions
    is_endless = np.isinf(constants)  # only an event has such
    matrix = sparse.csr_array(sparse.diags_array(1.0 * ~is_endless) @ matrix)
    constants, blur = np.where(is_endless, np.sign(constants), constants), np.zeros(len(constants))
    if not store.draws:
        return Sharpened(matrix, constants, blur)
    chains, draws, n = store.shape(SAMPLES)
    ranges = range(chains)[:_GLANCED_CHAINS], range(draws)[-_GLANCED_DRAWS:], range(n)
    x = store.read(SAMPLES, *ranges).reshape(-1, n)
    sizes = np.abs(x).mean(axis=0)
    cancels = np.ptp(matrix @ x.T, axis=1) <= _PLAIN * (abs(matrix) @ sizes)
    if not (cancels := cancels & (np.diff(matrix.indptr) > 0)).any():
        return Sharpened(matrix, constants, blur)
    body, kept = body_from(entries := store.read_inputs()), kept_from(entries)
    given = body, matrix[cancels], constants[cancels], sizes
    rows, constants[cancels], blur[cancels] = _of_kept(kept, *given) if kept else _restated(*given)
    return Sharpened(_with_rows(matrix, cancels, rows), constants, blur)


def without_cancelling(body: PreparedBody, kept: Expressions) -> Expressions:
    """Quantities that are to be stored, in the form in which draws give them best."""
    (texts, matrix, constants), sizes = kept, _sizes_in(body)
    spreads = row_norms(body.frame.transform)
    moves = movement(body)(matrix) * (abs(matrix) @ spreads)
    cancels = (moves <= _PLAIN * (abs(matrix) @ sizes)) & (np.diff(matrix.indptr) > 1)
    if not cancels.any():
        return kept
    constants = constants.copy()
    rows, constants[cancels], blur = _restated(body, matrix[cancels], constants[cancels], sizes)
    for row, error in zip(np.flatnonzero(cancels), blur * (np.diff(rows.indptr) > 0), strict=True):
        if error > SHARP * moves[row]:
            warn_of_blur(texts[row], error)
    return Expressions(texts, _with_rows(matrix, cancels, rows), constants)


def warn_of_blur(text: str, blur: float) -> None:
    warn(
        f"{text} varies so little beside its terms that floating point gives each value only to "
        f"about {blur:.1g}. {OWN_VARIABLE}",
        PolytopeWarning,
    )


def _sizes_in(body: PreparedBody) -> np.ndarray:
    return np.abs(body.frame.origin) + row_norms(body.frame.transform)


def _with_rows(
    matrix: sparse.csr_array, chosen: np.ndarray, rows: sparse.csr_array
) -> sparse.csr_array:
    order = np.argsort(np.r_[np.flatnonzero(~chosen), np.flatnonzero(chosen)])
    return sparse.vstack([matrix[~chosen], rows], format="csr")[order]


def _restated(
    body: PreparedBody, matrix: sparse.csr_array, constants: np.ndarray, sizes: np.ndarray
) -> Sharpened:
    restate = _by_frame if body.form is Form.UNFACTORED else _by_equalities
    return restate(body, matrix, constants, sizes)


def _of_kept(
    kept: Expressions,
    body: PreparedBody,
    matrix: sparse.csr_array,
    constants: np.ndarray,
    sizes: np.ndarray,
) -> Sharpened:
    """A constant is still known for one, but nothing else can be restated in what was not kept."""
    whole, own = clean_product(matrix, kept.matrix), _sizes_in(body)
    rows, values, blur = _restated(body, whole, constants + matrix @ kept.constants, own)
    varies = np.diff(rows.indptr) > 0
    of_sums = (abs(kept.matrix) @ own) * ((np.diff(kept.matrix.indptr) > 1) | (kept.constants != 0))
    noise = EPSILON * (abs(matrix) @ (sizes + of_sums))
    rows = sparse.csr_array(sparse.diags_array(1.0 * varies) @ matrix)
    return Sharpened(rows, np.where(varies, constants, values), np.where(varies, noise, blur))


def _by_equalities(
    body: PreparedBody, matrix: sparse.csr_array, constants: np.ndarray, sizes: np.ndarray
) -> Sharpened:
    equalities, found = equalities_of(body, sizes), []
    # Along an equality that is not known, draws stray by more than their last digit.
    noise = EPSILON if equalities.rank + body.dim >= len(sizes) else CANCELLED
    for row, given in enumerate(constants):
        weights = matrix[[row]].toarray()[0]
        rest, constant, error = equalities.restated(weights, given)
        blur, own = error + noise * np.abs(rest) @ sizes, noise * np.abs(weights) @ sizes
        if not rest.any():
            blur *= abs(constant) <= error  # or else its sign is sure
        elif own <= blur:
            rest, constant, blur = weights, given, own
        found.append((sparse.csr_array(rest[None]), constant, blur))
    rows, values, blurs = zip(*found, strict=True)
    return Sharpened(sparse.vstack(rows, format="csr"), np.array(values), np.array(blurs))


def _by_frame(
    body: PreparedBody, matrix: sparse.csr_array, constants: np.ndarray, sizes: np.ndarray
) -> Sharpened:
    """For equalities too interlinked to solve. A body is prepared so only if it is nowhere thin."""
    varies, terms = movement(body)(matrix) > STILL, abs(matrix) @ sizes
    values = matrix @ body.frame.origin + constants
    # A variable that its own bounds fix has no error but that of its last digit.
    errors = np.where(body.polytope.lb == body.polytope.ub, EPSILON, STILL) * sizes
    values[np.abs(values) <= abs(matrix) @ errors] = 0.0
    rows = sparse.csr_array(sparse.diags_array(1.0 * varies) @ matrix)
    return Sharpened(rows, np.where(varies, constants, values), STILL * terms * varies)


def loop_ties(store: RunStore, matrix: sparse.csr_array) -> np.ndarray:
    """How near to zero each row is a tie. Without their loops, fluxes are often exactly equal."""
    is_sum = np.diff(matrix.indptr) > 1
    if store.attributes.get("loops") != REMOVE or not (is_sum.any() or store.layout.summed):
        return np.zeros(len(is_sum))
    entries = store.read_inputs()
    sizes = _sizes_in(body_from(entries)) * (abs(entries["loops.cycles"]).sum(axis=0) > 0)
    if kept := kept_from(entries):
        sizes = abs(kept.matrix) @ sizes
        is_sum |= abs(matrix) @ (np.diff(kept.matrix.indptr) > 1) > 0
    return np.asarray(_LOOP_RESIDUE * (abs(matrix) @ sizes) * is_sum)
