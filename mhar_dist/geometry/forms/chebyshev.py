"""The largest ball inside a body, and the unrounded form that starts at its centre."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ...linear.matrices import clean_product, compact, rescale, row_norms, unit_rows
from ...linear.programs import minimise, too_ill_conditioned
from ...linear.projection import orthonormal
from ...runtime.memory import require_memory
from ..hull.system import System
from ..prepared.body import PreparedBody
from ..prepared.frame import Frame
from ..prepared.region import Region, hull_norms
from .dense import dense_bytes, user_basis
from .sparse import sparse_form

# A projected row shorter than this has lost too many digits to an implicit projection.
_LEAST_NORM = 1e-3


def unrounded_form(
    system: System, region: Region, frame: Frame, keeps_origin: bool
) -> tuple[Region, Frame]:
    """The same body with the user's own distances, by default centred on its Chebyshev centre."""
    if not region.dim:
        return region, frame
    centre = frame.origin / system.scale
    form = None
    if sparse.issparse(frame.transform):
        form = sparse_form(system, centre, 1 / system.scale)
    if form and (form[0].dim != region.dim or not hull_norms(form[0]).min() > _LEAST_NORM):
        form = None
    plain, plain_frame = form or _orthonormal_form(system, centre)
    if keeps_origin:
        return plain, plain_frame
    shift = _ball_centre(plain, plain_frame, region, frame)
    values = plain.values(shift[None])[0]
    plain = replace(plain, lower=plain.lower - values, upper=plain.upper - values)
    if not ((plain.lower < 0) & (plain.upper > 0)).all():
        raise too_ill_conditioned("find the Chebyshev centre")
    return plain, replace(plain_frame, origin=plain_frame.to_user(shift[None])[0])


def inscribed_ball(body: PreparedBody) -> tuple[np.ndarray, float]:
    """The ball about the origin of an unrounded body."""
    radius = wall_distances(body.region).min() if body.dim else 0.0
    return np.clip(body.frame.origin, body.polytope.lb, body.polytope.ub), float(radius)


def wall_distances(region: Region) -> np.ndarray:
    """(2, rows): from the origin to each limit, measured within the hull."""
    return np.stack([-region.lower, region.upper]) / hull_norms(region)


def _orthonormal_form(system: System, centre: np.ndarray) -> tuple[Region, Frame]:
    """With Q a basis of the hull, Q'H is standard normal: this is the projection, folded in."""
    hull, rows = user_basis(system), np.flatnonzero(system.sides.any(axis=0))
    dim = len(hull.free)
    require_memory(dense_bytes(system.size, len(rows), dim), f"A dense body of dimension {dim:,}")
    basis = orthonormal(hull.basis)
    reduced = clean_product(rescale(system.matrix[rows], None, 1 / system.scale), hull.basis)
    used = np.diff(reduced.indptr) > 0
    matrix = compact(reduced[used]) @ basis[hull.free]
    lengths = row_norms(matrix)
    below, above = system.slacks(centre)[:, rows[used]] / lengths
    region = Region.dense(matrix / lengths[:, None], -below, above)
    return region, Frame(centre * system.scale, basis, 0.0)


def _ball_centre(plain: Region, plain_frame: Frame, shaped: Region, frame: Frame) -> np.ndarray:
    """The Chebyshev centre in `plain`. The program is posed in `shaped`, which is well scaled."""
    distances = wall_distances(plain)
    side, row = np.nonzero(np.isfinite(distances))
    # Radii are counted in that of the ball about the origin, slacks in the origin's own.
    shares = distances.min() / distances[side, row]
    if shares.min() > 1 - 1e-12:  # it touches every wall, so any move shrinks it
        return np.zeros(plain.size)
    if sparse.issparse(plain_frame.transform) or not sparse.issparse(frame.transform):
        to_plain = plain_frame.transform.T @ frame.transform
    else:
        to_plain = (frame.transform.T @ plain_frame.transform).T
    limits = np.stack([plain.lower, plain.upper])[side, row]
    walls = sparse.csr_array(compact(rescale(plain.all_rows()[row], 1 / limits, None)) @ to_plain)
    # The floor keeps the centre off walls beside which the ball is too small to count.
    matrix = sparse.hstack([walls, sparse.csr_array(np.maximum(shares, 1e-8)[:, None])])
    equalities = unit_rows(shaped.projector.equalities)
    equalities.resize(shaped.projector.rank, shaped.size + 1)
    rows = np.zeros((2, len(row) + shaped.projector.rank))
    rows[:, : len(row)] = [[-np.inf], [1.0]]
    free = np.tile([[-np.inf], [np.inf]], shaped.size + 1)
    cost = np.r_[np.zeros(shaped.size), -1.0]
    solution = minimise(cost, sparse.vstack([matrix, equalities]), rows, free)
    if solution is None:
        raise too_ill_conditioned("find the Chebyshev centre")
    if solution.x[-1] < 1 + 1e-9:  # of equally good centres, the origin is the most central
        return np.zeros(plain.size)
    return to_plain @ shaped.projector(solution.x[:-1])
