"""Curves as Gaussian factors, by which a body is rounded.

The uniform law within ``g <= 0`` is much like ``exp(-weight g)``, at the weight for which the mean
of g is ``-1 / weight``. For squares that is a Gaussian already. Sizes and norms are replaced by the
parabolas that touch them at their present root mean squares. The mean is then inside, by convexity.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.special import erf

from ...curved.curves import ABSOLUTE, LINEAR, NORM, POSITIVE
from ...linear.matrices import rescale, row_maxima
from ...linear.programs import too_ill_conditioned
from ...linear.weighted import Equations
from ..hull.centre import Factors
from .located import Located
from .moments import Moments, fit_moments
from .reduction import Reduced

_ROUNDS = 60
# In logarithms: the longest step of a weight, and the change below which all has settled.
_LONGEST, _SETTLED = 1.5, 0.15
_LEAST_ROOM = 0.2  # at the mean, over what the weight stands for


class Softened:
    """`reduced` gets a row for each term that joins several of its variables."""

    def __init__(self, located: Located, reduced: Reduced) -> None:
        assert located.within
        system, (given, point) = located.system, located.within
        spread = rescale(reduced.spread, system.scale, None)
        self._curves = curves = given.about(located.hull.point * system.scale, spread)
        self._first = given.terms(point[None])[0]
        lengths, is_side = np.diff(curves.matrix.indptr), curves.kind_of == LINEAR
        joint = np.flatnonzero((lengths > 1) & ~is_side)
        sizes, first = row_maxima(curves.matrix[joint]), reduced.size + reduced.rows.shape[0]
        rows = sparse.vstack([reduced.rows, rescale(curves.matrix[joint], 1 / sizes, None)], "csr")
        self.reduced = replace(reduced, rows=rows)
        # From the variables and the rows to the terms. A side is a sum of variables.
        own = sparse.coo_array(rescale(curves.matrix, 1.0 * (is_side | (lengths == 1)), None))
        own.eliminate_zeros()
        places = np.r_[own.row, joint], np.r_[own.col, first + np.arange(len(joint))]
        shape = len(lengths), first + len(joint)
        self._to_terms = sparse.csr_array((np.r_[own.data, sizes], places), shape)

    def fit(
        self,
        equations: Equations,
        limits: np.ndarray,
        target: Factors | None,
        tell: Callable[[str], None],
    ) -> Moments:
        curves, terms = self._curves, self._first
        room, counts = -curves.excess(terms), np.diff(curves.starts[curves.firsts])
        is_kink = (curves.kind_of == ABSOLUTE) | (curves.kind_of == POSITIVE)
        weights = (counts + np.add.reduceat(is_kink, curves.sides, dtype=int) + 1) / (2 * room)
        spread = 1 / weights[curves.curve_of]
        spread *= np.where(is_kink, 1.0, np.sqrt(counts)[curves.curve_of])
        scales, last, damping = self._scales(terms, spread), 0 * room, np.ones(len(room))
        for _ in range(_ROUNDS):
            moments = fit_moments(equations, limits, self._factors(weights, scales, target), tell)
            mean = self._to_terms @ moments.mean + curves.offsets
            sd = np.sqrt(self._to_terms**2 @ moments.sd**2)
            excess, variance = self._excess(mean, sd)
            step = ((weights * excess + 1) / (weights**2 * variance + 1)).clip(-_LONGEST, _LONGEST)
            scales, old = self._scales(mean, sd), scales
            room = -curves.excess(mean) * weights
            change = max(np.abs(step).max(), np.abs(np.log(scales / old)).max())
            if change < _SETTLED and room.min() > _LEAST_ROOM:
                break
            # Terms that move together make the variance a poor guide to the step's length.
            damping = np.where(step * last < 0, damping / 2, np.minimum(1.3 * damping, 4.0))
            weights, last = weights * np.exp((damping * step).clip(-_LONGEST, _LONGEST)), step
        if not room.min() > 0:
            raise too_ill_conditioned("find the middle of the curved constraints")
        return moments

    def _scales(self, mean: np.ndarray, sd: np.ndarray) -> np.ndarray:
        """For each term, its curve's weight over its precision."""
        curves, squares = self._curves, mean**2 + sd**2
        own, norms = np.sqrt(squares), np.sqrt(curves.group_sums(squares))[curves.group_of]
        scales = np.choose(curves.kind_of, (1.0, 2 * own, own, 0.5, norms))
        return np.where(scales > 0, scales, 1.0)  # such a term is a constant

    def _factors(self, weights: np.ndarray, scales: np.ndarray, target: Factors | None) -> Factors:
        curves, kinds = self._curves, self._curves.kind_of
        own = weights[curves.curve_of]
        precision = own / scales * (kinds != LINEAR)
        pull = -own * np.select([kinds == LINEAR, kinds == POSITIVE], [1.0, 0.5])
        found = np.zeros((4, self._to_terms.shape[1]))
        found[0] = precision @ self._to_terms**2
        found[1] = (pull - precision * curves.offsets) @ self._to_terms
        if target:
            found[:, : len(target.pull)] += target
        return Factors(*found)

    def _excess(self, mean: np.ndarray, sd: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each curve's mean and variance, were its terms independent and Gaussian."""
        curves, kinds, squares = self._curves, self._curves.kind_of, mean**2 + sd**2
        z = (mean / np.where(sd > 0, sd, np.inf) + np.sign(mean) * (sd == 0) * 40).clip(-40, 40)
        size = sd * np.sqrt(2 / np.pi) * np.exp(-(z**2) / 2) + mean * erf(z / np.sqrt(2))
        of_size = sd**2 * (1 - 2 / np.pi * np.exp(-(z**2) / 2))
        of_part, of_square = (
            of_size * (1 + erf(z / np.sqrt(2))) / 2,
            sd**2 * (4 * mean**2 + 2 * sd**2),
        )
        means = curves.group_sums(
            np.choose(kinds, (mean, (size + mean) / 2, size, squares, squares))
        )
        variances = np.choose(kinds, (sd**2, of_part, of_size, of_square, of_square))
        variances, is_norm = curves.group_sums(variances), (curves.kinds == NORM) & (means > 0)
        variances[is_norm] /= 4 * means[is_norm]
        means[is_norm] **= 0.5
        return curves.curve_sums(means), curves.curve_sums(variances)
