"""The entry points that only prepare a polytope."""

import warnings
from dataclasses import replace
from os import PathLike

import numpy as np

from .. import options
from ..display import logger, stages
from ..errors import InputError, PolytopeWarning, UnboundedPolytopeError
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
        return _with_clip(prepare(polytope.polytope, rounding=rounding), polytope._findings.clipped)
    if not isinstance(polytope, Polytope):
        raise InputError(f"Expected a Polytope, not {type(polytope).__name__}{_hint(polytope)}")
    polytope, rounding = polytope._frozen(), rounding is None or bool(rounding)
    with stages("Preparing") as tell:
        try:
            body = prepare_body(polytope, rounding, tell)
        except UnboundedPolytopeError as error:
            if clip is None:
                raise
            names = [polytope.names[j] for j in np.flatnonzero(error._growing)]
            said = f"at {clip:g}: {listing(names)}"
            logger.info(f"Clipped {said}")
            body = prepare_body(clipped(polytope, error._growing, clip), rounding, tell)
            body = _with_clip(body, said)
    for note in body._findings.notes:
        warnings.warn(note, PolytopeWarning, stacklevel=2)
    return body


def _with_clip(body: Body, said: str) -> Body:
    return replace(body, _findings=replace(body._findings, clipped=said))


def _hint(value: object) -> str:
    if hasattr(value, "reactions"):
        return "; use md.Polytope.from_cobra(model)"
    if isinstance(value, str | PathLike):
        return "; use md.read(path) for a file, or md.cube(n) and its like for a shape"
    return "; make one with md.Polytope(A_ub, b_ub, ...)"


def chebyshev_center(polytope: Polytope | Body) -> tuple[np.ndarray, float]:
    """The centre and the radius of the largest ball inside the polytope, within its affine hull."""
    return inscribed_ball(prepare(polytope, rounding=False))
