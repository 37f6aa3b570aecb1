"""A target's density as one factor on each row of a reduced system."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...linear.matrices import rescale
from ..hull.interior import Hull
from ..hull.system import System
from ..prepared.density import Density
from .reduction import Reduced


class Factors(NamedTuple):
    """``exp(pull v - precision v^2 / 2) (v - zeros)^powers``, with v counted from the hull's point.

    A pole changes a variable's widths little, so negative powers are left out.
    """

    precision: np.ndarray
    pull: np.ndarray
    powers: np.ndarray
    zeros: np.ndarray


def with_factors(
    system: System, hull: Hull, reduced: Reduced, density: Density
) -> tuple[Reduced, Factors]:
    """The density's own rows come last."""
    local = density.about(hull.point * system.scale, rescale(reduced.spread, system.scale, None))
    joint, precision, pull = local.separated()
    gap, after = (
        np.full(reduced.rows.shape[0], reduced.size),
        (0, reduced.rows.shape[0] + joint.shape[0]),
    )
    gaussian = np.insert(precision, gap, 0.0), np.insert(pull, gap, 0.0)
    factors = Factors(
        *gaussian, np.pad(local.powers.clip(min=0), after), np.pad(local.zeros, after)
    )
    return replace(reduced, rows=sparse.vstack([reduced.rows, joint], format="csr")), factors
