"""A sparse body that is not round, about its own mean and with every row in its own widths.

Only a walk that finds the shape for itself, step by step, mixes well in this form.
"""

import numpy as np

from ...linear.matrices import rescale, unit_rows
from ...linear.programs import too_ill_conditioned
from ...linear.projection import Projector
from ...linear.weighted import WeightedEqualities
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
    """No volume is measured in it, so its frame has no Jacobian."""
    size, sd = reduced.size, moments.sd
    origin, limits = settle_origin(system, hull, reduced, moments.mean[:size], sd[:size])
    equalities = unit_rows(rescale(reduced.equalities, None, sd[:size]))
    factor = WeightedEqualities(equalities, np.inf).factor(np.ones(size))
    if np.isinf(factor.pivots).any():
        raise too_ill_conditioned("solve the equalities")
    projector = Projector(factor.equations.E, factor.lower())
    matrix = rescale(reduced.rows, 1 / sd[size:], sd[:size])
    lower, upper = limits / sd
    frame = Frame(origin * system.scale, rescale(reduced.spread, system.scale, sd[:size]), np.nan)
    return Region(matrix, lower, upper, True, projector, reduced.dim), frame
