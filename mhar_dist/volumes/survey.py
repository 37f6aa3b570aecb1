"""A seeded pilot on a few rungs: which walk is cheapest, and how its energy varies and settles."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ..backends.contract import Kernel
from ..diagnostics.estimators import geyer
from ..errors import InputError
from ..geometry.prepared.body import PreparedBody
from ..planning.chains import PilotChains
from ..planning.delegate import Delegate
from ..planning.pilot import Pilot
from ..runtime.threads import single_threaded_blas
from ..steps.batch import Batch
from ..steps.streams import PILOT, stream_key
from ..walks import WALKS, Walk
from .integration import place_rungs
from .ladder import EnergyReader, Ladder, LadderKernel, sweep_steps, sweep_work

INSIDE_SHARE = 0.25  # of the reference Gaussian's mass at the top rung
_KINDS = tuple(WALKS.values())
_WALKS, _RUNGS, _TRIES = 8, 7, 16
# A trial lasts until its second half has this many correlation times, within these many sweeps.
_TIMES, _SWEEPS = 6, (32, 4096)
# To compare walks by: a run's independent energies times error^2 / dim, its walks, their sweeps.
_TYPICAL_LENGTH, _TYPICAL_WALKS, _LEAST_SETTLING = 3, 100, 10
_TRIAL_DRAWS = 600  # a rival whose trial would outlast the best run so far is dropped
_SHARE = 0.02  # of the run's sweeps, if that is more, up to:
_AMPLE_SWEEPS = 512
# Of the log precision in a sweep. A walk that lags behind finds all its steps refused.
_RISE = 0.12
_KNEE = 0.5  # times the precision that would halve the mean energy, were its slope kept


class Reading(NamedTuple):
    """Of one rung. Times count sweeps."""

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
    log_mass: float  # of the reference Gaussian at `top`, without walls
    readings: list[Reading]  # at `place_rungs`

    def draw_work(self, body: PreparedBody) -> float:
        """For one independent energy."""
        times = [reading.correlation_time for reading in self.readings]
        return sweep_work(self.walk, body.region) * float(np.mean(times))


def survey(body: PreparedBody, error: float, seed: int, tell: Callable[[str], None]) -> Survey:
    with single_threaded_blas():
        surveyor, energies = _Surveyor(body, seed, tell), _TYPICAL_LENGTH * body.dim / error**2
        reader, flat = surveyor.cheapest(energies)
        top, knee = surveyor.top(reader.tool), _KNEE * flat.means.mean() / flat.variance
        ample = _SHARE * energies * flat.correlation_time / (_WALKS * _RUNGS)
        sweeps = int(np.clip(ample, _SWEEPS[0], _AMPLE_SWEEPS))
        ramp = max(flat.settling // 2, math.ceil(math.log1p(top / knee) / _RISE))
        rungs = [_Rung(each, knee, ramp) for each in place_rungs(_RUNGS, knee, top)[0]]
        readings = surveyor.read(reader, rungs, flat.ends, sweeps)
    warmup = ramp + max(reading.settling for reading in (flat, *readings))
    log_mass = reader.tool.reference.log_mass(top)
    return Survey(reader.walk, float(knee), top, ramp, warmup, log_mass, readings)


class _Rung(NamedTuple):
    precision: float
    knee: float
    ramp: int


class _Surveyor:
    def __init__(self, body: PreparedBody, seed: int, tell: Callable[[str], None]) -> None:
        self._body, self._seed, self._tell, self._round = body, seed, tell, 0

    def cheapest(self, energies: float) -> tuple[Delegate[EnergyReader], Reading]:
        """By the work to settle and to give this many independent energies, under the uniform law.

        The energy hides a slow direction among its many terms, though each is worth about 1 in the
        log-volume. So it is the slowest variable that sets how long a walk takes to settle.
        """
        body, region, least = self._body, self._body.region, math.inf
        found: list[tuple[Delegate[EnergyReader], Reading]] = []
        pilot = Pilot(body, None, np.zeros((1, region.size)), self._seed, self._tell)
        kinds = [kind for kind in _KINDS if kind.takes(body.form, by_hand=not region.curves)]
        kinds = [kind for kind in kinds if kind.takes_curves or not region.curves]
        for kind in (kinds := sorted(kinds, key=lambda kind: kind.rank(region))):
            pilot.least_work = least / (energies + _TYPICAL_WALKS * _LEAST_SETTLING)  # for a sweep
            for offer in kind.candidates(pilot, asked=kind is kinds[-1] and not found)[-1:]:
                if sweep_work(walk := offer.for_ladder(), region) >= pilot.least_work:
                    continue
                tuning = pilot.tune(walk, most := least / _TRIAL_DRAWS)
                if tuning.thin * walk.work(region) >= most:
                    continue
                starts = np.zeros((_WALKS, region.size + 1))
                if tuning.head_start:
                    starts[:, :-1] = tuning.head_start.states[:_WALKS]
                reader = Delegate(walk, region, EnergyReader)
                (flat,) = self.read(reader, [_Rung(0.0, 1.0, 1)], starts, _SWEEPS[0])
                settling = max(flat.settling, -(-tuning.settling // sweep_steps(walk, region)))
                sweeps = energies * flat.correlation_time + 1.5 * _TYPICAL_WALKS * settling
                if (work := sweeps * sweep_work(walk, region)) < least and flat.variance > 0:
                    least, found = work, [(reader, flat._replace(settling=settling))]
        if not found:
            raise InputError("No walk moves in this body, so its volume cannot be estimated")
        return found[0]

    def top(self, energy_reader: EnergyReader) -> float:
        self._tell("choosing the top rung")
        tries = Batch(self._new_key(), np.arange(_WALKS), 0, _TRIES, 1)
        return float(np.quantile(energy_reader.entry_precisions(tries), INSIDE_SHARE))

    def read(
        self, reader: Delegate[EnergyReader], rungs: list[_Rung], starts: np.ndarray, sweeps: int
    ) -> list[Reading]:
        """Each rung is a task of its own."""
        self._tell(f"{reader.walk.name} walk, {len(rungs)} rungs")
        items = [(rung, self._new_key()) for rung in rungs]
        cost = _WALKS * sweep_work(reader.walk, reader.region) * (rungs[0].ramp + sweeps)
        work = partial(_read_rung, starts, sweeps)
        return reader.map(work, lambda _: items, cost * len(rungs), 2 * starts.size * len(rungs))

    def _new_key(self) -> tuple[int, int]:
        self._round += 1
        return stream_key(self._seed, PILOT, 0, self._round)


def _read_rung(
    starts: np.ndarray, sweeps: int, reader: EnergyReader, item: tuple[_Rung, tuple[int, int]]
) -> Reading:
    (precision, knee, ramp), key = item
    ladder = Ladder(reader.walk, np.array([precision]), knee, _WALKS, ramp, ramp, np.ones(1, int))
    kernel = Delegate[Kernel](ladder, reader.region, lambda *_: LadderKernel(ladder, reader))
    chains, parts = PilotChains(kernel, key, starts), []
    chains.advance(1, ladder.warmup)
    while True:
        while left := ladder.warmup + sweeps - chains.step:
            parts.append(chains.advance(min(chains.draws_in_batch(1), left), 1)[:, :, -1].copy())
        reading = _reading(np.hstack(parts), chains.points)
        if sweeps >= min(2 * _TIMES * reading.correlation_time, _SWEEPS[1]):
            return reading
        sweeps *= 2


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
