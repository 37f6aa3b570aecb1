"""The entry points that only prepare a polytope."""

from typing import Any

import numpy as np
from scipy import sparse

from ..arguments import options
from ..arguments.arrays import as_matrix
from ..body import Body, Outlined
from ..devices.discovery import local_gpus, read_device
from ..errors import InputError
from ..geometry.building import PrepareOptions
from ..geometry.forms.chebyshev import inscribed_ball
from ..geometry.locating import Confinement
from ..geometry.prepared.body import PreparedBody
from ..linear.elimination import eliminate
from ..linear.projection import orthonormal
from ..planning.options import WalkOptions
from ..polytope import Polytope
from ..projection import Projection
from ..runs.outlining import outlined
from ..runs.place import Place
from ..runs.preparing import Given, constraints_of, prepared, set_of, wants_rounding
from ..runs.request import Request, Resources
from ..runtime.memory import require_memory
from ..store.files import MemoryFiles


def prepare(
    polytope: Polytope | Projection | Body,
    *,
    rounding: bool | None = None,
    clip: float | None = None,
    device: str = "auto",
) -> Body:
    """Find a polytope's dimension and centre, and choose coordinates for walking in it.

    `sample` and `volume` do this themselves. Call it to do the work once for several runs.

    Parameters
    ----------
    polytope : Polytope, Projection or Body
        The constraints.
    rounding : bool, optional
        True chooses coordinates in which the set is about equally wide in all directions. False
        keeps your own distances. The default is True, but a `Body` stays as prepared.
    clip : float, optional
        Give unbounded variables the bounds ``-clip`` and ``clip`` where they have none.
    device : {"auto", "cpu", "cuda"}, default "auto"
        Unless it is "cpu", a large dense polytope is rounded on this machine's GPU, if it has one.

    Returns
    -------
    Body
        The prepared polytope, to pass to `sample` or `volume`.

    Raises
    ------
    EmptyPolytopeError
        If no point meets all the constraints.
    UnboundedPolytopeError
        If the set is unbounded and there is no `clip`.
    """
    if read_device(device) == "cuda":
        local_gpus(device, None)  # refuses if there is none
    if isinstance(set_of(polytope), Projection):
        return _outlined(polytope, rounding, clip)
    body = prepared_as(polytope, rounding, clip, device=device)
    return polytope if isinstance(polytope, Body) and body is polytope._prepared else Body(body)


def _outlined(given: Given, rounding: bool | None, clip: float | None) -> Body:
    """What is dear is the programs, so their answers are kept."""
    wanted, resources = WalkOptions.read(seed=0, rounding=rounding, clip=clip), Resources()
    request = Request.on(given, None, None, wanted, Place(MemoryFiles()), resources)
    outline = outlined(request, asker := resources.asker(request.answers))
    assert request.projection and outline.attributes
    kept = Outlined(request.projection, request.options.clip, asker.answers, outline.attributes)
    return Body(outline.body(), kept)


def prepared_as(
    polytope: Given,
    rounding: bool | None,
    clip: float | None,
    any_shape: bool = True,
    device: str = "cpu",
    title: str = "This",
) -> PreparedBody:
    """For the commands that look inside a body."""
    constraints, clip = constraints_of(polytope, title), options.positive(clip, "clip")
    wanted = PrepareOptions(wants_rounding(polytope, rounding), Confinement(clip), any_shape)
    return prepared(polytope if isinstance(polytope, Body) else constraints, wanted, device).body


def chebyshev_center(polytope: Polytope | Body) -> tuple[np.ndarray, float]:
    """Find the largest ball that fits inside a polytope.

    If equalities make the polytope flat, the ball lies within the plane that it spans.

    Parameters
    ----------
    polytope : Polytope or Body
        The constraints, or what `prepare` made of them.

    Returns
    -------
    center : numpy.ndarray
        The ball's centre, with a value for each variable.
    radius : float
        The ball's radius.

    Raises
    ------
    EmptyPolytopeError
        If no point meets all the constraints.
    UnboundedPolytopeError
        If the set is unbounded.
    """
    constraints_of(polytope, "The largest ball")._require_linear("The largest ball")
    return inscribed_ball(prepared_as(polytope, False, None, False, title="The largest ball"))


def projection_matrix(A_eq: Any) -> np.ndarray:
    """Compute the orthogonal projection onto the directions d with ``A_eq @ d == 0``.

    Parameters
    ----------
    A_eq : array_like or sparse matrix
        The coefficients of equalities in n variables, one in each row. Rows may be dependent.

    Returns
    -------
    numpy.ndarray
        A dense n by n matrix. For independent rows A it is ``I - A.T @ inv(A @ A.T) @ A``.
    """
    matrix = as_matrix(A_eq, "A_eq")
    if matrix is None:
        raise InputError("A_eq has no columns, so the size of the projection is unknown")
    n = matrix.shape[1]
    require_memory(24 * n * n, f"A {n:,} by {n:,} projection matrix")
    basis = orthonormal(eliminate(sparse.csr_array(matrix)).basis)
    return basis @ basis.T.copy()
