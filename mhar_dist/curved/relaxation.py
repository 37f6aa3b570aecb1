"""Linear rows that every point within some curves meets."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..linear.matrices import clean_product, rescale
from .curves import LINEAR, POSITIVE, SQUARES, Curves

_SHORT_SIDE = 4  # entries: a side with more would fill the row of each of its terms


class Rows(NamedTuple):
    """``matrix @ x <= sides``. `curves` has the curve that each comes from."""

    matrix: sparse.csr_array
    sides: np.ndarray
    curves: np.ndarray


def relaxation(curves: Curves, highest: np.ndarray) -> Rows:
    """No side is negative or above its `highest`, and no term exceeds what its side allows.

    Where all of those are finite, the rows are bounded in just the directions that the curves are.
    """
    matrix, offsets, kinds, owners = curves.matrix, curves.offsets, curves.kind_of, curves.curve_of
    is_short = (np.diff(matrix.indptr)[curves.sides] <= _SHORT_SIDE)[owners] & (kinds != SQUARES)
    reach = highest.clip(min=0)[owners] ** np.where(kinds == SQUARES, 0.5, 1.0)
    is_side, own = kinds == LINEAR, curves.sides[owners]
    parts = [
        (matrix[curves.sides], -offsets[curves.sides], curves.sides),
        (-matrix[curves.sides], highest + offsets[curves.sides], curves.sides),
    ]
    for sign, is_limited in ((1.0, ~is_side), (-1.0, ~is_side & (kinds != POSITIVE))):
        tied, free = (np.flatnonzero(is_limited & mask) for mask in (is_short, ~is_short))
        picks = sparse.eye_array(len(offsets), format="csr")
        rows = clean_product(sign * picks[tied] + picks[own[tied]], matrix)
        parts.append((rows, -sign * offsets[tied] - offsets[own[tied]], tied))
        parts.append((sign * matrix[free], reach[free] - sign * offsets[free], free))
    rows = sparse.csr_array(sparse.vstack([part[0] for part in parts], format="csr"))
    sides, terms = (np.concatenate([part[k] for part in parts]) for k in (1, 2))
    is_used = np.isfinite(sides) & (np.diff(rows.indptr) > 0)
    return Rows(rows[is_used], sides[is_used], owners[terms[is_used]])


def tangents(curves: Curves, point: np.ndarray) -> Rows:
    """At a point inside. Where two curves leave only a thin lens, nothing else shows its width."""
    terms, count = curves.terms(point[None])[0], len(curves)
    slopes = curves.slopes(terms)
    sums = sparse.eye_array(count, format="csr")[curves.curve_of].T
    rows = clean_product(rescale(sparse.csr_array(sums), None, slopes), curves.matrix)
    room, side = -curves.excess(terms), -terms[curves.sides]
    is_used = (np.diff(rows.indptr) > 0) & (room < side / 2)
    return Rows(rows[is_used], (room + rows @ point)[is_used], np.flatnonzero(is_used))
