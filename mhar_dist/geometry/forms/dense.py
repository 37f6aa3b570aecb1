"""A body in coordinates of its own affine hull, where the constraint matrix is dense."""

import numpy as np
from scipy import linalg, sparse

from ...linear.dense import algebra, is_filled
from ...linear.elimination import Elimination, eliminate
from ...linear.matrices import (
    EPSILON,
    clean_product,
    exact_product,
    find_parallel_rows,
    rescale,
    row_norms,
)
from ...linear.programs import too_ill_conditioned
from ...linear.scaling import power_of_two
from ...linear.span import axes_of
from ...runtime.memory import require_memory
from ...runtime.stopping import check_stop
from ..hull.system import System
from ..prepared.frame import Frame
from ..prepared.region import Region
from .located import Located
from .moments import Moments
from .origin import settle_origin
from .reduction import Reduced

_MOST_TILT = 1e-4  # of a wall, by rounding error


def dense_bytes(variables: int, rows: int, dim: int) -> int:
    """Peak memory of preparing this form: the rows twice, the map to the user, and factors."""
    return 8 * dim * (2 * rows + 2 * variables + 3 * dim)


def rounded_form(located: Located, reduced: Reduced, moments: Moments) -> tuple[Region, Frame]:
    system, hull, dim, rows = located.system, located.hull, reduced.dim, reduced.all_rows()
    require_memory(
        dense_bytes(system.size, rows.shape[0], dim), f"Rounding a body of dimension {dim:,}"
    )
    is_limited = np.isfinite(reduced.limits(hull.slacks)).any(axis=0)
    # The widest variables are solved for, so that no narrow one is a difference of wide ones.
    basis = hull_basis(reduced, moments.sd)
    columns, walls, stairs = _staircase(rows, is_limited, basis)
    basis, parallel = basis[:, columns], find_parallel_rows(stairs)
    mean, transform = moments.mean[: reduced.size], np.zeros((0, 0))
    if dim:
        others = np.flatnonzero(~is_limited)
        factors = sparse.vstack([stairs, rows[others] @ basis], format="csr").toarray()
        transform = algebra().product(
            basis, axes_of(factors, moments.precision[np.r_[walls, others]])
        )
        del factors

    sd = row_norms(transform)
    origin, limits = settle_origin(located, reduced, mean, sd)
    matrix, lengths = _walls(rows[walls[parallel.kept]], transform, sd)
    matrix /= lengths[:, None]
    lower, upper = parallel.tightest(*limits[:, walls])[0] / lengths
    region = Region.dense(matrix, lower, upper)
    transform = rescale(reduced.spread, system.scale, None) @ transform
    return region, Frame(origin * system.scale, transform, _log_jacobian(system, transform))


def _walls(
    rows: sparse.csr_array, transform: np.ndarray, sd: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Their product, and its rows' lengths. A needle's terms cancel, so need extended precision."""
    lengths = row_norms(product := algebra().product(rows, transform))
    if len(rough := np.flatnonzero(EPSILON * (abs(rows) @ sd) > _MOST_TILT * lengths)):
        product[rough] = exact_product(rows[rough], transform)
        lengths = row_norms(product)
    return product, lengths


def hull_basis(reduced: Reduced, widths: np.ndarray) -> sparse.csr_array:
    """The moves that the free variables make, with wide variables solved for."""
    widths = power_of_two(widths[: reduced.size])
    if not (np.isfinite(widths) & (widths > 0)).all():
        raise too_ill_conditioned("round the body")
    hull = eliminate(rescale(reduced.equalities, None, widths))
    if len(hull.free) != reduced.dim:
        raise too_ill_conditioned("decide the dimension of the set")
    return rescale(hull.basis, widths, 1 / widths[hull.free])


def _staircase(
    rows: sparse.csr_array, limited: np.ndarray, basis: sparse.csr_array
) -> tuple[np.ndarray, np.ndarray, sparse.csr_array]:
    """Orders of the free variables and of the limited rows, in which rows begin as late as can be.

    Rounding is a triangular map, so a row keeps its leading zeros, and kernels skip them.
    """
    stairs = clean_product(rows[limited], basis)
    columns = np.argsort(np.bincount(stairs.indices, minlength=basis.shape[1]), kind="stable")
    stairs = stairs[:, columns].sorted_indices()
    order = np.argsort(np.r_[stairs.indices, 0][stairs.indptr[:-1]], kind="stable")
    return columns, np.flatnonzero(limited)[order], stairs[order]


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
    solved = hull.basis[hull.solved]
    solved = solved.toarray() if is_filled(solved) else solved
    gram = solved @ solved.T if solved.shape[0] < solved.shape[1] else solved.T @ solved
    tilt = np.log(linalg.cholesky(gram + np.eye(gram.shape[0])).diagonal()).sum()
    check_stop()
    widths = row_norms(transform[hull.free])
    shape = algebra().log_determinant(transform[hull.free] / widths[:, None])
    return float(tilt + shape + np.log(widths).sum())
