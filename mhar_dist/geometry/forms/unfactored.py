"""A large sparse body whose factor would fill in, prepared for a walk that needs none.

It is only shifted to its analytic centre and rescaled, and its walk solves iteratively or not at
all. That serves where solves converge quickly or have few rows.
"""

from __future__ import annotations

from collections.abc import Callable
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
from ..hull.growth import bounded_system, growing_by_path
from ..hull.newton import analytic_centre, is_well_inside
from ..hull.path import follow_path
from ..hull.signs import forced_limits
from ..hull.steps import Solver, Weighted, warn_if_long
from ..hull.system import System
from ..prepared.frame import Frame
from ..prepared.region import Region
from .sparse import barrier_widths

# A factor is kept if it counts as less than the first in nominal nanoseconds, or as fewer
# iterations than the second. The third is for free variables, which leave only short steps.
_CHEAP_FACTOR, _TYPICAL_ITERATIONS, _TYPICAL_IF_FREE = 2.5e6, 150, 3000
# Of a random move, the equalities leave a fixed variable less than the first. Up to the second it
# is in doubt.
_FIXED, _FREE = 1e-11, 1e-7
_ROUGHLY = 1e-9  # the tolerance at which iterations are counted
_PATH_FACTOR = 2000  # iterations: where a factor is worth fewer, it is the quicker way to the hull


class NeedsFactor(Exception):
    """Its text says why."""


class Unfactored(NamedTuple):
    """The `system` may have been `clipped`. Its `flat` limits are not pinned."""

    system: System
    flat: np.ndarray
    clipped: str
    region: Region
    frame: Frame
    iterations: int  # of a typical solve


def unfactored_form(system: System, clip: float | None, tell: Callable[[str], None]) -> Unfactored:
    """Raises NeedsFactor if that is cheaper, or if iterations leave anything in doubt."""
    n, pinned = system.size, system.pinned(flat := forced_limits(system))
    moving, equal = ~pinned.equal[:n], pinned.equal[n:]
    rows, has_free = system.matrix[n:][:, moving], (moving & ~pinned.sides[:, :n].any(axis=0)).any()
    if has_free and rows[equal].nnz:
        raise NeedsFactor("beside equalities, every variable then needs a bound")
    least = _TYPICAL_IF_FREE if has_free else _TYPICAL_ITERATIONS
    if is_dense(rows) or not (most := _affordable_iterations(rows, equal, least)):
        raise NeedsFactor("the constraints must then be sparse")
    iterations, clipped = _Iterations(most), ""
    try:
        start = np.clip(0.0, *system.limits[:, :n])
        centre = analytic_centre(pinned, start, tell, iterations.solvers)
        if centre is None or not is_well_inside(pinned, centre):
            if has_free or most < _PATH_FACTOR or iterations.has_failed:
                raise linalg.LinAlgError("no centre")
            system, flat, clipped, centre = _by_path(system, clip, iterations, tell)
        tell("finding the dimension")
        region, frame = _about(system.pinned(flat), centre, iterations)
        typical = iterations.longest if has_free else _typical_iterations(region, most)
    except linalg.LinAlgError:
        raise NeedsFactor(
            "iterative solves did not settle its centre and dimension. It may be ill-conditioned, "
            "empty or unbounded"
        ) from None
    return Unfactored(system, flat, clipped, region, frame, max(1, typical))


def _affordable_iterations(rows: sparse.csr_array, equal: np.ndarray, typical: int) -> int:
    """Those that one factorisation is worth, or 0 if it is the better choice in any case."""
    E = lifted(rows[~equal], rows[equal]).E
    each = iteration_work(E)
    least = max(_CHEAP_FACTOR, typical * each)
    if PRODUCT_WORK * E.shape[0] ** 3 / 6 < least:
        return 0
    work = PRODUCT_WORK * rough_factor_work(E)
    return int(min(work / each, MOST_ITERATIONS)) if work > least else 0


class _Iterations:
    """Makes the solvers, and says so once if they are slow."""

    def __init__(self, most: int) -> None:
        self._most, self.longest, self._has_warned = most, 0, False

    @property
    def has_failed(self) -> bool:
        return self.longest >= self._most

    def __call__(
        self, E: sparse.csr_array, variances: np.ndarray
    ) -> IterativeEqualities | DenseEqualities:
        """One dense factor of a few rows is quick, and bears any conditioning."""
        if 0 < E.shape[0] <= MOST_ROWS:
            return DenseEqualities(E, variances)
        each = iteration_work(E)

        def watch(taken: int) -> None:
            self.longest = max(self.longest, taken)
            self._has_warned = self._has_warned or warn_if_long(taken * each)

        return IterativeEqualities(E, variances, self._most, watch=watch)

    def solvers(
        self, rows: sparse.csr_array, equalities: sparse.csr_array, free: np.ndarray
    ) -> Weighted:
        """As `hull.steps.solvers`."""
        if free.any():
            return self._on_variables(rows, free)
        (count, size), E = rows.shape, lifted(rows, equalities, cut=False).E

        def solver_for(diagonal: np.ndarray, weights: np.ndarray) -> Solver:
            variances, zeros = 1 / np.r_[diagonal, weights], np.zeros(count)
            held = self(E, variances)
            return lambda f, g: held.hold(variances * np.r_[f, zeros], np.r_[zeros, g])[:size]

        return solver_for

    def _on_variables(self, rows: sparse.csr_array, free: np.ndarray) -> Weighted:
        """Without equalities, the barrier's own Hessian is solved."""
        columns = sparse.csr_array(rows.T)
        if not np.diff(columns.indptr)[free].all():
            raise linalg.LinAlgError("a variable is in no row")
        if self(columns[free], np.ones(rows.shape[0])).rank() < free.sum():
            raise linalg.LinAlgError("the set holds a line")
        E = sparse.hstack([sparse.eye_array(len(free), format="csr"), columns], format="csr")

        def solver_for(diagonal: np.ndarray, weights: np.ndarray) -> Solver:
            held = self(E, np.r_[diagonal, weights])
            return lambda f, g: held.solve(f)

        return solver_for


def _by_path(
    system: System, clip: float | None, iterations: _Iterations, tell: Callable[[str], None]
) -> tuple[System, np.ndarray, str, np.ndarray]:
    """For hidden equalities and rays: the first three of `Unfactored`, and the centre."""
    interior = follow_path(system, tell, iterations)
    growing = growing_by_path(system, iterations) if interior else None
    if interior is None or growing is None:
        raise linalg.LinAlgError("no hull")
    system, clipped = bounded_system(system, clip, growing)
    if not interior.is_inside(system) and not (interior := follow_path(system, tell, iterations)):
        raise linalg.LinAlgError("no hull within the box")
    pinned = system.pinned(interior.flat)
    if (centre := analytic_centre(pinned, interior.point, tell, iterations.solvers)) is None:
        raise linalg.LinAlgError("no centre")
    return system, interior.flat, clipped, centre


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
    return held.iterations


def _about(system: System, centre: np.ndarray, solver: _Iterations) -> tuple[Region, Frame]:
    n, equal, widths = system.size, system.equal, barrier_widths(system, centre)
    moving = np.flatnonzero(~equal[:n])

    def equalities_on(variables: np.ndarray) -> sparse.csr_array:
        E = rescale(system.matrix[n:][equal[n:]][:, variables], None, widths[variables])
        return unit_rows(E[np.diff(E.indptr) > 0])

    held = solver(equalities_on(moving), np.ones(len(moving)))
    normals = np.random.default_rng(0).standard_normal((3, len(moving)))
    moves = np.array([held.hold(held.hold(normal)) for normal in normals])
    freedoms = np.abs(moves).max(axis=0)
    if ((freedoms > _FIXED) & (freedoms < _FREE)).any() or not (freedoms > _FIXED).any():
        raise linalg.LinAlgError("the dimension is in doubt")
    moves, moving = moves[:, freedoms > _FIXED], moving[freedoms > _FIXED]
    E = equalities_on(moving).sorted_indices()
    dim = len(moving) - solver(E, np.ones(len(moving))).rank()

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
