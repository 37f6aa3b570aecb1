"""The entry point that estimates a volume."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any

from ..body import Body
from ..planning.options import WalkOptions
from ..polytope import Polytope
from ..runs.request import Request, Resources
from ..targets.inside import Inside
from ..text.notes import note
from ..volumes.estimating import start_volume
from ..volumes.goal import read_error
from ..volumes.volume import Volume

if TYPE_CHECKING:
    from distributed import Client


def volume(
    polytope: Polytope | Body,
    error: float = 0.05,
    *,
    target: Any = None,
    inside: Inside | None = None,
    start: Any = None,
    max_time: float | None = None,
    clip: float | None = None,
    seed: int | None = None,
    store: str | os.PathLike | None = None,
    client: Client | str | None = None,
    workers: int | None = None,
    device: str = "auto",
) -> Volume:
    """Estimate the volume of a polytope, or a target's integral over it, within its affine hull.

    Parameters
    ----------
    error : the standard error of the log-volume to reach
    target : as for `sample`; `log_volume` is then the logarithm of its integral
    inside : a function from (count, n) points to `count` booleans; the volume is then that of the
        part of the polytope where it is true
    start : a point where `inside` is true and the target positive, if such are hard to find
    max_time : seconds after which to return the estimate so far

    The others are as for `sample`.

    Warns
    -----
    ConvergenceWarning
        If the error was not reached, or cannot be trusted.
    """
    resources, error = Resources.read(client, workers, max_time), read_error(error)
    options = WalkOptions.read(rounding=True, clip=clip, start=start, seed=seed, device=device)
    request = Request.read(polytope, target, inside, options, store, resources)
    for doubt in request.law.doubts:
        note(doubt, stacklevel=2)
    result = start_volume(request, error)
    result._warn_unless_converged(stacklevel=2)
    return result
