"""The entry point that goes on with a stored run."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from ..runs.request import Resources
from ..runs.resuming import Functions
from ..sampling.drawing import continue_sampling
from ..sampling.goal import Goal
from ..sampling.run import Run
from ..store.locations import files_at
from ..store.patience import patience_until
from ..store.run_store import RunStore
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
    client: Client | str | None = None,
    workers: int | None = None,
) -> Run | Volume:
    """Finish an interrupted run, with the draws that it would have made undisturbed.

    Parameters
    ----------
    store : str or path
        The path or URL that the run was given.
    n_samples, ess : optional
        A new total, or a new effective sample size, to which to extend samples.
    error : float, optional
        A smaller standard error, to which to extend a volume.
    target, inside : optional
        A store holds all that is needed except functions. So give an `md.LogDensity` or an
        `inside` again if the run had one.
    max_time, client, workers : optional
        As for `sample`.
    """
    result: Run | Volume
    resources = Resources.read(client, workers, max_time)
    with patience_until(resources.deadline):
        saved = _single_run(store)
        functions, is_longer = (
            Functions.read(saved, target, inside),
            (n_samples, ess) != (None, None),
        )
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
    result._warn_unless_converged(stacklevel=2)
    return result


def _single_run(store: str | os.PathLike) -> RunStore:
    """Nothing is written to what is no store of ours."""
    if scan := ScanStore.at(files := files_at(store)):
        again = "call md.sample_many again with this store"
        if scan.attributes["commands"]:
            again = f"run {resume_command(str(store))}"
        raise InputError(f"{store} holds many polytopes. To go on, {again}")
    return RunStore(files)
