"""Choose a walk and its thinning by a short seeded run. Work is counted, never timed."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from ..backends import cpu
from ..backends.contract import Kernel, Leg
from ..diagnostics.estimators import geyer
from ..diagnostics.radial import radial_p_value
from ..diagnostics.ranks import normal_scores
from ..errors import InputError
from ..geometry.body import Body
from ..streams import PILOT, stream_key
from ..threads import single_threaded_blas
from ..walks import Billiard, Coordinate, Mhar, Walk
from ..walks.walk import product_work

# Kept draws are to have no more than this correlation with the one before.
_CORRELATION = 0.1
# Warm-up in kept draws. Relaxing from the centre to within 1 / dimension takes about five.
_WARMUP, _WARMUP_FROM_START = 12, 48
_WARMUP_MARGIN = 6  # over what leaves a hundredth of the start's effect on a mean
# In standard deviations. Bell-shaped marginals mix best with the first, and skewed ones, such as
# fluxes have, with the second. Where two trials are too dear, the last serves both.
_FLIGHT_TIMES, _ONE_FLIGHT_TIME = (3.0, 2.0), 2.25
_ARC_TIME = 1.5
_LOST_FLIGHTS = 0.03
_MOST_BOUNCES = 2e4  # in a flight, for each dimension
_CHAINS, _DRAWS, _LEAST_DRAWS, _BURNT = 16, 256, 24, 8
_WATCHED, _WORST = 128, 4
# Nominal nanoseconds: for one round, and for all rounds of one walk.
_ROUND_WORK, _WALK_WORK = 4e8, 3e10
_NUMBER_WORK = 20.0
_DRAW_NUMBERS = 2**22
_RADIAL_ALARM = 1e-3


class Tuning(NamedTuple):
    walk: Walk
    thin: int
    warmup: int
    settling: int = 0  # the least warm-up that would do
    spread: float = 1.0  # a typical standard deviation of the region's coordinates
    correlation_time: float = 1.0  # of the bulk, in kept draws


class Pilot:
    """Runs on the coordinator's CPU, so that its choices do not depend on the cluster."""

    def __init__(
        self, body: Body, start: np.ndarray, seed: int, tell: Callable[[str], None]
    ) -> None:
        self._body, self._region, self._start, self._tell = body, body._region, start, tell
        self._key, self._is_unrounded = stream_key(seed, PILOT), body._findings.shaping == "none"

    def choose(self, method: str) -> Tuning:
        """The cheapest way to an effective sample, among the walks that `method` allows."""
        if not self._body.dim:
            return Tuning(Mhar(), 1, 0)
        with single_threaded_blas():
            if method == "mhar":
                return self.tune(Mhar())
            if method == "coordinate":
                return self.tune(Coordinate.on(self._region))
            walks: list[Walk] = [*(billiards := self._billiards())]
            if method == "auto" and (coordinate := Coordinate.if_sparse(self._region)):
                walks.insert(len(walks) * (not self._region.boxed), coordinate)
            if method == "billiard":
                walks = [self._playable(walk, "its own length") for walk in billiards]
            best = self.tune(walks[0])
            for walk in walks[1:]:
                other = self.tune(walk, most_work=self.work(best))
                best = min(best, other, key=self._work_for_ess)
            return best

    def choose_arcs(self, mean: np.ndarray, spread: float) -> Tuning:
        """For a standard Gaussian about `mean`, in a body whose own size is `spread`."""
        walk = Billiard.on(self._body, min(_ARC_TIME, 2.5 * spread)).toward(self._region, mean)
        # Each flight sheds a fixed share of the energy that a far start has.
        approach = math.ceil(8 * math.log(2 + np.linalg.norm(mean)))
        with single_threaded_blas():
            return self.tune(self._playable(walk, "the Gaussian"), approach=approach)

    def work(self, tuning: Tuning) -> float:
        return tuning.thin * tuning.walk.work(self._region)

    def _work_for_ess(self, tuning: Tuning) -> float:
        """Keeping a draw has its price too: two products, and all else that each number costs."""
        keeping = 2 * product_work(self._region.matrix) + _NUMBER_WORK * self._region.size
        return (self.work(tuning) + keeping) * tuning.correlation_time

    def _playable(self, walk: Billiard, scale: str) -> Billiard:
        """One flight cannot be interrupted, so it must not be endless."""
        if (bounces := walk.bounce_rate * walk.time) > _MOST_BOUNCES * self._body.dim:
            raise InputError(
                f"Measured against {scale}, the body is so thin or so far off that a flight would "
                f"bounce {bounces:.0e} times. Give a thin variable a mean within its range and a "
                "standard deviation of 100 times that range, or for uniform draws turn rounding on."
            )
        return walk

    def _billiards(self) -> list[Billiard]:
        spread = 1.0
        if self._is_unrounded:  # the user's units: find the scale first
            spread = self.tune(Coordinate.on(self._region)).spread
        walk = Billiard.on(self._body, spread)
        cheap = _CHAINS * _DRAWS * walk.work(self._region) < _WALK_WORK / 8
        times = _FLIGHT_TIMES if cheap else (_ONE_FLIGHT_TIME,)
        return [replace(walk, time=time * spread) for time in times]

    def tune(self, walk: Walk, most_work: float = math.inf, approach: int = 0) -> Tuning:
        """Lengthen the thinning until the correlation can be measured, or the work runs out.

        A target that is not uniform has no radial check, and gets `approach` steps to be found.
        """
        thin, work, spent = walk.least_thin(self._region), walk.work(self._region), 0.0
        needed, trial = self._guess(walk), _Trial(walk, self._body, self._start, self._key)
        kept_time = 1.0
        if approach:
            trial.run(_CHAINS, 1, -(-approach // _BURNT))
        while thin * work < most_work:
            cost = thin * work + self._region.size
            chains = _CHAINS if _CHAINS * cost * _LEAST_DRAWS < _WALK_WORK / 8 else _CHAINS // 2
            draws = int(np.clip(_ROUND_WORK / (chains * cost), _LEAST_DRAWS, _DRAWS))
            spent += chains * cost * (draws + _BURNT)
            if spent > _WALK_WORK:
                break
            self._tell(f"{walk.name} walk, thinning {thin:,}")
            watched, radial = trial.run(chains, draws, thin)
            scores = normal_scores(watched)
            time = _correlation_time(np.concatenate(scores))
            if not approach and radial_p_value(radial) < _RADIAL_ALARM:
                time = max(time, draws / 4)
            needed = _thinning(thin, time)
            kept_time = _thinned_time(_correlation_time(scores[0]), needed / thin)
            if time < max(3, draws / 16):
                break
            thin = math.ceil(thin * time / 2)
        warmup = approach + needed * (_WARMUP_FROM_START if self._start.any() else _WARMUP)
        settling = (warmup - approach) // _WARMUP_MARGIN + approach // 2
        return Tuning(trial.lighter_walk(), needed, warmup, settling, trial.spread(), kept_time)

    def untried(self, walk: Walk, thin: int, warmup: int) -> Tuning:
        """For settings that were all given by hand."""
        return Tuning(walk, thin, warmup, self._guess(walk) * _WARMUP // _WARMUP_MARGIN)

    def _guess(self, walk: Walk) -> int:
        """Thinning without a trial: what a simplex of this shape would need."""
        ratio = self._body._findings.axis_ratio_after or 1.0
        if isinstance(walk, Coordinate) and self._region.boxed and self._is_unrounded:
            ratio = 1.0  # what is left is the user's units, which this walk does not feel
        return math.ceil(6 * walk.least_thin(self._region) * min(ratio, 1e3) ** 2)


class _Trial:
    """A few walks that go on from round to round."""

    def __init__(self, walk: Walk, body: Body, start: np.ndarray, key: tuple[int, int]) -> None:
        self._walk, self._region, self._key, self._step = walk, body._region, key, 0
        self._points = start[np.arange(_CHAINS) % len(start)]
        watched = np.random.default_rng(key).permutation(np.flatnonzero(body._frame.varying))
        self._watched = body._frame.transform[np.sort(watched[:_WATCHED])]

    @cached_property
    def _kernel(self) -> Kernel:
        return self._walk.kernel(cpu, self._region)

    def run(self, chains: int, draws: int, thin: int) -> tuple[np.ndarray, np.ndarray]:
        """Some of the user's variables as (variable, chain, draw), and the radial shares."""
        region = self._region
        state = self._kernel.place(self._points[:chains])
        watched = []
        radial = []
        piece = max(1, _DRAW_NUMBERS // (chains * max(region.size, len(region.lower))))
        for left in range(draws + _BURNT, 0, -piece):
            leg = Leg(self._key, np.arange(chains), self._step, min(piece, left), thin)
            path, self._step = self._kernel.advance(state, leg)(), leg.end
            flat, self._points = path.reshape(-1, region.size), path[:, -1]
            watched.append((self._watched @ flat.T).reshape(-1, chains, leg.draws))
            radial.append(region.gauge(flat).reshape(chains, leg.draws) ** region.dim)
        return np.concatenate(watched, axis=2)[:, :, _BURNT:], np.hstack(radial)[:, _BURNT:]

    def lighter_walk(self) -> Walk:
        """Leave out the walls that no flight met. Most are redundant, and all are still checked.

        The walls met just once tell how often a flight would meet an unseen one (Good 1953).
        """
        walk, flights = self._walk, self._step * len(self._points)
        if not (isinstance(walk, Billiard) and flights and not self._region.boxed):
            return walk
        hits = cast(cpu.billiard_kernel, self._kernel).hits
        few_lost = (hits == 1).sum() < _LOST_FLIGHTS * flights
        return replace(walk, walls=walk.walls[hits > 0]) if few_lost and hits.any() else walk

    def spread(self) -> float:
        variance = self._points.var(axis=0, ddof=1).sum() / self._region.dim
        return float(np.sqrt(variance)) or float(
            np.minimum(-self._region.lower, self._region.upper).min()
        )


def _correlation_time(scores: np.ndarray) -> float:
    """That of the slowest variables.

    One half of the chains picks them and the other measures them, since the largest of many
    noisy estimates would be far too large.
    """
    half = scores.shape[1] // 2
    with np.errstate(divide="ignore", invalid="ignore"):
        times = [part[0].size / geyer(part) for part in (scores[:, :half], scores[:, half:])]
    first, second = np.nan_to_num(times, nan=scores.shape[2])  # a variable that never moved
    return float(
        np.mean([first[np.argsort(second)[-_WORST:]], second[np.argsort(first)[-_WORST:]]])
    )


def _thinning(thin: int, time: float) -> int:
    """Taking the correlation to decay geometrically."""
    correlation = max((time - 1) / (time + 1), _CORRELATION)
    return max(thin, round(thin * math.log(_CORRELATION) / math.log(correlation) + 0.2))


def _thinned_time(time: float, factor: float) -> float:
    """What is left of a correlation time, likewise."""
    left = max((time - 1) / (time + 1), 0.0) ** factor
    return time if factor == 1 else (1 + left) / (1 - left)
