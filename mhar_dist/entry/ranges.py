"""The entry point that finds how far variables and expressions can range."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..body import Body
from ..errors import EmptyPolytopeError
from ..expressions.rows import read_expressions
from ..geometry.hull.emptiness import feasible_point
from ..geometry.hull.system import build_system
from ..geometry.hull.tolerance import nearest_face
from ..linear.extremes import extremes
from ..linear.programs import too_ill_conditioned
from ..polytope import Polytope
from ..runs.preparing import constraints_of
from ..text.notes import note
from ..text.progress import stages

if TYPE_CHECKING:
    import pandas


def ranges(
    polytope: Polytope | Body, expressions: str | Sequence[str] | None = None
) -> pandas.DataFrame:
    """Find the least and the greatest value of each variable or expression, by linear programs.

    For a metabolic model this is flux variability analysis. Nothing is sampled.

    Parameters
    ----------
    polytope : Polytope or Body
        The constraints. The set may be unbounded.
    expressions : str or list of str, optional
        Names, or linear expressions such as ``"cost - 2*risk"``. By default, all variables.

    Returns
    -------
    pandas.DataFrame
        A row for each, with the columns ``min`` and ``max``. They are infinite where there is none.

    Raises
    ------
    InputError
        If an expression cannot be read.
    EmptyPolytopeError
        If no point meets all the constraints.
    """
    import pandas

    given = constraints_of(polytope)
    wanted = read_expressions(expressions, given.names)
    with stages("Finding the ranges"):
        if (found := extremes(wanted.matrix, *given._as_program())) is None:
            found = extremes(wanted.matrix, *_forgiven(given)._as_program())
    if found is None:
        raise too_ill_conditioned("decide whether the set is empty")
    index = pandas.Index(wanted.texts, name="variable" if expressions is None else "expression")
    return pandas.DataFrame(found + wanted.constants[:, None], index, ["min", "max"])


def _forgiven(polytope: Polytope) -> Polytope:
    """As in preparation, a set may be empty only by a solver's tolerance. Else this names why."""
    try:
        feasible_point(system := build_system(polytope), np.zeros(system.size))
    except EmptyPolytopeError:
        faces = (nearest_face(polytope, coarse, True) for coarse in (False, True))
        if (face := next(filter(None, faces), None)) is None:
            raise
        for message in face.notes:
            note(message)
        return face.system.polytope
    return polytope
