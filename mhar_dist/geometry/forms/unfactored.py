"""A large sparse body whose factor would fill in, prepared for a walk that needs none.

It is only shifted to its analytic centre and rescaled, and its walk solves iteratively. That serves
where all variables have a bound, and the solves converge quickly or have few rows.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from ...linear.cholesky import PRODUCT_WORK
from ...linear.gram import MOST_ROWS, DenseEqualities
from ...linear.iterative import MOST_ITERATIONS, IterativeEqualities, iteration_work
from ...linear.lifting import lifted
from ...linear.matrices import is_dense, rescale, row_norms, unit_rows
from ...linear.ordering import rough_factor_work
from ...linear.projection import Projector
from ..hull.newton import analytic_centre, is_well_inside
from ..hull.steps import Solver
from ..hull.system import System
from ..prepared.frame import Frame
from ..prepared.region import Region
from .sparse import barrier_widths

# A factor is kept if it counts as less than the first in nominal nanoseconds, or as fewer
# iterations than the second.
_CHEAP_FACTOR, _TYPICAL_ITERATIONS = 5e6, 300
# Of a random move, the equalities leave a fixed variable less than the first. Up to the second it
# is in doubt.
_FIXED, _FREE = 1e-11, 1e-7
_ROUGHLY = 1e-9  # the tolerance at which iterations are counted


class Unfactored(NamedTuple):
    region: Region
    frame: Frame
    iterations: int  # of a typical solve


def unfactored_form(system: System, tell: Callable[[str], None]) -> Unfactored | None:
    """None if a factor is cheaper, or if iterations leave anything about the body in doubt."""
    n, equal = system.size, system.equal
    moving = ~equal[:n]
    if not system.sides[:, :n][:, moving].any(axis=0).all():
        return None
    rows = system.matrix[n:][:, moving]
    if is_dense(rows) or not (most := _affordable_iterations(rows, equal[n:])):
        return None
    try:
        start = np.clip(0.0, *system.limits[:, :n])
        centre = analytic_centre(system, start, tell, partial(_solvers, most))
        if centre is None or not is_well_inside(system, centre):
            return None
        tell("finding the dimension")
        if (found := _about(system, centre, most)) is None:
            return None
        iterations = _typical_iterations(found[0], most)
    except linalg.LinAlgError:
        return None
    return Unfactored(*found, iterations)


def _affordable_iterations(rows: sparse.csr_array, equal: np.ndarray) -> int:
    """Those that one factorisation is worth, or 0 if it is the better choice in any case."""
    E = lifted(rows[~equal], rows[equal]).E
    each = iteration_work(E)
    least = max(_CHEAP_FACTOR, _TYPICAL_ITERATIONS * each)
    if PRODUCT_WORK * E.shape[0] ** 3 / 6 < least:
        return 0
    work = PRODUCT_WORK * rough_factor_work(E)
    return int(min(work / each, MOST_ITERATIONS)) if work > least else 0


def _equalities(
    E: sparse.csr_array, variances: np.ndarray, most: int
) -> IterativeEqualities | DenseEqualities:
    """One dense factor of a few rows is quick, and bears any conditioning."""
    if 0 < E.shape[0] <= MOST_ROWS:
        return DenseEqualities(E, variances)
    return IterativeEqualities(E, variances, most)


def _solvers(
    most: int, rows: sparse.csr_array, equalities: sparse.csr_array
) -> Callable[[np.ndarray, np.ndarray], Solver]:
    """As `hull.steps.solvers`."""
    (count, size), E = rows.shape, lifted(rows, equalities, cut=False).E

    def solver_for(diagonal: np.ndarray, weights: np.ndarray) -> Solver:
        variances, zeros = 1 / np.r_[diagonal, weights], np.zeros(count)
        held = _equalities(E, variances, most)
        return lambda f, g: held.hold(variances * np.r_[f, zeros], np.r_[zeros, g])[:size]

    return solver_for


def _typical_iterations(region: Region, most: int) -> int:
    """With a diagonal preconditioner, at slacks that scatter as a draw's do.

    Few rows can have a better one, so for them `most` is no failure.
    """
    E = lifted(sparse.csr_array(region.matrix), region.projector.equalities, cut=False).E
    random = np.random.default_rng(0)
    variances = random.exponential(size=E.shape[1]) ** 2 / (region.lower**-2.0 + region.upper**-2.0)
    held = IterativeEqualities(E, variances, most, _ROUGHLY)
    try:
        held.hold(np.sqrt(variances) * random.standard_normal(E.shape[1]))
    except linalg.LinAlgError:
        if E.shape[0] > MOST_ROWS:
            raise
        return most
    return max(1, held.iterations)


def _about(system: System, centre: np.ndarray, most: int) -> tuple[Region, Frame] | None:
    n, equal, widths = system.size, system.equal, barrier_widths(system, centre)
    moving = np.flatnonzero(~equal[:n])

    def equalities_on(variables: np.ndarray) -> sparse.csr_array:
        E = rescale(system.matrix[n:][equal[n:]][:, variables], None, widths[variables])
        return unit_rows(E[np.diff(E.indptr) > 0])

    held = _equalities(equalities_on(moving), np.ones(len(moving)), most)
    normals = np.random.default_rng(0).standard_normal((3, len(moving)))
    moves = np.array([held.hold(held.hold(normal)) for normal in normals])
    freedoms = np.abs(moves).max(axis=0)
    if ((freedoms > _FIXED) & (freedoms < _FREE)).any():
        return None
    moves, moving = moves[:, freedoms > _FIXED], moving[freedoms > _FIXED]
    if not len(moving):
        return None
    E = equalities_on(moving).sorted_indices()
    dim = len(moving) - _equalities(E, np.ones(len(moving)), most).rank()

    inequalities = n + np.flatnonzero(~equal[n:])
    matrix = rescale(system.matrix[inequalities][:, moving], None, widths[moving])
    lengths = row_norms(matrix)
    used = np.abs(matrix @ moves.T).max(axis=1) > _FIXED * lengths  # others are constant
    walls, units = np.r_[moving, inequalities[used]], np.r_[widths[moving], lengths[used]]
    below, above = system.slacks(centre)[:, walls] / units
    matrix = rescale(matrix[used], 1 / lengths[used], None)
    region = Region(matrix, -below, above, True, Projector.without_factor(E), dim)

    steps = (system.scale * widths)[moving]
    transform = sparse.csr_array((steps, (moving, np.arange(len(moving)))), (n, len(moving)))
    # How the hull tilts against the user's units is a determinant, and so is not known.
    log_jacobian = np.inf if E.shape[0] else float(np.log(steps).sum())
    return region, Frame(centre * system.scale, transform, log_jacobian)
