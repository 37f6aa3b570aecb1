"""A seeded pilot on a few rungs: which walk is cheapest, and how its energy varies and settles."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..backends import cpu
from ..diagnostics.estimators import geyer
from ..errors import InputError
from ..geometry.prepared.body import PreparedBody
from ..planning.chains import PilotChains
from ..planning.pilot import Pilot
from ..runtime.threads import single_threaded_blas
from ..steps.leg import Leg
from ..steps.streams import PILOT, stream_key
from ..walks import WALKS, Walk
from .integration import place_rungs
from .ladder import Ladder, LadderKernel, Sounding, look_steps, look_work

INSIDE_SHARE = 0.25  # of the well's mass at the top rung
_KINDS = tuple(WALKS.values())
_WALKS, _RUNGS, _TRIES = 8, 7, 16
# A trial lasts until its second half has this many correlation times, within these many looks.
_TIMES, _LOOKS = 6, (32, 4096)
# To compare walks by: a run's independent energies times error^2 / dim, its walks, their looks.
_TYPICAL_LENGTH, _TYPICAL_WALKS, _LEAST_SETTLING = 3, 100, 10
_TRIAL_DRAWS = 600  # a rival whose trial would outlast the best run so far is dropped
_SHARE = 0.02  # of the run's looks, if that is more, up to:
_AMPLE_LOOKS = 512
# Of the log precision in a look. A walk that lags behind finds all its steps refused.
_RISE = 0.12
_KNEE = 0.5  # times the precision that would halve the mean energy, were its slope kept


class Reading(NamedTuple):
    """Of one rung. Times count looks."""

    means: np.ndarray  # each walk's energy
    variance: float
    correlation_time: float
    settling: int
    ends: np.ndarray


class Survey(NamedTuple):
    walk: Walk
    knee: float
    top: float
    ramp: int
    warmup: int
    log_mass: float  # of the well at `top`, without walls
    readings: list[Reading]  # at `place_rungs`

    def draw_work(self, body: PreparedBody) -> float:
        """For one independent energy."""
        times = [reading.correlation_time for reading in self.readings]
        return look_work(self.walk, body.region) * float(np.mean(times))


def survey(body: PreparedBody, error: float, seed: int, tell: Callable[[str], None]) -> Survey:
    with single_threaded_blas():
        surveyor, energies = _Surveyor(body, seed, tell), _TYPICAL_LENGTH * body.dim / error**2
        walk, sounding, flat = surveyor.cheapest(energies)
        top, knee = surveyor.top(sounding), _KNEE * flat.means.mean() / flat.variance
        ample = _SHARE * energies * flat.correlation_time / (_WALKS * _RUNGS)
        looks = int(np.clip(ample, _LOOKS[0], _AMPLE_LOOKS))
        ramp = max(flat.settling // 2, math.ceil(math.log1p(top / knee) / _RISE))
        readings = [
            surveyor.read(sounding, _rung(walk, precision, knee, ramp), flat.ends, looks)
            for precision in place_rungs(_RUNGS, knee, top)[0]
        ]
    warmup = ramp + max(reading.settling for reading in (flat, *readings))
    return Survey(walk, float(knee), top, ramp, warmup, sounding.well.log_mass(top), readings)


def _rung(walk: Walk, precision: float, knee: float, ramp: int) -> Ladder:
    return Ladder(walk, np.array([precision]), knee, _WALKS, ramp, ramp, np.ones(1, int))


class _Surveyor:
    def __init__(self, body: PreparedBody, seed: int, tell: Callable[[str], None]) -> None:
        self._body, self._seed, self._tell, self._round = body, seed, tell, 0

    def cheapest(self, energies: float) -> tuple[Walk, Sounding, Reading]:
        """By the work to settle and to give this many independent energies, under the uniform law.

        The energy hides a slow direction among its many terms, though each is worth about 1 in the
        log-volume. So it is the slowest variable that sets how long a walk takes to settle.
        """
        body, region, found, least = self._body, self._body.region, [], math.inf
        scout = Pilot(body, None, np.zeros((1, region.size)), self._seed, self._tell)
        kinds = [kind for kind in _KINDS if kind.takes(body.findings.shaping, by_hand=True)]
        for kind in sorted(kinds, key=lambda kind: kind.rank(region)):
            scout.least_work = least / (energies + _TYPICAL_WALKS * _LEAST_SETTLING)  # for a look
            for offer in kind.candidates(scout, asked=len(kinds) == 1)[-1:]:
                if look_work(offer, region) >= scout.least_work:
                    continue
                tuning = scout.tune(offer, most := least / _TRIAL_DRAWS)
                if tuning.thin * offer.work(region) >= most:
                    continue
                walk, starts = offer.for_ladder(), np.zeros((_WALKS, region.size + 1))
                if tuning.head_start:
                    starts[:, :-1] = tuning.head_start.states[:_WALKS]
                sounding = Sounding(walk, cpu, region)
                flat = self.read(sounding, _rung(walk, 0.0, 1.0, 1), starts, _LOOKS[0])
                settling = max(flat.settling, -(-tuning.settling // look_steps(walk, region)))
                looks = energies * flat.correlation_time + 1.5 * _TYPICAL_WALKS * settling
                if (work := looks * look_work(walk, region)) < least and flat.variance > 0:
                    least, found = work, [(walk, sounding, flat._replace(settling=settling))]
        if not found:
            raise InputError("No walk moves in this body, so its volume cannot be estimated")
        return found[0]

    def top(self, sounding: Sounding) -> float:
        self._tell("choosing the top rung")
        tries = Leg(self._new_key(), np.arange(_WALKS), 0, _TRIES, 1)
        return float(np.quantile(sounding.entry_precisions(tries), INSIDE_SHARE))

    def read(self, sounding: Sounding, ladder: Ladder, starts: np.ndarray, looks: int) -> Reading:
        kernel, work = LadderKernel(ladder, sounding), ladder.work(self._body.region)
        chains, parts = PilotChains(kernel, work, self._new_key(), starts), []
        chains.advance(1, ladder.warmup)
        while True:
            self._tell(
                f"{ladder.inner.name} walk, {looks:,} looks at precision {ladder.precisions[0]:.2g}"
            )
            while left := ladder.warmup + looks - chains.step:
                path = chains.advance(min(chains.draws_in_leg(1), left), 1)
                parts.append(path[:, :, -1].copy())
            reading = _reading(np.hstack(parts), path[:, -1].copy())
            enough = looks >= 2 * _TIMES * reading.correlation_time
            if enough or looks >= _LOOKS[1]:
                return reading
            looks *= 2

    def _new_key(self) -> tuple[int, int]:
        self._round += 1
        return stream_key(self._seed, PILOT, 0, self._round)


def _reading(energies: np.ndarray, ends: np.ndarray) -> Reading:
    """Once both sides are within the noise, a few correlation times more hide their start."""
    late = energies[:, energies.shape[1] // 2 :]
    with np.errstate(divide="ignore", invalid="ignore"):
        time = max(1.0, float(np.nan_to_num(late.size / geyer(late[None])[0], nan=late.size)))
    sides = energies.reshape(-1, 2, energies.shape[1]).mean(axis=0)
    is_near = np.abs(sides - late.mean()) < late.std()
    arrival = np.c_[is_near, [True, True]].argmax(axis=1).max() + 1
    settling = math.ceil(1.5 * arrival + 4 * time)
    return Reading(late.mean(axis=1), float(late.var(ddof=1)), time, settling, ends)
