"""The part of a target that has a closed form, in any coordinates."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ...linear.matrices import Matrix, compact, exact_product


@dataclass(frozen=True, eq=False)
class Density:
    """``exp(constant + slope @ x - |rows @ x - centres|^2 / 2) * prod (x - zeros)^powers``.

    `is_proper` says that `rows` alone make it fall off in every direction.
    """

    slope: np.ndarray
    rows: sparse.csr_array
    centres: np.ndarray
    powers: np.ndarray
    zeros: np.ndarray
    constant: float = 0.0
    is_proper: bool = False

    @classmethod
    def flat(cls, size: int) -> Density:
        return cls(np.zeros(size), sparse.csr_array((0, size)), np.zeros(0), *np.zeros((2, size)))

    def __mul__(self, other: Density) -> Density:
        return Density(
            self.slope + other.slope,
            sparse.vstack([self.rows, other.rows], format="csr"),
            np.r_[self.centres, other.centres],
            self.powers + other.powers,
            np.where(self.powers != 0, self.zeros, other.zeros),
            self.constant + other.constant,
            self.is_proper or other.is_proper,
        )

    def about(self, origin: np.ndarray, transform: Matrix) -> Density:
        """The same function of y, where ``x = origin + transform @ y``.

        A variable with a power must be fixed, or a positive multiple of a y of its own.
        """
        dense = isinstance(transform, np.ndarray)
        rows = sparse.csr_array((self._rows if dense else self.rows) @ transform)
        centres = (self.centres - exact_product(self.rows, origin)).astype(np.float64)
        kept, (powers, zeros) = np.diff(rows.indptr) > 0, np.zeros((2, transform.shape[1]))
        constant = self.constant + self.slope @ origin - (centres[~kept] ** 2).sum() / 2

        powered = np.flatnonzero(self.powers)
        steps, units = sparse.csr_array(transform[powered]), (origin - self.zeros)[powered]
        moving = np.diff(steps.indptr) > 0
        powers[steps.indices] = self.powers[powered[moving]]
        zeros[steps.indices], units[moving] = -units[moving] / steps.data, steps.data
        # A variable that is fixed at its zero has left the problem, and its factor with it.
        constant += self.powers[powered] @ np.log(np.where(units > 0, units, 1.0))
        own = self.slope @ transform, rows[kept], centres[kept], powers, zeros
        return Density(*own, float(constant), self.is_proper)

    def centred(self) -> Density:
        """The same function, with centres of zero."""
        slope, drop = self.slope + self.centres @ self.rows, float(self.centres @ self.centres) / 2
        return replace(self, slope=slope, centres=0 * self.centres, constant=self.constant - drop)

    def separated(self) -> tuple[sparse.csr_array, np.ndarray, np.ndarray]:
        """The rows that join several variables; and for each variable, then each of those rows,
        the precision and the pull of its factor ``exp(pull v - precision v^2 / 2)``."""
        joint = np.diff(self.rows.indptr) > 1
        single = self.rows[~joint]
        precision = np.r_[(single * single).sum(axis=0), np.ones(joint.sum())]
        pull = np.r_[self.slope + self.centres[~joint] @ single, self.centres[joint]]
        return self.rows[joint], precision, pull

    @cached_property
    def offset(self) -> np.ndarray:
        """What a walk's state counts from. Beside a pole, only a distance from it has digits."""
        return np.where(self.powers < 0, self.zeros, 0.0)

    @cached_property
    def _rows(self) -> Matrix:
        return compact(self.rows)

    def log_at(self, states: np.ndarray) -> np.ndarray:
        """For (count, size) points counted from `offset`."""
        points, powered = states + self.offset, np.flatnonzero(self.powers)
        misses = points @ self._rows.T - self.centres
        with np.errstate(divide="ignore", invalid="ignore"):
            logs = np.log(states[:, powered] + (self.offset - self.zeros)[powered])
        smooth = points @ self.slope - np.einsum("ij,ij->i", misses, misses) / 2
        return self.constant + smooth + logs @ self.powers[powered]

    def along_rays(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """a and b for which the log density at r times a point is ``a r - b r^2 / 2`` and more."""
        values = points @ self._rows.T
        return points @ self.slope + values @ self.centres, np.einsum("ij,ij->i", values, values)

    def sharpness(self, x: np.ndarray) -> float:
        """How many of its own widths the numbers in x amount to."""
        sizes = np.r_[abs(self.rows) @ np.abs(x), np.abs(self.slope * x)]
        return float(sizes.max(initial=0.0))
