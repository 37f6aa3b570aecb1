"""How well a result meets its measurements, and why if it does not."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse, special

from ..errors import EmptyPolytopeError, PrecisionError
from ..linear.matrices import rescale
from ..linear.optimality import Program
from ..linear.optimum import maximum
from ..targets.measured import Measured
from ..text.wording import counted

MISFIT = "The measurements are not met"  # how each such message starts
# The chance that sound measurements fail the test of their largest residual, or that of their sum.
_FALSE_ALARM = 1e-4
# Most of a set's volume lies away from its corners, and so draws miss a true point there by a few
# standard deviations. Beyond this many, that is worth a warning even if the set has such a point.
_FAR = 8.0
# Where a linear program takes tangents to a residual's square, which is then at most 11% short.
_TANGENTS = np.array([0.5, 1, 1.5, 2, 3, 4, 6])
_MOST_ENTRIES = 200_000  # of a program that ends within seconds
_NAMED = 5


@dataclass(frozen=True, eq=False)
class Fit:
    """Of the law's `mean`. The set's `program` is read only if that fits badly."""

    measured: Measured
    mean: np.ndarray
    program: Callable[[], Program | None]

    @cached_property
    def fitted(self) -> np.ndarray:
        return self.measured.matrix @ self.mean + self.measured.constants

    @cached_property
    def residuals(self) -> np.ndarray:
        return (self.measured.values - self.fitted) / self.measured.sds

    @property
    def chi_square(self) -> float:
        return float(self.residuals @ self.residuals)

    @property
    def worst_first(self) -> np.ndarray:
        return np.argsort(-np.abs(self.residuals), kind="stable")

    def columns(self) -> dict[str, np.ndarray]:
        given = {"measured": self.measured.values, "sd": self.measured.sds}
        return given | {"fitted": self.fitted, "residual": self.residuals}

    def __str__(self) -> str:
        worst = self.worst_first[0]
        return (
            f"chi-square {self.chi_square:,.1f} for {counted(len(self.residuals), 'measurement')}; "
            f"largest residual {self.residuals[worst]:+,.1f} sd ({self.measured.labels[worst]})"
        )

    @cached_property
    def misfit(self) -> str:
        """A warning, or nothing.

        A true point of the set passes both tests but by chance, wherever it lies. So the set is
        blamed only if none of its points passes.
        """
        count, largest = len(self.residuals), np.abs(self.residuals).max()
        limits = -special.ndtri(_FALSE_ALARM / (2 * count)), special.chdtri(count, _FALSE_ALARM)
        if largest <= limits[0] and self.chi_square <= limits[1]:
            return ""
        excess = (
            _least_excess(program, self.measured, *limits) if (program := self.program()) else None
        )
        if excess is None:
            cause = "The set may have no point that meets them all; md.ranges shows what it allows."
        elif excess > 1:
            cause = (
                "No point of the set meets them all within their errors, so check their signs, "
                "units and sds, and the constraints."
            )
        elif largest > _FAR:
            cause = (
                "Some points of the set do meet them, but its volume or the run's other settings "
                "put the weight elsewhere."
            )
        else:
            return ""
        return f"{MISFIT}: {self._culprits(min(limits[0], largest / 2))}. {cause}"

    def _culprits(self, least: float) -> str:
        labels, _, _, values, sds = self.measured
        rows = [i for i in self.worst_first if abs(self.residuals[i]) >= least]
        named = "; ".join(
            f"{labels[i]} was measured as {values[i]:.6g} +- {sds[i]:.3g} but is fitted as "
            f"{self.fitted[i]:.6g}, {abs(self.residuals[i]):,.1f} sd away"
            for i in rows[:_NAMED]
        )
        return named + f"; and {len(rows) - _NAMED:,} more" * (len(rows) > _NAMED)


def _least_excess(
    program: Program, measured: Measured, most: float, most_sum: float
) -> float | None:
    """The least t for which a point has no residual above ``t * most``, and no chi-square above
    ``t * most_sum``. None if that is too dear or too hard to find."""
    matrix, rows, columns = program
    if matrix.nnz + measured.matrix.nnz > _MOST_ENTRIES:
        return None
    # The further variables are each residual's size, a bound on each square, and t.
    count, scaled = len(measured.sds), rescale(measured.matrix, 1 / measured.sds, None)
    scaled.resize((count, matrix.shape[1]))  # a projection's hidden variables come last
    centres = (measured.values - measured.constants) / measured.sds
    eye, ones = sparse.eye_array(count), sparse.csr_array(np.ones((count, 1)))
    blocks = [
        [matrix, None, None, None],
        [scaled, -eye, None, None],
        [-scaled, -eye, None, None],
        [None, eye, None, -most * ones],
        [None, None, ones.T, sparse.csr_array([[-most_sum]])],
        *([None, 2 * touch * eye, -eye, None] for touch in _TANGENTS),
    ]
    upper = np.r_[centres, -centres, np.zeros(count + 1), np.repeat(_TANGENTS**2, count)]
    rows = np.c_[rows, [np.full(len(upper), -np.inf), upper]]
    columns = np.c_[columns, np.tile([[0.0], [np.inf]], 2 * count + 1)]
    weights = np.r_[np.zeros(columns.shape[1] - 1), -1.0]
    try:
        return -maximum(weights, Program(sparse.block_array(blocks, format="csr"), rows, columns))
    except (PrecisionError, EmptyPolytopeError):  # as for a set that is there only to a tolerance
        return None
