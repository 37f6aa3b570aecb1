"""From a survey to a ladder: its rungs, their walks, and each one's share of the sweeps."""

import math
from typing import NamedTuple

import numpy as np

from ..geometry.prepared.region import Region
from ..planning.cuts import BLOCK_WORK
from .integration import place_rungs, rough_integral
from .ladder import Ladder, sweep_work
from .survey import INSIDE_SHARE, Survey

LEAST_DRAWS = 16
_MOST_DRAWS = 64  # at the error that was planned for
_RUNGS, _WALKS = (8, 32), 8
# Rungs and walks beyond the least are added while warm-up stays below this share of the sweeps.
_WARMUP_SHARE = {"cpu": 0.05, "cuda": 0.25}
_MOST_CPU_WALKS = 256


class Rungs(NamedTuple):
    ladder: Ladder
    weights: np.ndarray
    variance: float  # expected of the estimate from one draw of every walk
    work: float  # in all, in nanoseconds of a nominal core


def rough_log_volume(survey: Survey) -> tuple[float, float]:
    """Of the region, with its error. The top rung was placed by tries, so their share is noisy."""
    weights = place_rungs(len(survey.readings), survey.knee, survey.top)[1]
    value, error = rough_integral(np.array([each.means for each in survey.readings]), weights)
    return survey.log_mass + math.log(INSIDE_SHARE) + value, math.hypot(error, 0.2)


def _noises(survey: Survey, count: int) -> np.ndarray:
    """What one sweep at each rung, and then one try, would leave in the estimate."""
    knee, top = survey.knee, survey.top
    known, (precisions, weights) = (
        place_rungs(n, knee, top) for n in (len(survey.readings), count)
    )
    logs = np.log([each.variance * each.correlation_time for each in survey.readings]) / 2
    spreads = np.exp(np.interp(np.log(precisions + knee), np.log(known[0] + knee), logs))
    return np.r_[weights * spreads, math.sqrt(1 / INSIDE_SHARE - 1)]


def _least_rungs(survey: Survey, error: float) -> int:
    """Legendre terms fall geometrically, and the more slowly the longer the ladder is."""
    size = rough_log_volume(survey)[0] - survey.log_mass
    pace = math.sqrt(max(1.0, math.log1p(survey.top / survey.knee) / 3))
    return max(_RUNGS[0], math.ceil(4 + pace * math.log(max(1.0, size / error))))


def choose_rungs(
    survey: Survey, region: Region, error: float, gpu_walks: int | None = None
) -> Rungs:
    """For the CPU, or for GPUs that hold this many walks."""
    device = "cuda" if gpu_walks else "cpu"
    warmup, each = survey.warmup, sweep_work(survey.walk, region)
    total = (_noises(survey, _RUNGS[1]).sum() / error) ** 2
    spare = _WARMUP_SHARE[device] * total / (_WALKS * warmup)  # rungs of the least walks
    count = max(_least_rungs(survey, error), min(_RUNGS[1], int(spare / 2)))
    blocks = min(spare, total * each / BLOCK_WORK if device == "cpu" else math.inf)
    walks = _WALKS * max(1, int(min(blocks / count, (gpu_walks or _MOST_CPU_WALKS) / _WALKS)))

    noises = _noises(survey, count)
    wanted = total * noises / noises.sum() / walks
    draws = np.clip(wanted.mean() / 4, LEAST_DRAWS, _MOST_DRAWS)
    # The shortest run spans some correlation times, and has some dozens of hits.
    time = np.mean([reading.correlation_time for reading in survey.readings])
    least = np.r_[np.full(count, math.ceil(2 * time / LEAST_DRAWS)), 2]
    sweeps = np.maximum(np.round(wanted / draws), least).astype(int)
    precisions, weights = place_rungs(count, survey.knee, survey.top)
    ladder = Ladder(survey.walk, precisions, survey.knee, walks, survey.ramp, warmup, sweeps)
    work = walks * (count * warmup + draws * sweeps.sum()) * each
    return Rungs(ladder, weights, float((noises**2 / sweeps).sum() / walks), float(work))
