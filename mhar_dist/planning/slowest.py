"""Find the direction that a walk is slowest to forget, which no single variable need show.

Pairs of chains start on opposite sides of the origin and share their random numbers. What is left
of their gap after some steps is the next direction to try. That is a power iteration on the walk
itself, so unlike an estimate from draws it needs no more steps in many dimensions than in few.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from ..backends.contract import Kernel
from ..geometry.prepared.body import Form, PreparedBody
from ..geometry.prepared.frame import Frame
from ..linear.matrices import rescale, row_norms
from ..runtime.threads import single_threaded_blas
from ..steps.plan import Plan
from ..steps.streams import SLOWEST, stream_key
from ..walks import Walk
from .chains import PilotChains, kernel_delegate
from .delegate import Delegate

_PAIRS = 8
_REACH = 0.9  # of the way to the boundary, and of a typical point's distance
_GONE, _LASTING = 1e-3, 0.85  # shares of a gap that are left: it ends there, or waits twice as long
_AVERAGED = 4  # iterations
_RELAXATIONS = 4  # the search lasts this many, so that the second slowest direction has faded
_NOISE = 2.0  # over the dimension: the square of an overlap that two gaps can have by chance
_SOLVER_STEPS = 30
_WORTH_JUDGING = 0.15  # a correlation between draws
# Where no pilot ran, the search gets this work in nominal nanoseconds, or that of so many chains.
_LEAST_WORK, _CHAINS = 3e8, 4


class Direction(NamedTuple):
    """The sum ``weights @ x`` of the user's variables, and the steps that divide its gap by e."""

    weights: np.ndarray
    relaxation: float

    def correlation(self, steps: int) -> float:
        return math.exp(-steps / self.relaxation)


def direction_to_judge(
    walk: Walk, body: PreparedBody, plan: Plan, draws: int, piloted: bool, found: Direction | None
) -> np.ndarray | None:
    """The weights of the slowest direction, if the run's draws are likely to show it."""
    if not piloted and body.dim:
        lag = max(1, plan.thin // 2, walk.least_thin(body.region) // 2)
        chain = plan.steps(draws) * walk.work(body.region)
        if lag < plan.steps(draws) / _AVERAGED:  # else the variables themselves show it all
            with single_threaded_blas():
                kernel, work = kernel_delegate(walk, body.region), max(_LEAST_WORK, _CHAINS * chain)
                found = slowest_direction(kernel, body, plan.seed, lag, work)
    return found.weights if found and found.correlation(plan.thin) > _WORTH_JUDGING else None


def slowest_direction(
    kernel: Delegate[Kernel], body: PreparedBody, seed: int, lag: int, most_work: float
) -> Direction | None:
    """After `lag` steps, most directions should have faded. None if all do, or if that is dear."""
    walk, region, key = kernel.walk, body.region, stream_key(seed, SLOWEST)
    streams, work = np.tile(np.arange(_PAIRS), 2), 2 * _PAIRS * walk.work(region)
    if region.dim < 2 or _AVERAGED * lag * work > most_work:
        return None
    metric, step = _Metric(body, walk), 0

    def left_of(gap: np.ndarray) -> np.ndarray:
        nonlocal step
        length = _REACH / max(*walk.gauge(region, np.stack([gap, -gap])), region.dim**-0.5)
        starts = np.repeat([gap, -gap], _PAIRS, axis=0) * length - walk.offset
        chains = PilotChains(kernel, key, starts, step, streams)
        ends, step = chains.advance(1, lag)[:, 0], chains.step
        return region.projector((ends[:_PAIRS] - ends[_PAIRS:]).mean(axis=0) / (2 * length))

    gaps = [metric.unit(region.projector(np.random.default_rng(key).standard_normal(region.size)))]
    # A slow direction starts as one part in sqrt(dim) of the gap, and must outgrow the rest.
    to_do, relaxation = _AVERAGED + math.ceil(0.75 * math.log(region.dim)), 0.0
    shares: list[tuple[float, float]] = []  # before and after each iteration at this lag
    while (to_do > 0 or step < _RELAXATIONS * relaxation) and (step + lag) * work <= most_work:
        if metric.norm(left := left_of(gaps[-1])) < _GONE:
            return None
        # Seen from the gap before it, a gap's own noise does not count as fading.
        earlier = metric(gaps[max(0, len(gaps) - 2)])
        shares.append((earlier @ gaps[-1], earlier @ left))
        gaps, to_do = [*gaps[1 - _AVERAGED :], metric.unit(left)], to_do - 1
        before, after = np.transpose(shares[-_AVERAGED:])
        share = float(
            np.clip(before @ after / (before @ before + _NOISE / region.dim), _GONE, 0.95)
        )
        relaxation = -lag / math.log(share)
        if share > _LASTING and len(shares) > 1:
            lag, shares = 2 * lag, []
    return Direction(_in_user_variables(body.frame, metric(np.sum(gaps, axis=0))), relaxation)


class _Metric:
    """About the inverse covariance: the identity in a round body, else the barrier's Hessian."""

    def __init__(self, body: PreparedBody, walk: Walk) -> None:
        region = body.region
        self._rows: sparse.csr_array | None = None
        if (
            body.form.is_fitted
            or body.form is Form.UNROUNDED
            or region.size - region.projector.rank > region.dim
        ):
            walls = rescale(region.all_rows(), 1 / np.minimum(-region.lower, region.upper), None)
            self._rows = sparse.vstack([walls, *([walk.density.rows] if walk.density else [])])
            if region.curves:  # where they alone hold a variable, its own unit must serve
                self._rows = sparse.vstack([self._rows, sparse.eye_array(region.size)])

    def __call__(self, vector: np.ndarray) -> np.ndarray:
        return vector if self._rows is None else (self._rows @ vector) @ self._rows

    def norm(self, vector: np.ndarray) -> float:
        return float(np.linalg.norm(vector if self._rows is None else self._rows @ vector))

    def unit(self, vector: np.ndarray) -> np.ndarray:
        return vector / self.norm(vector)


def _in_user_variables(frame: Frame, weights: np.ndarray) -> np.ndarray:
    """Stopping early leaves out the sums that would cancel to rounding error."""
    scales = 1 / np.where(frame.varying, row_norms(frame.transform), np.inf)
    standardised = rescale(frame.transform, scales, None)
    return scales * lsqr(standardised.T, weights, atol=1e-3, btol=1e-3, iter_lim=_SOLVER_STEPS)[0]
