"""The Dikin walk's variables and their walls, and the tables that its kernels take."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.special import ndtri

from ..backends.contract import LEAST_OFFSET, Ellipsoids
from ..geometry.prepared.body import Form, PreparedBody
from ..geometry.prepared.density import Density
from ..geometry.prepared.region import Region
from ..linear.lifting import Lifted, lifted
from ..linear.matrices import CANCELLED
from ..linear.solvers import suits_hessian

# A variable without a wall gets one this many standard deviations off. The law is log-concave, so
# its mass beyond is below exp(1 - REACH).
REACH = 1000.0
# The share of steps to be lost to an offset that falls too low, and how many times more often that
# happens than a Gaussian's tail says.
_LOST_STEPS, _LOW_OFFSETS = 0.02, 25.0
# Reflections alone would only flip a variable that its Gaussian holds. So where that has this share
# of its precision, a far wall is weighted to act like one at this many standard deviations.
_FELT, _TETHER = 0.02, 2.0
_LEAST_SLACK = 1e-140  # beside a pole; its square must be a float
# In the Hessian of the variables, rounding errors grow with a row's precision times its square
# length. That is capped at the first, which tells only at slacks of 1e-10 times the square length.
# Up to the second sum of square lengths, under one walk in a thousand has any such slack.
_CAP, _MOST_SQUARES = 1e13, 1e7


@dataclass(frozen=True, eq=False)
class Shaping:
    """It moves ``lift @ y``, which `E` holds to zero.

    If it `is_primal`, there are no other equalities, and `E` is instead the lift's transpose.
    `walls` are the (4, variables) limits that shape a step, infinite where there is none: lower,
    upper, the zero of a power, and a tether. All other limits are only checked. With
    `shaped_reference` a batch's precision acts in the shape of a step at the origin.
    """

    lift: sparse.csr_array
    E: sparse.csr_array
    walls: np.ndarray
    reflections: int
    solve_work: float
    entries: int  # of the factor
    density: Density | None = None
    shaped_reference: bool = False
    iterations: int = 0  # the most in a solve, if there is no factor
    preconditioner: np.ndarray | None = None  # that all chains share; else each takes its diagonal
    strong: np.ndarray | None = None  # the columns by which a CPU improves on that diagonal
    is_primal: bool = False

    def ellipsoids(self, region: Region, reference: np.ndarray) -> Ellipsoids:
        """`reference` weighs each variable in the reference Gaussian."""
        # Variables in the order of their rows, so that both are read in one sweep.
        columns = sparse.csc_array(self.E).sorted_indices()
        places = np.argsort(np.r_[columns.indices, 0][columns.indptr[:-1]], kind="stable")
        law, count = self.density or Density.flat(region.size), len(places)
        gaussians, powers, zeros = _factors(region, law, count)
        shift, sizes = self.lift @ law.offset, abs(self.lift) @ np.abs(law.offset)
        gaussians[1] -= gaussians[0] * shift
        limits = _cleaned(limits_of(region, count) - shift, sizes)
        limits[0] = np.maximum(limits[0], np.where(powers < 0, _LEAST_SLACK, zeros))
        sides = _cleaned(-(self.E @ shift), abs(self.E) @ sizes)
        caps = (
            _CAP / (self.lift[places] ** 2).sum(axis=1).clip(min=1)
            if self.is_primal
            else np.zeros(0)
        )

        variable, side = np.nonzero(np.isfinite(self.walls[:, places].T))
        chosen = side, places[variable]
        entries = _cleaned(self.walls - shift, sizes)[chosen], (variable, np.arange(len(side)))
        walls, E = sparse.csr_array(entries, (count, len(side))), self.E[:, places]
        spread = float(LEAST_OFFSET / ndtri(_LOST_STEPS / _LOW_OFFSETS / len(side)))
        return Ellipsoids(
            self.lift[places],
            np.argsort(places)[: region.size],
            E,
            np.ascontiguousarray(limits[:, places]),
            walls,
            self.reflections,
            spread,
            sides,
            wall_weights(powers)[chosen],
            powers[chosen[1]] * (side == 2),
            gaussians[:, places],
            -shift[places],
            reference[places],
            self.iterations,
            np.zeros((0, 0)) if self.preconditioner is None else self.preconditioner,
            np.zeros(count, bool) if self.strong is None else self.strong[places],
            caps,
        )


def may_be_primal(body: PreparedBody) -> bool:
    region, rows = body.region, body.region.matrix
    if body.form is not Form.FITTED or region.projector.rank or not sparse.issparse(rows):
        return False
    return bool(suits_hessian(rows) and (rows**2).sum() < _MOST_SQUARES)


def all_walls(
    region: Region, density: Density | None, cut: bool
) -> tuple[Lifted, np.ndarray, np.ndarray, np.ndarray]:
    """The lifted variables, all of their `Shaping.walls`, their powers, and their precisions."""
    law = density or Density.flat(region.size)
    rows = sparse.vstack([sparse.csr_array(region.matrix), law.separated()[0]], format="csr")
    count = (found := lifted(rows, region.projector.equalities, cut)).lift.shape[0]
    ((precision, _), powers, zeros), limits = _factors(region, law, count), limits_of(region, count)
    limits[0, np.isclose(limits[0], zeros, rtol=1e-9, atol=0)] = -np.inf
    tethers = np.where(precision > _FELT, REACH, np.inf)
    return found, np.vstack([limits, zeros, tethers]), powers, precision


def distant_walls(
    limits: np.ndarray, lift: sparse.csr_array, first_copy: int, unit: float
) -> np.ndarray:
    """(2, variables), for those that have no wall to shape a step.

    A copy that is far looser than its variable would make the factor lose its digits. So where the
    `unit` is only a bound on the widths, a copy's wall goes by its variable's nearest limit, beyond
    which nothing is cut off.
    """
    walls = np.tile([[np.inf], [REACH * unit]], lift.shape[0])
    own = limits[:, lift[first_copy:].indices]
    sides, copies = np.abs(own).argmin(axis=0), np.arange(own.shape[1])
    nearest = np.maximum(np.abs(own[sides, copies]), 1.0)
    sides, copies, nearest = (part[nearest < unit] for part in (sides, copies, nearest))
    walls[:, first_copy + copies] = np.inf
    walls[sides, first_copy + copies] = (2 * sides - 1) * REACH * nearest
    return walls


def _cleaned(differences: np.ndarray, terms: np.ndarray) -> np.ndarray:
    return np.where(np.abs(differences) > CANCELLED * terms, differences, 0.0)


def wall_weights(powers: np.ndarray) -> np.ndarray:
    """Of each of `Shaping.walls`."""
    ones = np.ones(len(powers))
    return np.stack([ones, ones, 1 + powers.clip(min=0), ones * (REACH / _TETHER) ** 2])


def _factors(region: Region, law: Density, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For the lifted variables: (2, count) precisions and pulls, powers, and zeros or -inf."""
    gaussians, (_, precision, pull) = np.zeros((2, count)), law.separated()
    own = np.arange(len(pull))
    gaussians[:, own + region.matrix.shape[0] * (own >= region.size)] = precision, pull
    powers, zeros = (np.pad(values, (0, count - region.size)) for values in (law.powers, law.zeros))
    return gaussians, powers, np.where(powers != 0, zeros, -np.inf)


def limits_of(region: Region, count: int) -> np.ndarray:
    limits, first = np.tile([[-np.inf], [np.inf]], count), region.size - region.box_rows
    limits[:, first : first + len(region.lower)] = region.lower, region.upper
    return limits
