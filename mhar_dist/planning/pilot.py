"""Choose a walk and its thinning by a short seeded run. Work is counted, never timed."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..diagnostics.estimators import geyer
from ..diagnostics.radial import fails_radially
from ..diagnostics.ranks import normal_scores
from ..diagnostics.verdict import Doubts
from ..errors import InputError
from ..geometry.prepared.body import PreparedBody
from ..geometry.prepared.density import Density
from ..linear.dense import slices
from ..runtime.threads import on_all_cores, single_threaded_blas
from ..steps.streams import PILOT, stream_key
from ..text.wording import listing
from ..walks import Walk, roles
from ..walks.walk import product_work
from .slowest import Direction, slowest_direction
from .trial import BURNT, CHAINS, DEAR_DRAWS, NUMBER_WORK, Trial

# Kept draws are to have no more than this correlation with the one before.
_CORRELATION = 0.1
_SLOWEST_CORRELATION = 0.2  # and along the slowest of all directions
# Warm-up in kept draws. Relaxing from the centre to within 1 / dimension takes about five.
_WARMUP, _WARMUP_FROM_START, _WARMUP_FROM_TYPICAL = 12, 48, 6
_WARMUP_MARGIN = 6  # over what leaves a hundredth of the start's effect on a mean
_DRAWS, _LEAST_DRAWS, _WORST = 256, DEAR_DRAWS // 2, 4
# With fewer dimensions, and few walls, to keep a draw costs more than its steps. Little is then to
# be gained by tuning, so a round has only so many draws.
_TINY, _TINY_DRAWS = 12, 96
# Nominal nanoseconds: for one round, and for all rounds of one walk.
_ROUND_WORK, _WALK_WORK = 4e8, 3e10
_PATIENT_STEPS = 40_000  # of all chains: what a walk that only a trial can tune gets in any case
_UNMEASURED = 4.0  # a trial that ended early tells only the least that its walk needs
_CHEAP = 0.5  # of what keeping a draw costs: no further walk is then worth compiling and trying
_FIRST_TRIAL_LIMIT = 4  # times the least that the next walk could take
_RADIAL_ALARM = 1e-3
_NEARLY_INDEPENDENT = 2.2
# Correlation times in a chain that suffice to measure one: in cheap rounds, and in dear ones.
_CHEAP_TIMES, _DEAR_TIMES = 16, 8
_OVERSHOOT, _LEAST_GROWTH = 1.15, 1.25  # of a dear round that was too short
_LOSING = 1.3  # times a rival's work: a short round hardly ever overrates a walk's by more
_FIRST_CHECK_WORK, _CHECK_WORK = 5e10, 5e9  # along the slowest direction: one round, and further
_UNMIXED = 3.0  # times the longest thinning: a walk that needs more has not mixed
_SCORED_NUMBERS = 2**18  # at once
_COLLAPSE_DISTANCE = 1e-40  # in standard deviations from a pole


class HeadStart(NamedTuple):
    """Where a trial's walks ended, and the warm-up that is left from there.

    Many chains that share these states need `warmup`, and a few that do need `parting`. It
    `is_repeated` if the same trial is made where the walk and its steps are given by hand.
    """

    states: np.ndarray
    warmup: int
    parting: int
    is_repeated: bool = True


class Tuning(NamedTuple):
    walk: Walk
    thin: int
    warmup: int
    settling: int = 0  # the least warm-up that would do
    spread: float = 1.0  # a typical standard deviation of the region's coordinates
    correlation_time: float = 1.0  # of the bulk, in kept draws
    landmarks: np.ndarray | None = None  # some states of its trial
    head_start: HeadStart | None = None
    slowest: Direction | None = None
    doubts: Doubts = Doubts()
    next_thin: int = 0  # of the round that would have come, where a limit ended its trial early

    def by_hand(self, thin: int | None, warmup: int | None) -> Tuning:
        return self._replace(
            thin=thin or self.thin, warmup=self.warmup if warmup is None else warmup
        )


class Pilot:
    """Its choices do not depend on the size of the cluster.

    `start` holds states, which count from the density's offset. They are `typical` if they were
    drawn from the target. No trial goes on where a draw would take over `most_work`.
    """

    def __init__(
        self,
        body: PreparedBody,
        density: Density | None,
        start: np.ndarray,
        seed: int,
        tell: Callable[[str], None],
        typical: bool = False,
        most_work: float = math.inf,
    ) -> None:
        self.body, self.density, self.start, self._region = body, density, start, body.region
        self._seed, self._key, self.least_work = seed, stream_key(seed, PILOT), most_work
        self.most_work = most_work
        self._is_tiny = max(body.dim, len(body.region.lower) / 4) < _TINY and not density
        self.best: Tuning | None = None
        self._latest: Trial | None = None
        self._must_measure = True  # unless the walk and its steps are all given by hand
        offset = density.offset if density else 0.0
        self._tell, self._from_start = tell, bool((start + offset).any()) and not typical
        usual = _WARMUP_FROM_TYPICAL if typical else _WARMUP
        self._warmup_draws = _WARMUP_FROM_START if self._from_start else usual

    def choose(
        self,
        kinds: Sequence[type[Walk]],
        thin: int | None = None,
        warmup: int | None = None,
    ) -> Tuning:
        """The cheapest way to an effective sample. A `thin` or `warmup` given by hand stands."""
        if not self.body.dim:
            return Tuning(roles.published(), thin or 1, warmup or 0)
        kinds = sorted(kinds, key=lambda kind: kind.rank(self._region))
        put_off, self._must_measure = [], not (thin and warmup is not None and len(kinds) == 1)
        if self.body.form.is_fitted and len(kinds) > 1:
            first, *kinds = kinds
            brief = self._limited_to(_FIRST_TRIAL_LIMIT * kinds[0].least_draw_work(self.body))
            brief.try_out(first)
            if brief.best and brief.least_work < brief.most_work:
                self._weigh(brief.best)
            elif brief.best and brief._latest:  # a dear trial waits for a rival that limits it
                put_off.append((brief.best, brief._latest))
        for kind in kinds:
            asked = kind is kinds[-1] and self.best is None
            if thin and warmup is not None and not (self._must_measure or kind.needs_trial):
                with single_threaded_blas():
                    offer = kind.candidates(self, asked)[0]
                return Tuning(offer, thin, warmup, self._guess(offer) * _WARMUP // _WARMUP_MARGIN)
            self.try_out(kind, asked)
            if self.best and self._work(self.best) < _CHEAP * self._keeping_work:
                break
        for tuning, trial in put_off:
            lacks_search = not tuning.next_thin and self._work(tuning) < self.least_work
            if lacks_search or self._affords(trial, tuning.next_thin):
                self._latest = trial
                with single_threaded_blas():
                    tuning = self.tune(tuning.walk, self.least_work, tuning)
            self._weigh(tuning)
        assert self.best
        return self.best.by_hand(thin, warmup)

    def _affords(self, trial: Trial, thin: int) -> bool:
        """Whether it may have a further round."""
        work = (walk := trial.kernel.walk).work(self._region)
        spent = trial.spent + self._cost(trial, self._draws(thin * work), thin)
        return 0 < thin * work < self.least_work and spent <= self._budget(walk, work)

    def _budget(self, walk: Walk, work: float) -> float:
        """For all rounds of a walk whose step takes this work."""
        needed = _PATIENT_STEPS * work * (walk.needs_trial and self._must_measure)
        return max(_least_budget(walk), needed)

    def _draws(self, draw_work: float) -> int:
        """Of a round."""
        fitting = _ROUND_WORK / (CHAINS * (draw_work + self._region.size))
        return int(np.clip(fitting, _LEAST_DRAWS, _TINY_DRAWS if self._is_tiny else _DRAWS))

    def _cost(self, trial: Trial, draws: int, thin: int, burnt: int = BURNT) -> float:
        each = thin * trial.kernel.walk.work(self._region) + self._region.size
        return CHAINS * each * trial.to_go(draws, thin, burnt)

    def _limited_to(self, most_work: float) -> Pilot:
        brief = copy.copy(self)
        brief.most_work = brief.least_work = min(most_work, self.most_work)
        return brief

    def try_out(self, kind: type[Walk], asked: bool = False) -> None:
        with single_threaded_blas():
            for offer in kind.candidates(self, asked):
                self._weigh(self.tune(offer, self.least_work))

    def _weigh(self, tuning: Tuning) -> None:
        self.best = min(filter(None, (self.best, tuning)), key=self._work_for_ess)
        self.least_work = min(self.most_work, self._work(self.best))

    def spread_by(self, walk: Walk) -> float:
        return self.tune(walk).spread

    def is_idle(self, walk: Walk, share: float) -> bool:
        """Such a look goes on from the last, if that was at a walk of the same kind."""
        self._tell(f"{walk.name} walk, choosing its walls")
        start, step, last = self.start, 0, self._latest
        if last and type(last.kernel.walk) is type(walk):
            start, step = last.points, last.step
        last = self._latest = None  # so that two kernels are never held together
        self._latest = Trial(walk, self.body, start, self._key, step)
        return self._latest.is_idle(share)

    def _trial(self, walk: Walk) -> Trial:
        """It goes on from a look at the idle share, or from where it was put off."""
        if not (self._latest and self._latest.kernel.walk is walk):
            self._latest = None  # so that two kernels are never held together
            self._latest = Trial(walk, self.body, self.start, self._key)
        return self._latest

    def may_compare(self, walk: Walk) -> bool:
        return not self._is_tiny and CHAINS * _DRAWS * walk.work(self._region) < _WALK_WORK / 8

    def _work(self, tuning: Tuning) -> float:
        return tuning.thin * tuning.walk.work(self._region)

    @property
    def _keeping_work(self) -> float:
        """For a draw: two products, and all else that each number costs."""
        return 2 * product_work(self._region.matrix) + NUMBER_WORK * self._region.size

    def _work_for_ess(self, tuning: Tuning) -> float:
        work = self._work(tuning) * (_UNMEASURED if tuning.next_thin else 1)
        return (work + self._keeping_work) * tuning.correlation_time

    def tune(self, walk: Walk, most_work: float = math.inf, begun: Tuning | None = None) -> Tuning:
        """Thin for the slowest variables, then for the slowest direction. One `begun` goes on."""
        region, trial = self._region, self._trial(walk)
        approach, most = self._approach(walk, trial), walk.most_thin(region)
        if begun and not begun.next_thin:
            needed, kept_time, next_thin = begun.thin, begun.correlation_time, 0
        else:
            thin = begun.next_thin if begun else walk.least_thin(region)
            needed, kept_time, next_thin = self._lengthen(walk, trial, thin, most_work)
        refined, slowest = trial.refined_walk(), None
        if trial.step and needed < most and needed * walk.work(region) < most_work:
            lag, work = -(-needed // 2), _WALK_WORK / 2
            slowest = slowest_direction(trial.kernel, self.body, self._seed, lag, work)
        warmup = needed * self._warmup_draws
        if slowest and slowest.correlation(needed) > _SLOWEST_CORRELATION:
            thin = max(needed, self._thinning_along(slowest, trial, needed, most_work))
            needed, kept_time = thin, _thinned_time(kept_time, thin / needed)
            warmup = max(warmup, needed * self._warmup_draws // 2)  # for one direction alone
        doubts = Doubts(unmixed=most * (needed > _UNMIXED * most))
        needed, warmup = min(needed, most), approach + min(warmup, most * self._warmup_draws)
        settling = (warmup - approach) // _WARMUP_MARGIN + approach // 2
        many, few = (max(needed * k, warmup - trial.step) for k in (_WARMUP_FROM_TYPICAL, 1))
        return Tuning(
            walk=refined,
            thin=needed,
            warmup=warmup,
            settling=settling,
            spread=trial.spread(),
            correlation_time=kept_time,
            landmarks=trial.landmarks,
            head_start=HeadStart(trial.points.copy(), many, few, not trial.is_long),
            slowest=slowest,
            doubts=doubts,
            next_thin=next_thin,
        )

    def _thinning_along(
        self, slowest: Direction, trial: Trial, least: int, most_work: float
    ) -> int:
        """The search may overrate a direction along which it starts near a wall, so draws check it.

        Where enough of those would be dear, the two estimates count alike.
        """
        walk, region = trial.kernel.walk, self._region
        trial.watch_only(slowest.weights)
        affordable = _FIRST_CHECK_WORK / (CHAINS * _LEAST_DRAWS * walk.work(region))
        guess = max(least, round(min(slowest.relaxation, affordable)))
        draws, first = trial.last_round or (0, max(walk.least_thin(region), guess // 2))
        thin, _, is_rough = self._lengthen(walk, trial, first, most_work, guess, draws)
        searched = -slowest.relaxation * math.log(_SLOWEST_CORRELATION)
        return round(math.sqrt(thin * searched)) if is_rough else thin

    def _lengthen(
        self,
        walk: Walk,
        trial: Trial,
        thin: int,
        most_work: float,
        guess: int | None = None,
        draws: int = 0,
    ) -> tuple[int, float, int]:
        """Lengthen the thinning until the correlation can be measured, or the work runs out.

        Gives the thinning that is needed, the bulk's correlation time there, and
        `Tuning.next_thin`. With a `guess`, the trial watches the slowest direction.
        """
        needed, kept_time = guess or self._guess(walk), 1.0
        work, burnt = walk.work(self._region), BURNT
        correlation = _SLOWEST_CORRELATION if guess else _CORRELATION
        budget = self._budget(walk, work)
        while max(thin, walk.fewest_steps) * work < most_work:
            draws = max(draws, usual := self._draws(thin * work))
            trial.spent += self._cost(trial, draws, thin, burnt)
            if trial.spent > budget:
                break
            trial.is_long |= trial.spent > _least_budget(walk)
            if guess and walk.has_radial_check:
                budget = min(budget, _CHECK_WORK)
            self._tell(f"{walk.name} walk, thinning {thin:,}")
            watched, radial = trial.run(draws, thin, burnt)
            self._require_no_collapse(trial.points)
            bulk, folded = _times_in_halves(watched)
            time = _correlation_time(np.hstack([bulk, folded]) if guess is None else bulk)
            if walk.has_radial_check and fails_radially(radial, _RADIAL_ALARM):
                time = max(time, draws / 4)
            needed = _thinning(thin, time, correlation)
            kept_time = _thinned_time(_correlation_time(bulk), needed / thin)
            enough = max(min(draws, DEAR_DRAWS) / _DEAR_TIMES, draws / _CHEAP_TIMES)
            # Beside poles and in a function's tails, correlation fades too slowly to extrapolate.
            if time < (enough if walk.has_radial_check else _NEARLY_INDEPENDENT):
                return needed, kept_time, 0
            if walk.has_radial_check and usual == _LEAST_DRAWS:  # the draws so far must count
                length = math.ceil(draws * max(_OVERSHOOT * time / enough, _LEAST_GROWTH))
                factor = length // usual
                thin, draws = thin * factor, length // factor
                burnt = BURNT * draws // usual
            else:
                thin, draws = math.ceil(thin * max(time / 2, 1.5)), 0
            if thin > walk.most_thin(self._region):
                return needed, kept_time, 0
            if needed * work > _LOSING * most_work:
                break
        return needed, kept_time, thin

    def _approach(self, walk: Walk, trial: Trial) -> int:
        """Twice the steps from the user's start to where the target has its mass."""
        if not (self._from_start and self.density):
            return 0
        centre, dim, thin = np.zeros((1, self._region.size)) - walk.offset, self._region.dim, 1
        low = walk.log_at(centre)[0] - (dim + 6 * math.sqrt(dim) + 6)
        while walk.log_at(trial.points).min() < low:
            if CHAINS * trial.step * walk.work(self._region) > _WALK_WORK:
                raise InputError(
                    "start lies so far out in the target's tail that walks do not come back from "
                    "it. Give a likelier one, or leave start out."
                )
            trial.run(1, thin := 2 * thin)
        return 2 * trial.step

    def _require_no_collapse(self, states: np.ndarray) -> None:
        """Poles that the constraints tie together can add up to one that has no finite mass."""
        if self.density and (poles := np.flatnonzero(self.density.powers < 0)).size:
            sunk = poles[np.median(states[:, poles], axis=0) < _COLLAPSE_DISTANCE]
            if len(names := np.flatnonzero(abs(self.body.frame.transform[:, sunk]).sum(axis=1))):
                raise InputError(
                    "The target is not integrable where "
                    f"{listing([self.body.polytope.names[j] for j in names])} fall to 0 together. "
                    "Raise their alphas."
                )

    def _guess(self, walk: Walk) -> int:
        """Thinning without a trial: what a simplex of this shape would need."""
        ratio = walk.elongation(self.body)
        return math.ceil(6 * walk.least_thin(self._region) * min(ratio, 1e3) ** 2)


def _least_budget(walk: Walk) -> float:
    return 2 * _WALK_WORK * walk.patience


def _times_in_halves(watched: np.ndarray) -> np.ndarray:
    """Correlation times as (2, half of the chains, variable): of the bulk, and of the spread."""

    def times(run: slice) -> np.ndarray:
        halves = [np.split(scores, 2, axis=1) for scores in normal_scores(watched[run])]
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.array([[part[0].size / geyer(part) for part in pair] for pair in halves])

    parts = on_all_cores(times, slices(len(watched), max(1, _SCORED_NUMBERS // watched[0].size)))
    return np.nan_to_num(np.dstack(parts), nan=watched.shape[2])  # a variable that never moved


def _correlation_time(times: np.ndarray) -> float:
    """That of the slowest variables.

    One half of the chains picks them and the other measures them, since the largest of many
    noisy estimates would be far too large.
    """
    first, second = times
    return float(
        np.mean([first[np.argsort(second)[-_WORST:]], second[np.argsort(first)[-_WORST:]]])
    )


def _thinning(thin: int, time: float, wanted: float) -> int:
    """Taking the correlation to decay geometrically."""
    correlation = max((time - 1) / (time + 1), wanted)
    return max(thin, round(thin * math.log(wanted) / math.log(correlation) + 0.2))


def _thinned_time(time: float, factor: float) -> float:
    """What is left of a correlation time, likewise."""
    left = max((time - 1) / (time + 1), 0.0) ** factor
    return time if factor == 1 else (1 + left) / (1 - left)
