"""The entry points that only prepare a polytope."""

from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np
from scipy import sparse

from ..arguments import options
from ..arguments.arrays import as_matrix
from ..body import Body
from ..devices.discovery import local_gpus
from ..devices.rounding import rounding_on
from ..errors import InputError
from ..geometry.forms.chebyshev import inscribed_ball
from ..geometry.prepare import Wishes, prepare_body
from ..geometry.prepared.body import PreparedBody
from ..linear.elimination import eliminate
from ..linear.projection import orthonormal
from ..polytope import Polytope
from ..runtime.memory import require_memory
from ..targets.law import Law
from ..text.notes import is_unattended, note
from ..text.progress import logger, stages


def prepare(
    polytope: Polytope | Body,
    *,
    rounding: bool | None = None,
    clip: float | None = None,
    device: str = "auto",
) -> Body:
    """Find the affine hull and a centre, and make the body round.

    `sample` and `volume` do this themselves; call it to do the work once for several runs.
    With ``rounding=False`` distances stay the user's own and the centre is Chebyshev's.
    `clip` boxes the variables that could grow without limit between -clip and clip.
    A large dense body is rounded on this machine's GPU, if it has one, unless `device` is "cpu".

    Raises
    ------
    EmptyPolytopeError, UnboundedPolytopeError
    """
    if device == "cuda":
        local_gpus(device, None)  # refuses if there is none
    with rounding_on(device):
        body = prepared(polytope, rounding, clip, any_shape=True)
    return polytope if isinstance(polytope, Body) and body is polytope._prepared else Body(body)


def prepared(
    polytope: Polytope | Body,
    rounding: bool | None,
    clip: float | None,
    any_shape: bool = False,
    law: Law | None = None,
    for_volume: bool = False,
) -> PreparedBody:
    """`prepare` for the other entry points. For a target, the body is always rounded anew."""
    clip, density = options.positive(clip, "clip"), law.density if law else None
    if isinstance(polytope, Body):
        given = polytope._prepared
        wanted = not given.is_unrounded if rounding is None else bool(rounding)
        if not density and wanted != given.is_unrounded and (any_shape or not given.is_fitted):
            return given
        body = prepared(given.polytope, wanted, None, any_shape, law, for_volume)
        return replace(body, findings=replace(body.findings, clipped=given.findings.clipped))
    rounding = bool(rounding is None or rounding or density)
    wishes = Wishes(rounding, clip, any_shape, density, bool(law and law.functions), for_volume)
    with stages("Preparing") as tell:
        body = prepare_body(constraints_of(polytope), wishes, tell)
    if body.findings.clipped and not is_unattended():
        logger.info(f"Clipped {body.findings.clipped}")
    for message in body.findings.notes:
        note(message, stacklevel=3)
    return body


def with_law(polytope: Polytope | Body, target: Any) -> tuple[Polytope | Body, Law]:
    """What to prepare for this target, which may add equalities, and the law on that."""
    support, law = Law.on(target, constraints := constraints_of(polytope))
    return polytope if support is constraints else support, law


def constraints_of(polytope: Polytope | Body) -> Polytope:
    if not isinstance(polytope, Polytope | Body):
        raise InputError(f"Expected a Polytope, not {type(polytope).__name__}{_hint(polytope)}")
    return polytope.polytope if isinstance(polytope, Body) else polytope._frozen()


def is_unrounded(polytope: Polytope | Body) -> bool:
    return isinstance(polytope, Body) and polytope._prepared.is_unrounded


def _hint(value: object) -> str:
    if hasattr(value, "reactions"):
        return "; use md.Polytope.from_cobra(model)"
    if isinstance(value, str | PathLike):
        return "; use md.read(path) for a file, or md.cube(n) and its like for a shape"
    return "; make one with md.Polytope(A_ub, b_ub, ...)"


def chebyshev_center(polytope: Polytope | Body) -> tuple[np.ndarray, float]:
    """The centre and the radius of the largest ball inside the polytope, within its affine hull."""
    return inscribed_ball(prepared(polytope, False, None))


def projection_matrix(A_eq: Any) -> np.ndarray:
    """``I - A'(AA')^-1 A``, the orthogonal projection onto the null space of `A_eq`.

    Dependent rows are allowed. The result is a dense n by n array.
    """
    matrix = as_matrix(A_eq, "A_eq")
    if matrix is None:
        raise InputError("A_eq has no columns, so the size of the projection is unknown")
    n = matrix.shape[1]
    require_memory(24 * n * n, f"A {n:,} by {n:,} projection matrix")
    basis = orthonormal(eliminate(sparse.csr_array(matrix)).basis)
    return basis @ basis.T.copy()
