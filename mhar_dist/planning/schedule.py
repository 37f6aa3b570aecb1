"""Choose the annealing schedule by seeded pilots, whose passes are not used for the estimate."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..backends import cpu
from ..backends.contract import TALLIES
from ..geometry.prepared.body import PreparedBody
from ..runtime.pulse import pulse
from ..runtime.threads import single_threaded_blas
from ..steps.leg import Leg
from ..steps.streams import PILOT, stream_key
from ..walks import Billiard
from ..walks.annealing import Annealing

_INSIDE_SHARE, _GAUSSIAN_DRAWS, _TRIES = 0.1, 512, (192, 1024)
_FLIGHT_TIME = 1.5  # in standard deviations
# The variance of the log-weights to aim for. Their spread is a sound error bar below about 1.
_VARIANCE = 0.3
_ACCEPTED = 1.2 * _VARIANCE
_WALKS, _SEGMENTS, _LEAST_STAGES, _ROUNDS = 32, 24, 12, 6
_CHECK_WORK = 3e8  # nominal nanoseconds for a pilot at full length, or an eighth of the length
_LEG_WORK = 1e9


class Choice(NamedTuple):
    walk: Annealing
    variance: float  # of the log-weights that `walk` is expected to give
    log_volumes: np.ndarray  # of the region, by the last pilot's passes


def choose_schedule(body: PreparedBody, seed: int, tell: Callable[[str], None]) -> Choice:
    with single_threaded_blas():
        return _Scheduler(body, seed, tell).choose()


class _Scheduler:
    def __init__(self, body: PreparedBody, seed: int, tell: Callable[[str], None]) -> None:
        self._region, self._seed, self._tell, self._round = body.region, seed, tell, 0
        self._flights = Billiard.on(body, _FLIGHT_TIME)

    def choose(self) -> Choice:
        if not self._region.dim:
            return Choice(self._walk(np.array([1.0, 0.0])), 0.0, np.zeros(_WALKS))
        knots, lengths = self._measure(self._first_precision())
        length = lengths[-1]
        stages = max(_LEAST_STAGES, math.ceil(3 * length**2))

        def walk_of(count: int) -> Annealing:
            return self._walk(np.interp(np.linspace(0, length, count + 1), lengths, knots))

        # The variance falls as 1 / stages, so a long schedule is judged by a shorter one.
        for _ in range(_ROUNDS):
            affordable = int(_CHECK_WORK / (_WALKS * walk_of(stages).work(self._region)))
            tried = min(stages, max(affordable, stages // 8))
            walk = walk_of(tried)
            ends = self._run(walk, 1, _WALKS * min(4, max(1, affordable // tried)))[:, -1]
            variance = float(ends[:, -1].var(ddof=1)) * tried / stages
            if variance < _ACCEPTED:
                break
            longer = math.ceil(stages * min(8.0, variance / _VARIANCE))
            variance, stages = variance * stages / longer, longer
            if variance < _ACCEPTED and tried >= affordable / 4:  # too dear to confirm
                break
        final = walk_of(stages)
        variance += (1 / _INSIDE_SHARE - 1) / final.tries
        return Choice(final, variance, walk.log_volumes(ends, self._region.dim))

    def _walk(self, precisions: np.ndarray) -> Annealing:
        """The body is round, with standard deviations near 1; a Gaussian narrows them."""
        times = _FLIGHT_TIME / np.sqrt(precisions[1:] + 1)
        tries = np.clip(len(precisions) // 4, *_TRIES)
        return Annealing.along(self._flights, int(tries), precisions, times)

    def _first_precision(self) -> float:
        region, random = self._region, np.random.default_rng(stream_key(self._seed, PILOT))
        batches = (random.standard_normal((region.size, 32)) for _ in range(_GAUSSIAN_DRAWS // 32))
        gauges = np.concatenate([region.gauge(region.projector(batch).T) for batch in batches])
        return float(np.quantile(gauges, _INSIDE_SHARE) ** 2)

    def _measure(self, first: float) -> tuple[np.ndarray, np.ndarray]:
        """Precisions, and the integral of sd(|y|^2 / 2) down to each: stages go evenly in that."""
        span = math.log1p(2 * first)
        each = math.ceil(3 * math.sqrt(self._region.dim / 2) * span / _SEGMENTS)
        precisions = np.expm1(np.linspace(span, 0, each * _SEGMENTS + 1)) / 2
        points = self._run(self._walk(precisions), _SEGMENTS, _WALKS)[:, :, :-TALLIES]
        spreads, knots = ((points**2).sum(axis=2) / 2).std(axis=0, ddof=1), precisions[::each]
        return knots, np.r_[0, np.cumsum(-np.diff(knots) * (spreads[1:] + spreads[:-1]) / 2)]

    def _run(self, walk: Annealing, parts: int, walks: int) -> np.ndarray:
        """States after the tries, and after each of `parts` equal parts of the stages."""
        self._round += 1
        self._tell(f"pilot {self._round}, {len(walk.times):,} stages")
        key, kernel = stream_key(self._seed, PILOT, self._round), walk.kernel(cpu, self._region)
        state = kernel.place(np.zeros((walks, walk.state_size(self._region))))
        each = len(walk.times) // parts
        legs = [(0, walk.tries), *((walk.tries + part * each, each) for part in range(parts))]
        most, ends = max(1, int(_LEG_WORK / (walks * walk.work(self._region)))), []
        for first, count in legs:
            for step in range(first, first + count, most):  # in parts, so that it can be stopped
                leg = Leg(key, np.arange(walks), step, 1, min(most, first + count - step))
                end = kernel.advance(state, leg)()
                pulse()
            ends.append(end)
        return np.hstack(ends)
