"""The entry point that finds how likely an event is."""

from __future__ import annotations

import os
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from ..body import Body
from ..polytope import Polytope
from ..probabilities.job import Question, pursue
from ..projection import Projection
from ..runs.preparing import set_of
from ..runs.request import Resources
from ..sampling.probability import Probability
from ..store.files import MemoryFiles
from ..store.locations import files_at, require_folder_name
from ..volumes.goal import read_error

if TYPE_CHECKING:
    from distributed import Client


def probability(
    polytope: Polytope | Projection | Body,
    event: str | Callable,
    given: str | Callable | None = None,
    error: float = 0.05,
    *,
    target: Any = None,
    max_time: float | None = None,
    seed: int | None = None,
    store: str | os.PathLike | None = None,
    client: Client | str | os.PathLike | None = None,
    workers: int | None = None,
    device: str = "auto",
) -> Probability:
    """Find how likely an event is for a random point of a set, however rare it is.

    A common event is counted in draws, and a rare one is measured by volumes. That needs it to be
    a union of at most 200 convex pieces. Any other is counted in up to eight million draws.

    Parameters
    ----------
    polytope : Polytope, Projection or Body
        The set.
    event : str or callable
        As for `Run.probability`, such as ``"a > b > c or not a > 0.1"``.
    given : str or callable, optional
        A condition of the same kind. It may be rare too, or hold equalities.
    error : float, default 0.05
        The standard error to reach, as a share of the probability.
    target : Gaussian, Exponential, Measurements, Dirichlet, LogDensity or list, optional
        The distribution on the set, if that is not uniform.
    max_time : float, optional
        The seconds after which to stop and return the estimate so far.
    seed : int, optional
        Any whole number from 0. By default one is drawn at random.
    store : str or path, optional
        A folder or URL in which to save the job. `resume` continues it, as does the same call.
    client, workers, device : optional
        Where it runs, as in `sample`.

    Returns
    -------
    Probability
        Its `value` and `stderr`. Both are 0 for an event that is empty, or flat within the set.

    Raises
    ------
    InputError
        If the event cannot be read, or the condition has the probability 0.

    Warns
    -----
    ConvergenceWarning
        If `error` was not reached, or a run behind the answer has not converged.
    """
    resources, error = Resources.read(client, workers, max_time), read_error(error)
    question = Question(set_of(polytope), event, given, target, error, seed, device)
    require_folder_name(files := MemoryFiles() if store is None else files_at(store))
    return pursue(question, files, resources)
