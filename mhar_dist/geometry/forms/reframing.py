"""The same body in other coordinates."""

from dataclasses import replace

import numpy as np
from scipy import linalg, sparse

from ...linear.matrices import Matrix, rescale, row_norms
from ...linear.projection import Projector
from ..prepared.body import PreparedBody
from ..prepared.density import Density
from ..prepared.frame import Frame
from ..prepared.region import Region


def mapped(body: PreparedBody, origin: np.ndarray, axes: np.ndarray) -> PreparedBody:
    """A dense body in new coordinates u, where ``y = origin + axes @ u``."""
    region, frame, curves = body.region.without_curves(), body.frame, body.region.curves
    matrix = region.matrix @ axes
    lengths, values = row_norms(matrix), region.values(origin[None])[0]
    limits = (region.lower - values) / lengths, (region.upper - values) / lengths
    region = Region.dense(matrix / lengths[:, None], *limits)
    region = region.with_curves(curves and curves.about(origin, axes))
    log_jacobian = frame.log_scale + float(np.linalg.slogdet(axes)[1])
    frame = Frame(frame.to_user(origin[None])[0], frame.transform @ axes, log_jacobian)
    return replace(body, region=region, frame=frame)


def rescaled(body: PreparedBody, origin: np.ndarray, widths: np.ndarray) -> PreparedBody:
    """A fitted body likewise, with `widths` for each of its variables and then of its rows."""
    region, frame, curves = body.region.without_curves(), body.frame, body.region.curves
    steps, widths = widths[: region.size], widths[: len(region.lower)]
    values, E = region.values(origin[None])[0], rescale(region.projector.equalities, None, steps)
    region = replace(
        region,
        matrix=rescale(region.matrix, 1 / widths[region.size :], steps),
        lower=(region.lower - values) / widths,
        upper=(region.upper - values) / widths,
        projector=Projector.of(E, np.inf if region.projector.has_factor else 0),
    ).with_curves(curves and curves.about(origin, sparse.diags_array(steps, format="csr")))
    frame = Frame(frame.to_user(origin[None])[0], rescale(frame.transform, None, steps))
    return replace(body, region=region, frame=frame)


def aligned(body: PreparedBody, density: Density) -> tuple[PreparedBody, Density, Matrix]:
    """Turned so that each of the density's rows is along an axis, as flights need; and the turn."""
    size, density = body.region.size, density.centred()
    if body.form.is_fitted or not density.rows.shape[0]:
        return body, density, sparse.eye_array(size, format="csr")
    rows = density.rows.toarray()
    precisions, turn = linalg.eigh(rows.T @ rows)
    felt = precisions > 1e-14 * precisions[-1]
    rows = sparse.diags_array(np.sqrt(precisions * felt), format="csr")[felt]
    density = replace(density, slope=density.slope @ turn, rows=rows, centres=np.zeros(felt.sum()))
    return mapped(body, np.zeros(size), turn), density, turn
