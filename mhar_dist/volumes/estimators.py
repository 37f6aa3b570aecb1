"""Choose between a volume's two estimators, and fit the chosen one to the cluster."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..devices.discovery import Gpu
from ..engine.cluster import Cluster
from ..geometry.forms.measuring import measured
from ..geometry.prepared.body import PreparedBody
from ..geometry.prepared.forms import Forms
from ..planning.cuts import Blocking, fit_to_cluster, make_plan, run_time, spare_slots
from ..planning.pilot import Tuning
from ..runs.job import WalkingJob
from ..runs.placement import Load
from ..store.layout import LOG_WEIGHTS, READINGS, Layout
from ..text.progress import stages
from .evidence import combine
from .expectation import Expectation, Quadrature
from .goal import rough_walks
from .job import LadderJob, PassJob
from .rungs import Rungs, choose_rungs, rough_log_volume
from .schedule import choose_schedule, typical_pass_work
from .survey import Survey, survey

_BATCH_DRAWS = {LOG_WEIGHTS: 256, READINGS: 64}
# Passes have no bias at all. So they serve wherever they are quick, in nominal nanoseconds, or
# cost no more than this many times a ladder.
_QUICK_WORK, _DEARER = 1e9, 4.0
_LEAST_LADDER_DIMENSIONS = 50
_TYPICAL_VARIANCE = 0.3
# Where flights can be had, the most that an independent energy may cost, in their draws.
_MOST_DRAW_WORK = 0.5
_HULL_SHARE = 0.25  # of the error, for a determinant that is only estimated


class ByPasses:
    """`_pace` is the share of a pass's work that its steps take."""

    def __init__(
        self,
        body: PreparedBody,
        tuning: Tuning | None,
        error: float,
        seed: int,
        tell: Callable[[str], None],
    ) -> None:
        self._body, self._seed = body, seed
        self._walk, variance, log_volumes = choose_schedule(body, tuning, seed, tell)
        self._walks = rough_walks(error, variance)
        self.work = self._walks * self._walk.steps * self._walk.work(body.region)
        # A short pilot's weights are uneven, so their mean may be too low by variance / 2.
        rough = combine(log_volumes + body.frame.log_scale)
        rough = rough._replace(stderr=rough.stderr + rough.variance / 2)
        tries, self._pace = self._walk.tries if tuning else None, 1.0
        self._expected = Expectation(variance=variance, pilot=rough, tries=tries)

    @property
    def load(self) -> Load:
        def time(gpus: Sequence[Gpu], slots: int) -> float:
            blocking = self._blocking(gpus, slots)
            steps = math.ceil(self._walks / blocking.chains) * self._walk.steps
            return run_time(gpus, slots, self._body.region, self._walk, blocking, steps)

        return Load(self._walk, self._body.region, time)

    def _blocking(self, gpus: Sequence[Gpu], slots: int) -> Blocking:
        if not gpus:
            slots = max(slots, spare_slots(self.work, self._walks / self._walk.cpu_block))
        return fit_to_cluster(gpus, slots, self._body.region, self._walk, None, None, self._walks)

    def on(self, cluster: Cluster) -> tuple[WalkingJob, Layout, Expectation]:
        body, walk, blocking = self._body, self._walk, self._blocking(cluster.gpus, cluster.slots())
        passes = Tuning(walk, thin=walk.steps, warmup=0)
        most = _BATCH_DRAWS[LOG_WEIGHTS]
        plan = make_plan(body, passes, cluster.device, blocking, self._seed, most, self._pace)
        job = self._job(plan, body, walk, np.zeros((1, walk.state_size(body.region))))
        return job, _layout(job, LOG_WEIGHTS), self._expected

    def _job(self, *parts: Any) -> PassJob:
        return PassJob(*parts)


class ByLadder:
    def __init__(self, body: PreparedBody, found: Survey, error: float, seed: int) -> None:
        self._body, self._survey, self._error, self._seed = body, found, error, seed

    @property
    def load(self) -> Load:
        region = self._body.region

        def time(gpus: Sequence[Gpu], slots: int) -> float:
            rungs, blocking = self._rungs(gpus)
            steps = rungs.work / (blocking.chains * rungs.ladder.work(region))
            return run_time(gpus, slots, region, rungs.ladder, blocking, steps)

        return Load(self._rungs([])[0].ladder, region, time)

    def _rungs(self, gpus: Sequence[Gpu]) -> tuple[Rungs, Blocking]:
        region, found, most = self._body.region, self._survey, None
        if gpus:
            most = fit_to_cluster(gpus, 1, region, found.walk, None, None, np.inf).block
        ladder = (rungs := choose_rungs(found, region, self._error, most)).ladder
        block = ladder.walks if gpus else ladder.cpu_block
        return rungs, Blocking(ladder.walks * len(ladder.sweeps), block)

    def on(self, cluster: Cluster) -> tuple[WalkingJob, Layout, Expectation]:
        body, found, jacobian = self._body, self._survey, self._body.frame.log_scale
        (ladder, weights, variance, _), blocking = self._rungs(cluster.gpus)
        tuning = Tuning(ladder, ladder.thin, ladder.warmup)
        plan = make_plan(body, tuning, cluster.device, blocking, self._seed, _BATCH_DRAWS[READINGS])
        job = LadderJob(replace(plan, superchain=1), body, ladder, found.readings[0].ends)
        value, error = rough_log_volume(found)
        top = found.log_mass + jacobian, int(ladder.sweeps[-1])
        expected = Expectation(
            variance=variance,
            pilot=(value + jacobian, error),
            ladder=Quadrature(found.walk.name, ladder.precisions.tolist(), weights.tolist(), *top),
            draw_work=ladder.walks * int(ladder.sweeps.sum()) * ladder.work(body.region),
        )
        return job, _layout(job, READINGS), expected


def _layout(job: WalkingJob, array: str) -> Layout:
    return Layout(
        job.plan.chains, {array: (job.plan.block, job.plan.batch_draws)}, job.start.shape[1]
    )


def choose_estimator(
    forms: Forms, tuning: Tuning | None, error: float, seed: int
) -> tuple[ByPasses | ByLadder, float]:
    """With the standard error of the hull's determinant. `tuning` is that of a target's walk."""
    with stages("Tuning") as tell:
        tell("measuring the hull")
        body, hull_error = measured(forms.preferred, _HULL_SHARE * error, seed)
        found = _estimator_on(body, tuning, math.sqrt(error**2 - hull_error**2), seed, tell)
    if found is None:
        return choose_estimator(replace(forms, preferred=forms.rounded()), None, error, seed)
    return found, hull_error


def _estimator_on(
    body: PreparedBody, tuning: Tuning | None, error: float, seed: int, tell: Callable[[str], None]
) -> ByPasses | ByLadder | None:
    """None if a fitted body had better be rounded."""
    if tuning or (body.dim < _LEAST_LADDER_DIMENSIONS and not body.form.is_fitted):
        return ByPasses(body, tuning, error, seed, tell)
    passes = rough_walks(error, _TYPICAL_VARIANCE) * typical_pass_work(body)
    if passes > _QUICK_WORK:
        found, dense_work = survey(body, error, seed, tell), body.findings.dense_work
        if dense_work and found.draw_work(body) > _MOST_DRAW_WORK * dense_work:
            return None
        if _DEARER * choose_rungs(found, body.region, error).work < passes:
            return ByLadder(body, found, error, seed)
    return ByPasses(body, None, error, seed, tell)
