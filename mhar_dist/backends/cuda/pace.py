"""How long steps take on a GPU, by counting. It decides where a job runs and how it is cut.

Times are in nanoseconds of a nominal GPU, which has 132 multiprocessors and fast float64.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ...geometry.prepared.region import Region
from . import sizing

MULTIPROCESSORS = 132
_RESIDENT_THREADS = MULTIPROCESSORS * 1024
# For Python to launch a kernel, a team to meet, and each of its threads to take one entry.
LAUNCH, _MEETING, _ENTRY = 9000.0, 900.0, 250.0
_LONE_MOVE, _LONE_ENTRY = 300.0, 40.0  # where a walk has a single thread
_FLOPS = 25_000.0  # in a nanosecond, of a dense product
_CORES_IN_TEAM, _CORES_IN_DEVICE = 2.5, 100.0  # on a factor, and on sparse products
_REFLECTION_LAUNCHES, _TANGENTS = 10, 3
_LONGEST_LAUNCH = 2e8
_LATEST_FAST, _SLOWER = 10, 6  # the others are far slower in float64, but it is only part of a step


class Pace(NamedTuple):
    """One step of a block takes `alone`, and for each walk some more of the device and the host."""

    alone: float
    device: float
    host: float = 0.0

    def step_time(self, walks: int, power: float = 1.0) -> float:
        """On a GPU that has this share of the nominal one's throughput."""
        return self.alone + walks * (self.device / power + self.host)

    def steps_in_launch(self, walks: int, power: float) -> int:
        """A GPU that drives a screen ends a kernel after some seconds, and none can be stopped."""
        return max(1, int(_LONGEST_LAUNCH / self.step_time(walks, power)))

    def times(self, steps: float) -> Pace:
        return Pace(*(steps * part for part in self))

    def plus(self, other: Pace) -> Pace:
        return Pace(*(a + b for a, b in zip(self, other, strict=True)))


def power_of(properties: Mapping[str, Any]) -> float:
    """Of CUDA's device properties. The models that are fast in float64 have the minor number 0."""
    is_fast = properties["minor"] == 0 and properties["major"] <= _LATEST_FAST
    return properties["multiProcessorCount"] / MULTIPROCESSORS / (1 if is_fast else _SLOWER)


def _of_team(threads: int, meetings: float, entries: float) -> Pace:
    alone = meetings * _MEETING + entries * _ENTRY / threads
    return Pace(alone, alone * threads / _RESIDENT_THREADS)


def _image(region: Region) -> Pace:
    """A vector's projection, and its product with the rows."""
    projector, is_dense = region.projector, isinstance(region.matrix, np.ndarray)
    entries = 2 * (projector.equalities.nnz + projector.cholesky.nnz)
    entries += region.size + getattr(region.matrix, "nnz", 0)
    stages = -(-projector.rank // (team := sizing.team_size(region)))
    return _of_team(team, stages, entries).plus(
        Pace(0.0, 2 * region.matrix.size * is_dense / _FLOPS)
    )


def _of_exits(region: Region) -> Pace:
    """From all curves, along one ray."""
    if not (curves := region.curves):
        return Pace(0.0, 0.0)
    shared = np.diff(curves.firsts)[np.diff(curves.starts[curves.firsts]) > sizing.WARP].sum()
    return _of_team(sizing.team_size(region), 1 + 2 * shared, region.terms).times(_TANGENTS)


def of_mhar(region: Region) -> Pace:
    chord = _of_team(sizing.team_size(region), 1, region.size + region.matrix.shape[0])
    return _image(region).plus(chord).plus(_of_exits(region).times(2))


def of_flights(region: Region, walls: int, bounces: float, stored_gram: bool) -> Pace:
    bounce = _of_team(sizing.team_size(region), 1, walls).plus(_of_exits(region).times(3))
    bounce = bounce if stored_gram else bounce.plus(_image(region))
    launches = 7 * (isinstance(region.matrix, np.ndarray) and region.matrix.size > 0)
    return bounce.times(1 + bounces).plus(of_mhar(region).times(2)).plus(Pace(launches * LAUNCH, 0))


def of_moves(region: Region, walks: int, entries: float, levels: float) -> Pace:
    """For the coordinate walk, whose moves have so many `entries` and `levels` each."""
    terms = 2 * _TANGENTS * entries * _LONE_ENTRY * bool(region.curves)  # one thread takes them
    if sizing.sweeps_in_teams(region.size + region.matrix.shape[0], walks):
        return _of_team(sizing.wide_team_size(region), levels * (1 + terms / _MEETING), 2 * entries)
    alone = _LONE_MOVE + _LONE_ENTRY * entries + terms
    return Pace(alone, 4 * alone / _RESIDENT_THREADS)


def of_ellipsoids(work: float, reflections: int, iterations: float, entries: int) -> Pace:
    """For the Dikin walk, whose step takes this `work` on a core. Solves may take `iterations`."""
    launches = (reflections + 0.5) * (_REFLECTION_LAUNCHES + 2 * iterations) * LAUNCH
    if iterations:
        return Pace(launches, work / _CORES_IN_DEVICE)
    alone = work / _CORES_IN_TEAM
    return Pace(launches + alone, alone * sizing.factor_team_size(entries) / _RESIDENT_THREADS)
