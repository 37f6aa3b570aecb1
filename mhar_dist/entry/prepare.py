"""The entry points that only prepare a polytope."""

from os import PathLike

import numpy as np

from .. import options
from ..display import logger, stages
from ..errors import InputError
from ..geometry.body import Body
from ..geometry.prepare import clipped, inscribed_ball, prepare_body
from ..polytope import Polytope
from ..wording import listing


def prepare(
    polytope: Polytope | Body, *, rounding: bool | None = None, clip: float | None = None
) -> Body:
    """Find the affine hull and a centre, and make the body round.

    `sample` and `volume` do this themselves; call it to do the work once for several runs.
    With ``rounding=False`` distances stay the user's own and the centre is Chebyshev's.
    `clip` boxes the variables that could grow without limit between -clip and clip.

    Raises
    ------
    EmptyPolytopeError, UnboundedPolytopeError
    """
    clip = options.positive(clip, "clip")
    if isinstance(polytope, Body):
        if rounding is None or (polytope._findings.shaping != "none") == bool(rounding):
            return polytope
        polytope = polytope.polytope
    if not isinstance(polytope, Polytope):
        hint = "; use md.read(path) for a file" if isinstance(polytope, str | PathLike) else ""
        raise InputError(f"Expected a Polytope, not {type(polytope).__name__}{hint}")
    with stages("Preparing") as tell:
        if clip is not None:
            polytope, names = clipped(polytope, clip)
            if names:
                logger.info(f"Clipped at {clip:g}: {listing(names)}")
        return prepare_body(polytope, rounding is None or bool(rounding), tell)


def chebyshev_center(polytope: Polytope | Body) -> tuple[np.ndarray, float]:
    """The centre and the radius of the largest ball inside the polytope, within its affine hull."""
    return inscribed_ball(prepare(polytope, rounding=False))
