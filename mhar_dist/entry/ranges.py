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
from ..curved.ratios import as_ratio, over_denominator, sign_of
from ..engine.opening import check_cluster
from ..engine.spreading import sharing
from ..errors import ConvergenceWarning, InputError
from ..expressions.atoms import Linear
from ..expressions.formulas import Formula, read_questions
from ..expressions.rows import stacked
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
        its index labels the rows. By default, all variables. A text may also be a ratio, such as
        ``"cost / risk"``, if the denominator keeps one sign.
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
    asked = read_questions(expressions, (given := set_of(polytope)).names)
    found, wanted = np.full((len(asked.labels), 2), np.nan), asked.linear
    if isinstance(whole := given, Projection):
        wanted, whole = whole._on_whole(wanted), whole._whole
    ratios = {k: _as_ratio(str(asked.labels[k]), each, given) for k, each in asked.others.items()}
    with suppress(OutOfTime):
        linear = found[asked.is_linear]
        try:
            _fill(linear, wanted.matrix, whole, resources)
        finally:
            found[asked.is_linear] = linear + wanted.constants[:, None]
        with Deadline(resources.deadline - time.monotonic()).enforced():
            for k, ratio in ratios.items():
                found[k] = _range_of_ratio(str(asked.labels[k]), ratio, whole)
    if missing := int(np.isnan(found).sum()):
        message = f"max_time ended the search with {missing:,} of {found.size:,} limits left as NaN"
        warn(message, ConvergenceWarning)
    index = pandas.Index(asked.labels, name="variable" if expressions is None else "expression")
    return pandas.DataFrame(found, index, ["min", "max"])


def _as_ratio(label: str, given: Any, of: Polytope | Projection) -> list[Linear]:
    """Its numerator, denominator and constant, in the variables of the whole polytope."""
    ratio = as_ratio(*given) if isinstance(given, Formula) else None
    if ratio is None or ratio[2].weights:
        raise InputError(f"{label} is not linear, nor a ratio of two linear expressions")
    if isinstance(of, Polytope):
        of._require_linear("The range of a ratio")
        return list(ratio)
    return list(map(of._in_whole, ratio))


def _range_of_ratio(label: str, ratio: list[Linear], p: Polytope) -> np.ndarray:
    (above, below, rest), n = ratio, len(p.names)
    sign = sign_of(label, below, np.array([p.lb, p.ub]), p._highest)
    program = over_denominator(p._without_residue()[0]._as_program(), below.times(sign))
    row = stacked([], [Linear(above.weights | {n: above.constant}, 0.0)], n + 1).matrix
    return Ranging.of(program).of_part(sign * row)[0] + rest.constant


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
