"""Rotated cones, in the form that suits the size of their two factors.

``|v|^2 <= a b`` is the cone ``|(2 v, a - b)| <= a + b``, and also that with ``k a`` and ``b / k``.
Where a dwarfs b, the first is a sliver between two nearly equal numbers.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ..linear.matrices import clean_product, rescale
from .curves import NORM, Curves, ranges_within

_UNEVEN = 4.0


def _partners(curves: Curves) -> tuple[np.ndarray, np.ndarray]:
    """The sides of cones that share a variable with one of their terms, and the first such term."""
    owners, used = curves.curve_of, curves.matrix != 0
    is_cone = (np.diff(curves.firsts) == 2) & (curves.kinds[curves.firsts[1:] - 1] == NORM)
    shares = used.multiply(used[curves.sides[owners]]).sum(axis=1) > 0
    terms = np.flatnonzero(shares & is_cone[owners] & (curves.kind_of == NORM))
    cones, firsts = np.unique(owners[terms], return_index=True)
    return curves.sides[cones], terms[firsts]


def _factors(curves: Curves, sides: np.ndarray, terms: np.ndarray) -> list[sparse.csr_array]:
    """Twice a and twice b of each, with their constants in a last column."""
    whole = sparse.hstack([curves.matrix, curves.offsets[:, None]], format="csr")
    picks = sparse.eye_array(whole.shape[0], format="csr")
    return [clean_product(sign * picks[terms] - picks[sides], whole) for sign in (1, -1)]


def balanced(curves: Curves, point: np.ndarray, units: np.ndarray | None = None) -> Curves:
    """So that a and b are alike at a point inside, or within so many `units` of any point."""
    sides, terms = _partners(curves)
    if not len(sides):
        return curves
    a, b = _factors(curves, sides, terms)
    reach = np.r_[0 * point if units is None else units, 0.0]
    sizes = [np.abs(each @ np.r_[point, 1.0]) + abs(each) @ reach for each in (a, b)]
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = sizes[1] / sizes[0]
        is_uneven = np.isfinite(np.log(ratios)) & (np.abs(np.log(ratios)) > np.log(_UNEVEN))
    if not is_uneven.any():
        return curves
    k, changed = np.sqrt(ratios[is_uneven]), np.r_[sides[is_uneven], terms[is_uneven]]
    a, b = rescale(a[is_uneven], k / 2, None), rescale(b[is_uneven], 0.5 / k, None)
    order, count = np.arange(len(curves.offsets)), len(curves.offsets)
    order[changed] = count + np.arange(len(changed))
    old = sparse.hstack([curves.matrix, curves.offsets[:, None]])
    whole = sparse.csr_array(sparse.vstack([old, -a - b, a - b], format="csr"))[order]
    return replace(curves, matrix=whole[:, :-1], offsets=whole[:, [-1]].toarray().ravel())


def signs_by_bounds(curves: Curves, bounds: np.ndarray) -> np.ndarray:
    """For each double cone, 1 or -1 if the bounds leave only the half with that side, or else 0.

    Where a b exceeds a constant, the sign of one of them is enough.
    """
    ranges = [curves.side_ranges(bounds)]
    is_constant = (np.diff(curves.matrix.indptr) == 0) & (curves.offsets != 0)
    is_strict = np.logical_or.reduceat(is_constant, curves.sides)
    sides, terms = _partners(curves)
    for factor in _factors(curves, sides, terms) if len(sides) else ():
        ranges.append(own := np.tile([[-1.0], [1.0]], len(curves)))
        own[:, curves.curve_of[sides]] = ranges_within(
            factor[:, :-1], factor[:, [-1]].toarray().ravel(), bounds
        )
        own[:, ~is_strict] = [[-1.0], [1.0]]
    lows, highs = np.array(ranges).transpose(1, 0, 2)
    return np.select([(lows >= 0).any(axis=0), (highs <= 0).any(axis=0)], [1, -1])
