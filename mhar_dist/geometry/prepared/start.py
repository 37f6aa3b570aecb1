"""The user's starting points, in the region's coordinates."""

from typing import Any

import numpy as np
from scipy import linalg

from ...arguments.arrays import as_numbers
from ...arguments.labelled import in_order
from ...errors import InputError
from ...linear.matrices import row_norms
from .body import PreparedBody
from .feasibility import Feasibility

# Closer to the boundary than this, a walk in a corner may never get out.
_MARGIN = 1e-12


def read_start(start: Any, names: list[str], chains: int | None) -> np.ndarray:
    n = len(names)
    axis = "columns" if hasattr(start, "columns") else "index"
    points = as_numbers(in_order(start, axis, names, "start"), "start")
    if points.shape not in ((n,), (1, n), (chains, n)):
        several = f"({chains}, {n})" if chains else f"(chains, {n}) with chains given"
        raise InputError(f"start must have shape ({n},) or {several}, not {points.shape}")
    if not np.isfinite(points).all():
        raise InputError("start holds NaN or infinity")
    return np.atleast_2d(points)


def locate_start(body: PreparedBody, start: Any, chains: int | None) -> np.ndarray:
    """One point for all chains or one for each, as (1 or chains, size)."""
    region, frame = body.region, body.frame
    if start is None:
        return np.zeros((1, region.size))
    points = read_start(start, body.polytope.names, chains)
    feasibility = Feasibility(body.polytope, frame.origin)
    for point in points:
        if (broken := feasibility.first_broken(point)) is not None:
            raise InputError(f"start lies outside the polytope: it breaks {broken}")
    if not body.dim:
        return np.zeros((1, region.size))
    offsets = (points - frame.origin)[:, frame.varying]
    if isinstance(frame.transform, np.ndarray):
        transform = frame.transform[frame.varying]
        widths = row_norms(transform)
        located = linalg.lstsq(transform / widths[:, None], (offsets / widths).T)[0].T
    else:
        steps = frame.transform[frame.varying]
        located = region.projector((offsets @ steps / row_norms(steps.T) ** 2).T).T
    if region.gauge(located).max() > 1 - _MARGIN:
        raise InputError(
            "start lies on the boundary of the polytope, where a walk can get stuck. "
            "Give a point strictly inside, or leave start out."
        )
    return np.ascontiguousarray(located)
