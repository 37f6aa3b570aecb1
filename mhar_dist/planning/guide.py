"""A Gaussian guess at the user's log density, from its gradients at some points."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import linalg, sparse

from ..geometry.prepared.density import Density
from ..geometry.prepared.region import Region
from ..runtime.stopping import check_stop
from ..targets.score import UserScore
from ..text.notes import note
from ..walks.metropolis import Metropolis

# Without the user's gradient: differences at this many points beyond the rank that they can show.
_SPARE_POINTS, _MOST_RANK, _STEP = 8, 120, 1e-4


def fitted_guide(score: UserScore, region: Region, points: np.ndarray) -> Density | None:
    """None unless it explains most of how the score varies."""
    alive = np.isfinite(values := score(points))
    points, values = points[alive], values[alive]
    if len(points) < 2 * _SPARE_POINTS or not np.ptp(values):
        return None
    found = _slopes(score, region, points)
    if found is None:
        return None
    # A function of few combinations of the variables has all its gradients in their span.
    slopes, span = found, _span(found)
    within = np.c_[np.ones(len(slopes)), points[: len(slopes)] @ span]
    fit = linalg.lstsq(within, slopes @ span)[0]
    precisions, turn = linalg.eigh(-(fit[1:] + fit[1:].T) / 2)
    rows = sparse.csr_array((span @ turn * np.sqrt(precisions.clip(min=0))).T)
    guide = replace(
        Density.flat(region.size), slope=span @ fit[0], rows=rows, centres=0 * precisions
    )
    return guide if (values - guide.log_at(points)).var() < values.var() / 4 else None


def _span(slopes: np.ndarray) -> np.ndarray:
    return linalg.orth(slopes.T, rcond=1e-7)


def _slopes(score: UserScore, region: Region, points: np.ndarray) -> np.ndarray | None:
    """At the first points: as many as it takes to show the span. None if that is too many."""
    if (given := score.slopes(points)) is not None:
        return given if given.any() else None
    slopes = np.zeros((0, region.size))
    for point in points[: _MOST_RANK + _SPARE_POINTS]:
        slopes = np.vstack([slopes, _differences(score, region, point)])
        if not np.isfinite(slopes[-1]).all():
            return None
        if (
            len(slopes) % _SPARE_POINTS == 0
            and _span(slopes).shape[1] <= len(slopes) - _SPARE_POINTS
        ):
            return slopes if slopes.any() else None
    return None


def slopes_at(walk: Metropolis, region: Region, state: np.ndarray) -> np.ndarray:
    """Of the walk's whole log density."""
    return _differences(
        lambda points: walk.log_at(points - walk.offset), region, state + walk.offset
    )


def _differences(
    score: Callable[[np.ndarray], np.ndarray], region: Region, point: np.ndarray
) -> np.ndarray:
    """Central ones, that keep within the walls."""
    check_stop()
    values = region.values(point[None])[0]
    room = np.minimum(values - region.lower, region.upper - values).min(initial=np.inf)
    room = min(room, 1 - region.gauge(point[None])[0]) if region.curves else room
    steps = (step := min(_STEP, room / 2)) * np.eye(region.size)
    with np.errstate(invalid="ignore", divide="ignore"):
        return (score(point + steps) - score(point - steps)) / (2 * step)


def doubt_gradient(score: UserScore, states: np.ndarray) -> None:
    if (slopes := score.slopes(states[:-1])) is None:
        return
    steps = 1e-6 * np.diff(states, axis=0)
    with np.errstate(invalid="ignore"):
        rises = score(states[:-1] + steps) - score(states[:-1])
        errors = np.abs(rises - (slopes * steps).sum(axis=1))
    if np.median(errors) > 0.1 * np.median(np.abs(rises)) + 1e-7:
        message = "gradient does not match f. The law is still that of f, but it mixes more slowly."
        note(message)
