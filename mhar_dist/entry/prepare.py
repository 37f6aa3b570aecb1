"""The entry points that only prepare a polytope."""

from typing import Any

import numpy as np
from scipy import sparse

from ..arguments import options
from ..arguments.arrays import as_matrix
from ..body import Body
from ..devices.discovery import local_gpus
from ..errors import InputError
from ..geometry.forms.chebyshev import inscribed_ball
from ..geometry.prepare import PrepareOptions
from ..geometry.prepared.body import PreparedBody
from ..linear.elimination import eliminate
from ..linear.projection import orthonormal
from ..polytope import Polytope
from ..runs.preparing import constraints_of, prepared, wants_rounding
from ..runtime.memory import require_memory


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
    body = prepared_as(polytope, rounding, clip, device=device)
    return polytope if isinstance(polytope, Body) and body is polytope._prepared else Body(body)


def prepared_as(
    polytope: Polytope | Body,
    rounding: bool | None,
    clip: float | None,
    any_shape: bool = True,
    device: str = "cpu",
) -> PreparedBody:
    """For the commands that look inside a body."""
    constraints, clip = constraints_of(polytope), options.positive(clip, "clip")
    wanted = PrepareOptions(wants_rounding(polytope, rounding), clip, any_shape)
    return prepared(polytope if isinstance(polytope, Body) else constraints, wanted, device)


def chebyshev_center(polytope: Polytope | Body) -> tuple[np.ndarray, float]:
    """The centre and the radius of the largest ball inside the polytope, within its affine hull."""
    return inscribed_ball(prepared_as(polytope, False, None, any_shape=False))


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
