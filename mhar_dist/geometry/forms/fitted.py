"""A sparse body that is not round, about its own mean and with every row in its own widths.

Only a walk that finds the shape for itself, step by step, mixes well in this form.
"""

from contextlib import suppress

import numpy as np

from ...linear.matrices import rescale, row_norms, unit_rows
from ...linear.programs import too_ill_conditioned
from ...linear.projection import Projector
from ...linear.weighted import TooMuchFill, WeightedEqualities
from ..hull.interior import Hull
from ..hull.system import System
from ..prepared.frame import Frame
from ..prepared.region import Region
from .moments import Moments
from .origin import settle_origin
from .reduction import Reduced


def fitted_form(
    system: System, hull: Hull, reduced: Reduced, moments: Moments
) -> tuple[Region, Frame]:
    """`moments` may go on for rows that `reduced` lacks."""
    size, sd = reduced.size, moments.sd[: reduced.size + reduced.rows.shape[0]]
    origin, limits = settle_origin(system, hull, reduced, moments.mean[:size], sd[:size])
    equalities = unit_rows(rescale(reduced.equalities, None, sd[:size]))
    factor = WeightedEqualities(equalities, np.inf).factor(np.ones(size))
    if np.isinf(factor.pivots).any():
        raise too_ill_conditioned("solve the equalities")
    projector = Projector(factor.equations.E, factor.lower())
    matrix = rescale(reduced.rows, 1 / sd[size:], sd[:size])
    lower, upper = limits / sd

    # Volume in a hull changes by sqrt(det(EE')) of the same equalities in the two units.
    transform = rescale(reduced.spread, system.scale, sd[:size])
    steps = row_norms(transform.T)
    tilt = np.inf  # not known
    with suppress(TooMuchFill):
        in_user_units = WeightedEqualities(factor.equations, 8 * len(factor.values) + 1e6)
        tilt = np.log(in_user_units.factor(steps**-2.0).pivots / factor.pivots).sum()
    frame = Frame(origin * system.scale, transform, float(np.log(steps).sum() + tilt / 2))
    return Region(matrix, lower, upper, True, projector, reduced.dim), frame
