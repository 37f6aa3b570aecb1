"""A body in coordinates of its own affine hull, where the constraint matrix is dense."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from ...linear.elimination import Elimination, eliminate
from ...linear.matrices import (
    clean_product,
    compact,
    exact_product,
    find_parallel_rows,
    rescale,
    row_norms,
)
from ...linear.programs import too_ill_conditioned
from ...linear.projection import Projector
from ...runtime.memory import require_memory
from ..hull.interior import Hull
from ..hull.system import System
from ..prepared.frame import Frame
from ..prepared.region import Region
from .rounding import barrier_minimum, fit_ellipsoid

# An entry of a unit row that is this small moves its wall by no more than rounding does.
_BLUR = 1e-14


def dense_bytes(variables: int, rows: int, dim: int) -> int:
    """Peak memory of preparing this form: the rows twice, the map to the user, and factors."""
    return 8 * dim * (2 * rows + 2 * variables + 3 * dim)


def rounded_form(system: System, hull: Hull, tell: Callable[[str], None]) -> tuple[Region, Frame]:
    """`system` has its hidden equalities pinned."""
    tell("solving the equalities")
    equalities = system.matrix[system.equal]
    first, inequalities, reduced = _staircase(system, eliminate(equalities))
    dim = len(first.free)
    parallel = find_parallel_rows(reduced)
    require_memory(
        dense_bytes(system.size, len(parallel.kept), dim), f"Rounding a body of dimension {dim:,}"
    )
    limits, _ = parallel.tightest(-hull.slacks[0, inequalities], hull.slacks[1, inequalities])
    centre, axes = hull.inward[first.free], np.zeros((0, 0))
    if dim:
        rows = reduced[parallel.kept]
        pace = rows @ centre
        if not ((limits[0] < pace) & (pace < limits[1])).all():
            raise too_ill_conditioned("find a point strictly inside the set")
        centre = centre * (1 + barrier_minimum((limits - pace).ravel(), np.tile(pace, 2)))
        ellipsoid = fit_ellipsoid(rows.toarray(order="C"), limits - rows @ centre, tell)
        centre, axes = centre + ellipsoid.centre, ellipsoid.axes
        del ellipsoid
    transform = compact(first.basis) @ axes

    # Solve again for the widest variables, so that no narrow one is a difference of wide ones.
    widths = row_norms(transform)
    varying = widths > 0
    scaled = rescale(equalities, None, widths)
    scaled.eliminate_zeros()
    second = eliminate(scaled)
    free = second.free[varying[second.free]]
    if len(free) != dim:
        raise too_ill_conditioned("decide the dimension of the set")
    basis = rescale(second.basis[:, varying[second.free]], widths, 1 / widths[free])
    transform = compact(basis) @ transform[free]

    origin = _settle(system, first, hull.point + first.basis @ centre)
    origin[~varying & (np.abs(origin) <= hull.noise[: system.size])] = 0.0
    slacks = system.slacks(origin)[:, inequalities]
    limits, _ = parallel.tightest(-slacks[0], slacks[1])
    if not ((limits[0] < 0) & (limits[1] > 0)).all():
        raise too_ill_conditioned("find a point strictly inside the set")
    matrix = compact(system.matrix[inequalities[parallel.kept]]) @ transform
    lengths = row_norms(matrix)
    matrix /= lengths[:, None]
    for row in matrix:  # the second solve has blurred the staircase
        row[np.abs(row) < _BLUR] = 0.0
    lower, upper = limits / lengths
    region = Region(np.ascontiguousarray(matrix), lower, upper, False, Projector.identity(dim), dim)
    transform *= system.scale[:, None]
    return region, Frame(origin * system.scale, transform, _log_jacobian(system, transform))


def _staircase(
    system: System, hull: Elimination
) -> tuple[Elimination, np.ndarray, sparse.csr_array]:
    """The inequalities in the free variables, both ordered so that rows begin as late as can be.

    Rounding is a triangular map, so a row keeps its leading zeros, and kernels skip them.
    """
    inequalities = np.flatnonzero(system.sides.any(axis=0))
    reduced = clean_product(system.matrix[inequalities], hull.basis)
    columns = np.argsort(np.bincount(reduced.indices, minlength=len(hull.free)), kind="stable")
    reduced = reduced[:, columns].sorted_indices()
    rows = np.argsort(np.r_[reduced.indices, 0][reduced.indptr[:-1]], kind="stable")
    ordered = replace(hull, basis=hull.basis[:, columns], free=hull.free[columns])
    return ordered, inequalities[rows], reduced[rows]


def _settle(system: System, elimination: Elimination, point: np.ndarray) -> np.ndarray:
    """Adjust the solved variables until the equalities hold to the last digit."""
    if not len(elimination.rows):
        return point
    rows = np.flatnonzero(system.equal)[elimination.rows]
    matrix = system.matrix[rows]
    factors = splu(sparse.csc_array(matrix[:, elimination.solved]))
    fine = point.astype(np.longdouble)
    for _ in range(3):
        residual = system.limits[0, rows] - exact_product(matrix, fine)
        fine[elimination.solved] += factors.solve(residual.astype(np.float64))
    return fine.astype(np.float64)


def user_basis(system: System) -> Elimination:
    """The hull in the user's units, with pivots that keep the basis well conditioned."""
    return eliminate(rescale(system.matrix[system.equal], None, 1 / system.scale))


@np.errstate(all="ignore")  # a body whose squares leave float64 is refused afterwards
def _log_jacobian(system: System, transform: np.ndarray) -> float:
    """Half the log-determinant of T'T, split so that widely different units lose no digits."""
    hull = user_basis(system)
    if len(hull.free) != transform.shape[1]:
        raise too_ill_conditioned("decide the dimension of the set")
    if not len(hull.free):
        return 0.0
    solved = compact(hull.basis[hull.solved])
    gram = solved @ solved.T if solved.shape[0] < solved.shape[1] else solved.T @ solved
    tilt = np.log(linalg.cholesky(gram + np.eye(gram.shape[0])).diagonal()).sum()
    widths = row_norms(transform[hull.free])
    shape = np.linalg.slogdet(transform[hull.free] / widths[:, None])[1]
    return float(tilt + shape + np.log(widths).sum())
