"""The entry points that only prepare a polytope."""

import numpy as np

from .display import stages
from .geometry.body import Body
from .geometry.prepare import inscribed_ball, prepare_body
from .polytope import Polytope


def prepare(polytope: Polytope | Body, *, rounding: bool = True) -> Body:
    """Find the affine hull and a centre, and make the body round.

    `sample` and `volume` do this themselves; call it to do the work once for several runs.
    With ``rounding=False`` distances stay the user's own and the centre is Chebyshev's.

    Raises
    ------
    EmptyPolytopeError, UnboundedPolytopeError
    """
    if isinstance(polytope, Body):
        if (polytope._findings.shaping != "none") == bool(rounding):
            return polytope
        polytope = polytope.polytope
    with stages("Preparing") as tell:
        return prepare_body(polytope, bool(rounding), tell)


def chebyshev_center(polytope: Polytope | Body) -> tuple[np.ndarray, float]:
    """The centre and the radius of the largest ball inside the polytope, within its affine hull."""
    return inscribed_ball(prepare(polytope, rounding=False))
