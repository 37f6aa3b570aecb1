"""The entry point that goes on with a stored run."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from ..probabilities.job import pursue, question_in, stored_in
from ..runs.request import Resources
from ..runs.resuming import Functions
from ..sampling.drawing import continue_sampling
from ..sampling.goal import Goal
from ..sampling.probability import Probability
from ..sampling.run import Run
from ..store.locations import files_at
from ..store.patience import patience_until
from ..store.run_store import RunStore, holds_run
from ..store.scan_store import ScanStore
from ..targets.inside import Inside
from ..text.wording import resume_command
from ..volumes.estimating import continue_volume
from ..volumes.goal import read_error
from ..volumes.volume import Volume

if TYPE_CHECKING:
    from distributed import Client


def resume(
    store: str | os.PathLike,
    n_samples: int | None = None,
    *,
    ess: float | None = None,
    error: float | None = None,
    target: Any = None,
    inside: Inside | None = None,
    max_time: float | None = None,
    client: Client | str | os.PathLike | None = None,
    workers: int | None = None,
) -> Run | Volume | Probability:
    """Finish an interrupted run of `sample`, `volume` or `probability`, or extend a finished one.

    Stored draws never change. On the same release and kind of processor, the new ones are those
    that an undisturbed run would have made. To continue a scan, call `sample_many` again with the
    same store.

    Parameters
    ----------
    store : str or path
        The folder or URL in which the run was saved.
    n_samples : int, optional
        A new total number of samples, counting those already drawn.
    ess : float, optional
        A new effective sample size to reach, in place of `n_samples`.
    error : float, optional
        For a volume, a smaller standard error to reach.
    target : LogDensity or list, optional
        The run's `LogDensity`, if it had one. A store holds everything but Python functions.
    inside : callable, optional
        The run's `inside` function, if it had one.
    max_time : float, optional
        The seconds after which this call stops and returns what there is.
    client : distributed.Client, str or path, optional
        A Dask client, or a scheduler's address or file. By default the job runs on this machine.
    workers : int, optional
        Without a `client`, the most cores or GPUs of this machine to use; all by default.

    Returns
    -------
    Run, Volume or Probability
        The whole result, including what was done before.

    Raises
    ------
    StoreError
        If the store is missing or damaged, or another process is running it.

    Warns
    -----
    ConvergenceWarning
        If the result has not converged, or `max_time` cut it short.
    """
    result: Run | Volume
    resources = Resources.read(client, workers, max_time)
    with patience_until(resources.deadline):
        if not holds_run(files := files_at(store)) and (asked := stored_in(files)):
            if (n_samples, ess, inside) != (None, None, None):
                raise InputError(f"{store} holds a probability, which a smaller error extends")
            error = None if error is None else read_error(error)
            return pursue(question_in(files, asked, target, error), files, resources)
        saved = _single_run(store)
        functions = Functions.read(saved, target, inside)
        is_longer = (n_samples, ess) != (None, None)
        if saved.attributes["kind"] == "volume":
            if is_longer:
                raise InputError(f"{store} holds a volume, which a smaller error (--error) extends")
            error = None if error is None else read_error(error)
            result = continue_volume(saved, error, functions, resources)
        elif error is not None:
            raise InputError(f"{store} holds samples, which n_samples (-n) or ess (--ess) extends")
        else:
            goal = Goal.read(n_samples, ess) if is_longer else None
            result = continue_sampling(saved, goal, functions, resources)
    result._warn_of_faults()
    return result


def _single_run(store: str | os.PathLike) -> RunStore:
    """Nothing is written to what is no store of ours."""
    if scan := ScanStore.at(files := files_at(store)):
        again = "call md.sample_many again with this store"
        if scan.attributes["commands"]:
            again = f"run {resume_command(str(store))}"
        raise InputError(f"{store} holds many polytopes. To go on, {again}")
    return RunStore(files)
