"""The same body in other coordinates."""

from dataclasses import replace

import numpy as np
from scipy import linalg, sparse

from ...linear.matrices import Matrix, rescale, row_norms, unit_rows
from ...linear.projection import Projector
from ...linear.weighted import WeightedEqualities
from ..prepared.body import PreparedBody
from ..prepared.density import Density
from ..prepared.frame import Frame
from ..prepared.region import Region


def mapped(body: PreparedBody, origin: np.ndarray, axes: np.ndarray) -> PreparedBody:
    """A dense body in new coordinates u, where ``y = origin + axes @ u``."""
    region, frame = body.region, body.frame
    matrix = region.matrix @ axes
    lengths, values = row_norms(matrix), region.values(origin[None])[0]
    limits = (region.lower - values) / lengths, (region.upper - values) / lengths
    region = Region(matrix / lengths[:, None], *limits, False, region.projector, region.dim)
    log_jacobian = frame.log_jacobian + float(np.linalg.slogdet(axes)[1])
    frame = Frame(frame.to_user(origin[None])[0], frame.transform @ axes, log_jacobian)
    return replace(body, region=region, frame=frame)


def rescaled(body: PreparedBody, origin: np.ndarray, widths: np.ndarray) -> PreparedBody:
    """A fitted body likewise, with `widths` for each of its variables and then of its rows."""
    region, frame, steps = body.region, body.frame, widths[: body.region.size]
    values, E = region.values(origin[None])[0], rescale(region.projector.equalities, None, steps)
    factor = WeightedEqualities(unit_rows(E), np.inf).factor(np.ones(region.size))
    projector = Projector(factor.equations.E, factor.lower())
    matrix = rescale(region.matrix, 1 / widths[region.size :], steps)
    limits = (region.lower - values) / widths, (region.upper - values) / widths
    before, after = (np.log(p.cholesky.diagonal()).sum() for p in (region.projector, projector))
    stretch = np.log(steps).sum() + before - after - np.log(row_norms(E)).sum()
    transform = rescale(frame.transform, None, steps)
    frame = Frame(frame.to_user(origin[None])[0], transform, frame.log_jacobian + float(stretch))
    return replace(body, region=Region(matrix, *limits, True, projector, region.dim), frame=frame)


def aligned(body: PreparedBody, density: Density) -> tuple[PreparedBody, Density, Matrix]:
    """Turned so that each of the density's rows is along an axis, as flights need; and the turn."""
    size, density = body.region.size, density.centred()
    if body.is_fitted or not density.rows.shape[0]:
        return body, density, sparse.eye_array(size, format="csr")
    rows = density.rows.toarray()
    precisions, turn = linalg.eigh(rows.T @ rows)
    felt = precisions > 1e-14 * precisions[-1]
    rows = sparse.diags_array(np.sqrt(precisions * felt), format="csr")[felt]
    density = replace(density, slope=density.slope @ turn, rows=rows, centres=np.zeros(felt.sum()))
    return mapped(body, np.zeros(size), turn), density, turn
