"""The entry point that finds how far variables and expressions can range."""

from __future__ import annotations

import os
import time
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from ..body import Body
from ..curved.programs import ConeProgram
from ..engine.opening import check_cluster
from ..engine.spreading import sharing
from ..errors import ConvergenceWarning
from ..expressions.rows import read_expressions
from ..geometry.curving import ranging_on
from ..linear.extremes import Ranging
from ..polytope import Polytope
from ..projection import Projection
from ..runs.preparing import set_of
from ..runs.request import Resources
from ..runtime.deadline import Deadline
from ..runtime.stopping import OutOfTime
from ..text.notes import warn
from ..text.progress import bar, stages

if TYPE_CHECKING:
    import pandas
    from distributed import Client

_GRACE_SECONDS = 6.0  # for workers to hand in what they have


def ranges(
    polytope: Polytope | Projection | Body,
    expressions: Any = None,
    *,
    max_time: float | None = None,
    client: Client | str | os.PathLike | None = None,
    workers: int | None = None,
) -> pandas.DataFrame:
    """Find the least and the greatest value of each variable or expression, by optimisation.

    For a metabolic model this is flux variability analysis. Nothing is sampled.

    Parameters
    ----------
    polytope : Polytope, Projection or Body
        The constraints. The set may be unbounded.
    expressions : str, list of str, dict, matrix or DataFrame, optional
        Names, linear expressions such as ``"cost - 2*risk"``, a dict from a new name to such a
        text, or a row of weights for each. A DataFrame's columns name some of the variables, and
        its index labels the rows. By default, all variables.
    max_time : float, optional
        The seconds after which to stop. What has not been found by then is NaN.
    client : distributed.Client, str or path, optional
        A Dask client, or a scheduler's address or file. By default they run on this machine.
    workers : int, optional
        Without a `client`, the most cores of this machine to use; all by default.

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

    Warns
    -----
    ConvergenceWarning
        If `max_time` cut it short.
    """
    import pandas

    resources = Resources.read(client, workers, max_time)
    check_cluster(client, resources.workers, "cpu")
    wanted = read_expressions(expressions, (given := set_of(polytope)).names)
    if isinstance(given, Projection):
        wanted, given = given._on_whole(wanted), given._whole
    found = np.full((len(wanted.texts), 2), np.nan)
    with suppress(OutOfTime):
        _fill(found, wanted.matrix, given, resources)
    if missing := int(np.isnan(found).sum()):
        message = f"max_time ended the search with {missing:,} of {found.size:,} limits left as NaN"
        warn(message, ConvergenceWarning)
    index = pandas.Index(wanted.texts, name="variable" if expressions is None else "expression")
    return pandas.DataFrame(found + wanted.constants[:, None], index, ["min", "max"])


def _fill(
    found: np.ndarray, functions: sparse.csr_array, polytope: Polytope, resources: Resources
) -> None:
    deadline, done = Deadline(resources.deadline - time.monotonic()), 0
    with stages("Finding a point"), deadline.enforced():
        ranging = ranging_on(polytope)
    with (
        resources.cluster("cpu") as cluster,
        sharing(cluster, (ranging, deadline), resources.deadline, "find the ranges") as mapped,
        bar("Finding the ranges") as progress,
        deadline.enforced(_GRACE_SECONDS),
    ):
        for part in mapped(_of_part, ranging.parts(functions)):
            found[done : (done := done + len(part))] = part
            progress(done / len(found))


def _of_part(
    tool: tuple[Ranging | ConeProgram, Deadline], functions: sparse.csr_array
) -> np.ndarray:
    with tool[1].enforced():
        return tool[0].of_part(functions)
