"""A sum of products as a sum of signed squares, which shows whether it is convex."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import connected_components

from ..expressions.atoms import Linear
from ..expressions.rows import stacked
from ..linear.matrices import rescale
from ..runtime.memory import require_memory

# As shares of the largest: an eigenvalue below the first is zero, and so is a negative one that
# the second explains, since files hold only so many digits.
_ZERO, _PRINTED = 1e-14, 1e-12
_CANCELLED = 1e-13

Product = tuple[float, Linear, Linear]


class Squares(NamedTuple):
    """The squares of `added`, less those of `taken`, plus the `rest`."""

    added: list[Linear]
    taken: list[Linear]
    rest: Linear


def combined(*parts: tuple[float, Linear]) -> Linear:
    """A weighted sum, without what is left of terms that cancel."""
    totals: dict[int, float] = {}
    sizes: dict[int, float] = {}
    for factor, (weights, constant) in parts:
        for j, weight in (*weights.items(), (-1, constant)):
            totals[j] = totals.get(j, 0.0) + factor * weight
            sizes[j] = max(sizes.get(j, 0.0), abs(factor * weight))
    left = {j: w for j, w in totals.items() if abs(w) > _CANCELLED * sizes[j] or np.isinf(w)}
    constant = left.pop(-1, 0.0)
    return Linear(left, constant)


def as_written(products: Sequence[Product], rest: Linear) -> Squares | None:
    """If all are squares already. That keeps their sparsity, and all their digits."""
    if any(first != second for _, first, second in products):
        return None
    roots = [(weight, combined((math.sqrt(abs(weight)), term))) for weight, term, _ in products]
    return Squares([r for w, r in roots if w > 0], [r for w, r in roots if w < 0], rest)


def by_eigenvalues(products: Sequence[Product], rest: Linear, size: int) -> Squares:
    """With each square completed, so that as little as possible is left in the rest."""
    weights = np.array([weight for weight, _, _ in products])
    _, left, a = stacked([], [first for _, first, _ in products], size)
    _, right, b = stacked([], [second for *_, second in products], size)
    half = sparse.csr_array(left.T @ rescale(right, weights / 2, None))
    form, sizes = half + half.T, abs(left.T) @ rescale(abs(right), np.abs(weights), None)
    form = sparse.csr_array(form.multiply(abs(form) > _CANCELLED * (sizes + sizes.T)))
    form.eliminate_zeros()
    slope = stacked([], [rest], size).matrix.toarray()[0]
    slope += (weights * b) @ left + (weights * a) @ right
    constants, found = [rest.constant, *(weights * a * b)], Squares([], [], rest)
    used = np.flatnonzero(np.diff(form.indptr))
    parts = connected_components(form[used][:, used], directed=False)[1]
    for block in np.split(used[np.argsort(parts, kind="stable")], np.bincount(parts).cumsum())[:-1]:
        require_memory(32 * len(block) ** 2, f"A quadratic form in {len(block):,} variables")
        terms, slope[block] = _completed(form[block][:, block].toarray(), slope[block])
        for sign, row, offset in terms:
            entries = {int(j): float(w) for j, w in zip(block, row, strict=True) if w}
            found[int(sign < 0)].append(Linear(entries, offset))  # type: ignore[union-attr]
            constants.append(-sign * offset**2)
    constant = combined(*((1.0, Linear({}, float(each))) for each in constants)).constant
    left_over = {int(j): float(slope[j]) for j in np.flatnonzero(slope)}
    return found._replace(rest=Linear(left_over, constant))


def _completed(form: np.ndarray, slope: np.ndarray) -> tuple[list[tuple], np.ndarray]:
    """Each square's sign, weights and constant; and what is left of the slope."""
    units = np.ones(len(form))
    for _ in range(16):  # so that no variable's unit decides what counts as zero
        own = np.abs(form * np.outer(units, units))
        units /= np.sqrt(np.where(own.diagonal() > 0, own.diagonal(), own.max(axis=1)))
    values, axes = linalg.eigh(form * np.outer(units, units))
    largest, pulls = np.abs(values).max(), (slope * units) @ axes
    is_kept = (values > _ZERO * len(form) * largest) | (values < -_PRINTED * largest)
    axes[np.abs(axes) < _ZERO] = 0.0
    roots, signs = np.sqrt(np.abs(values[is_kept])), np.sign(values[is_kept])
    rows, offsets = (axes[:, is_kept] * roots).T / units, signs * pulls[is_kept] / (2 * roots)
    left = axes[:, ~is_kept] @ pulls[~is_kept]
    left[np.abs(left) <= 1e3 * _PRINTED * np.abs(slope * units).max()] = 0.0
    return list(zip(signs, rows, offsets.tolist(), strict=True)), left / units
