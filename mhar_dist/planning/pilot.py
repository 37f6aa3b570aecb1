"""Choose a walk and its thinning by a short seeded run. Work is counted, never timed."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..backends import cpu
from ..backends.contract import Kernel
from ..diagnostics.estimators import geyer
from ..diagnostics.radial import radial_p_value
from ..diagnostics.ranks import normal_scores
from ..diagnostics.stuck import repeats
from ..geometry.prepared.body import PreparedBody
from ..runtime.pulse import pulse
from ..runtime.threads import single_threaded_blas
from ..steps.leg import Leg
from ..steps.streams import PILOT, stream_key
from ..walks import Mhar, Walk
from ..walks.walk import Candidate, Density, product_work

# Kept draws are to have no more than this correlation with the one before.
_CORRELATION = 0.1
# Warm-up in kept draws. Relaxing from the centre to within 1 / dimension takes about five.
_WARMUP, _WARMUP_FROM_START = 12, 48
_WARMUP_MARGIN = 6  # over what leaves a hundredth of the start's effect on a mean
_CHAINS, _DRAWS, _LEAST_DRAWS, _BURNT = 16, 256, 24, 8
_WATCHED, _WORST = (128, 16384), 4
_LEG_WORK = 1e9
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

    def __init__(self, body: PreparedBody, density: Density, start: np.ndarray, seed: int) -> None:
        self.body, self.density, self.start, self._region = body, density, start, body.region
        self._key, self.least_work = stream_key(seed, PILOT), math.inf

    def choose(
        self,
        kinds: Sequence[type[Walk]],
        tell: Callable[[str], None],
        thin: int | None = None,
        warmup: int | None = None,
    ) -> Tuning:
        """The cheapest way to an effective sample. A `thin` or `warmup` given by hand stands."""
        self._tell, kinds = tell, [k for k in kinds if k.any_shape or not self.body.is_fitted]
        if not self.body.dim:
            return Tuning(Mhar(), thin or 1, warmup or 0)
        tunings = []
        with single_threaded_blas():
            for kind in sorted(kinds, key=lambda kind: kind.rank(self._region)):
                for offer in kind.candidates(self, asked=len(kinds) == 1):
                    if thin and warmup is not None and len(kinds) == 1 and not kind.needs_trial:
                        settling = self._guess(offer.walk) * _WARMUP // _WARMUP_MARGIN
                        return Tuning(offer.walk, thin, warmup, settling)
                    tunings.append(self._tune(offer, self.least_work))
                    best = min(tunings, key=self._work_for_ess)
                    self.least_work = self._work(best)
        return best._replace(
            thin=thin or best.thin, warmup=best.warmup if warmup is None else warmup
        )

    def spread_by(self, walk: Walk) -> float:
        return self._tune(Candidate(walk)).spread

    def idle_share(self, walk: Walk) -> float:
        self._tell(f"{walk.name} walk, choosing its walls")
        watched, _ = _Trial(walk, self.body, self.start, self._key).run(
            _CHAINS // 2, _LEAST_DRAWS, 1
        )
        return float(repeats(watched).mean())

    def is_cheap(self, walk: Walk) -> bool:
        return _CHAINS * _DRAWS * walk.work(self._region) < _WALK_WORK / 8

    def _work(self, tuning: Tuning) -> float:
        return tuning.thin * tuning.walk.work(self._region)

    def _work_for_ess(self, tuning: Tuning) -> float:
        """Keeping a draw has its price too: two products, and all else that each number costs."""
        keeping = 2 * product_work(self._region.matrix) + _NUMBER_WORK * self._region.size
        return (self._work(tuning) + keeping) * tuning.correlation_time

    def _tune(self, candidate: Candidate, most_work: float = math.inf) -> Tuning:
        """Lengthen the thinning until the correlation can be measured, or the work runs out."""
        walk, approach = candidate.walk, candidate.approach
        thin, work, spent = walk.least_thin(self._region), walk.work(self._region), 0.0
        needed, trial = self._guess(walk), _Trial(walk, self.body, self.start, self._key)
        kept_time = 1.0
        if approach:
            trial.run(_CHAINS, 1, -(-approach // _BURNT))
        while thin * work < most_work:
            cost = thin * work + self._region.size
            chains = _CHAINS if _CHAINS * cost * _LEAST_DRAWS < _WALK_WORK / 8 else _CHAINS // 2
            draws = int(np.clip(_ROUND_WORK / (chains * cost), _LEAST_DRAWS, _DRAWS))
            spent += chains * cost * (draws + _BURNT)
            if spent > _WALK_WORK * walk.patience:
                break
            self._tell(f"{walk.name} walk, thinning {thin:,}")
            watched, radial = trial.run(chains, draws, thin)
            scores = normal_scores(watched)
            time = _correlation_time(np.concatenate(scores))
            if self.density.mean is None and radial_p_value(radial) < _RADIAL_ALARM:
                time = max(time, draws / 4)
            needed = _thinning(thin, time)
            kept_time = _thinned_time(_correlation_time(scores[0]), needed / thin)
            if time < max(3, draws / 16):
                break
            thin = math.ceil(thin * time / 2)
        warmup = approach + needed * (_WARMUP_FROM_START if self.start.any() else _WARMUP)
        settling = (warmup - approach) // _WARMUP_MARGIN + approach // 2
        return Tuning(trial.refined_walk(), needed, warmup, settling, trial.spread(), kept_time)

    def _guess(self, walk: Walk) -> int:
        """Thinning without a trial: what a simplex of this shape would need."""
        ratio = walk.elongation(self.body)
        return math.ceil(6 * walk.least_thin(self._region) * min(ratio, 1e3) ** 2)


class _Trial:
    """A few walks that go on from round to round."""

    def __init__(
        self, walk: Walk, body: PreparedBody, start: np.ndarray, key: tuple[int, int]
    ) -> None:
        self._walk, self._region, self._key, self._step = walk, body.region, key, 0
        self._points = start[np.arange(_CHAINS) % len(start)]
        watched = np.random.default_rng(key).permutation(np.flatnonzero(body.frame.varying))
        each = _NUMBER_WORK + product_work(body.frame.transform) / len(body.frame.origin)
        count = int(np.clip(walk.work(body.region) / (10 * each), *_WATCHED))
        self._watched = body.frame.transform[np.sort(watched[:count])]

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
        steps = max(1, int(_LEG_WORK / (chains * self._walk.work(region))))
        piece = max(1, min(piece, steps // thin))
        for left in range(draws + _BURNT, 0, -piece):
            for done in range(
                0, thin, steps
            ):  # a long draw goes in parts, so that it can be stopped
                leg = Leg(
                    self._key,
                    np.arange(chains),
                    self._step,
                    min(piece, left),
                    min(steps, thin - done),
                )
                path, self._step = self._kernel.advance(state, leg)(), leg.end
                pulse()
            flat, self._points = path.reshape(-1, region.size), path[:, -1]
            watched.append((self._watched @ flat.T).reshape(-1, chains, leg.draws))
            radial.append(region.gauge(flat).reshape(chains, leg.draws) ** region.dim)
        return np.concatenate(watched, axis=2)[:, :, _BURNT:], np.hstack(radial)[:, _BURNT:]

    def refined_walk(self) -> Walk:
        steps = self._step * len(self._points)
        return self._walk.refined(self._region, self._kernel, steps) if steps else self._walk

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
