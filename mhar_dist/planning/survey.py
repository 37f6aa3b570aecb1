"""A seeded pilot on a few rungs: which walk is cheapest, and how its energy varies and settles."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..backends import cpu
from ..diagnostics.estimators import geyer
from ..diagnostics.integration import place_rungs
from ..errors import InputError
from ..geometry.prepared.body import PreparedBody
from ..runtime.pulse import pulse
from ..runtime.threads import single_threaded_blas
from ..steps.leg import Leg
from ..steps.streams import PILOT, stream_key
from ..walks import Billiard, Coordinate, Dikin, Walk
from ..walks.ladder import Ladder, LadderKernel, Sounding, look_work
from .pilot import Pilot

INSIDE_SHARE = 0.25  # of the well's mass at the top rung
_KINDS = (Coordinate, Dikin, Billiard)
_WALKS, _RUNGS, _TRIES = 8, 7, 16
# A trial lasts until its second half has this many correlation times, within these many looks.
_TIMES, _LOOKS = 6, (32, 4096)
_SHARE = 0.02  # of the run's looks, if that is more, up to:
_AMPLE_LOOKS = 512
_LEG_WORK = 1e9
# Of the log precision in a look. A Dikin walk that lags behind finds all its steps refused.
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
    log_mass: float  # of the well at `top`, without walls
    readings: list[Reading]  # at `place_rungs`

    def draw_work(self, body: PreparedBody) -> float:
        """For one independent energy."""
        times = [reading.correlation_time for reading in self.readings]
        return look_work(self.walk, body.region) * float(np.mean(times))


def survey(body: PreparedBody, error: float, seed: int, tell: Callable[[str], None]) -> Survey:
    with single_threaded_blas():
        surveyor = _Surveyor(body, seed, tell)
        walk, sounding, flat = surveyor.cheapest()
        top, knee = surveyor.top(sounding), _KNEE * flat.means.mean() / flat.variance
        ample = _SHARE * 4 * body.dim * flat.correlation_time / error**2 / (_WALKS * _RUNGS)
        looks = int(np.clip(ample, _LOOKS[0], _AMPLE_LOOKS))
        ramp = max(flat.settling, math.ceil(math.log1p(top / knee) / _RISE))
        readings = [
            surveyor.read(walk, sounding, _rung(walk, precision, knee, ramp), flat, looks)
            for precision in place_rungs(_RUNGS, knee, top)[0]
        ]
    # Only the first trial saw how long the lowest rung takes with both sides from the origin.
    readings[0] = readings[0]._replace(settling=max(flat.settling, readings[0].settling))
    return Survey(walk, float(knee), top, ramp, sounding.well.log_mass(top), readings)


def _rung(walk: Walk, precision: float, knee: float, ramp: int) -> Ladder:
    return Ladder(walk, np.array([precision]), knee, _WALKS, ramp, ramp, np.ones(1, int))


class _Surveyor:
    def __init__(self, body: PreparedBody, seed: int, tell: Callable[[str], None]) -> None:
        self._body, self._seed, self._tell, self._round = body, seed, tell, 0

    def cheapest(self) -> tuple[Walk, Sounding, Reading]:
        """By the work for one independent energy under the uniform law."""
        body, region, found = self._body, self._body.region, []
        scout = Pilot(body, None, np.zeros((1, region.size)), self._seed, self._tell)
        kinds = [kind for kind in _KINDS if kind.any_shape or not body.is_fitted]
        for kind in sorted(kinds, key=lambda kind: kind.rank(region)):
            for offer in kind.candidates(scout, asked=len(kinds) == 1)[-1:]:
                walk = offer.for_ladder()
                if (work := look_work(walk, region)) >= scout.least_work:
                    continue
                sounding, most = Sounding(walk, cpu, region), 4 * _TIMES * scout.least_work / work
                flat = self.read(walk, sounding, _rung(walk, 0.0, 1.0, 0), None, _LOOKS[0], most)
                if work * flat.correlation_time < scout.least_work and flat.variance > 0:
                    scout.least_work = work * flat.correlation_time
                    found = [(walk, sounding, flat)]
        if not found:
            raise InputError("No walk moves in this body, so its volume cannot be estimated")
        return found[0]

    def top(self, sounding: Sounding) -> float:
        self._tell("choosing the top rung")
        tries = Leg(self._new_key(), np.arange(_WALKS), 0, _TRIES, 1)
        return float(np.quantile(sounding.entry_precisions(tries), INSIDE_SHARE))

    def read(
        self,
        walk: Walk,
        sounding: Sounding,
        ladder: Ladder,
        before: Reading | None,
        looks: int,
        most: float = math.inf,
    ) -> Reading:
        region, key, kernel = self._body.region, self._new_key(), LadderKernel(ladder, sounding)
        state = kernel.place(before.ends if before else np.zeros((_WALKS, region.size + 1)))
        piece, step, parts = max(1, int(_LEG_WORK / (_WALKS * ladder.work(region)))), 0, []
        while True:
            self._tell(f"{walk.name} walk, {looks:,} looks at precision {ladder.precisions[0]:.2g}")
            while step < ladder.warmup + looks:
                warming = step < ladder.warmup
                count = min(piece, ladder.warmup + looks * (not warming) - step)
                leg = Leg(key, np.arange(_WALKS), step, *((1, count) if warming else (count, 1)))
                path, step = kernel.advance(state, leg)(), leg.end
                parts += [] if warming else [path[:, :, -1].copy()]
                pulse()
            reading = _reading(np.hstack(parts), path[:, -1].copy())
            enough = looks >= 2 * _TIMES * reading.correlation_time
            if enough or looks >= min(most, _LOOKS[1]):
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
