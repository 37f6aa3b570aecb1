"""How long steps take on a GPU, by counting. It decides where a job runs and how it is cut.

Times are in nanoseconds of an H100, which has 132 multiprocessors and fast float64. The `steps`
part of `benchmarks/gpu_report.py` sets these counts beside measured times.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...geometry.prepared.region import Region
from . import sizing

MULTIPROCESSORS = 132
_RESIDENT_THREADS = MULTIPROCESSORS * 1024
# For Python to launch a kernel, a team to meet, and each of its threads to take one entry.
LAUNCH, _MEETING, _ENTRY = 12_000.0, 900.0, 250.0
_CROWDING = 1.7  # teams that fill a multiprocessor take so many times as long as one alone
_MOVE_ENTRIES = 4  # that take as long as a move's random number
# Where a walk has a single thread: for a move, and for an entry, alone and in a full device.
_LONE_MOVE, _LONE_ENTRY, _STREAMED_ENTRY = 250.0, 300.0, 0.025
_NEAR_ENTRY = 100.0  # of a sum that one thread takes from its cache
_FLOPS, _PRODUCT_WALKS = 25_000.0, 256  # in a nanosecond, of a dense product with so many walks
# Nominal cores that do as much on a factor as a team or the device, and as that on sparse products.
_CORES_IN_TEAM, _CORES_ON_FACTORS, _CORES_ON_PRODUCTS = 0.6, 45.0, 24.0
_MOST_WALKS, _CLEAR_GAIN = 256 * MULTIPROCESSORS, 1.5
_REFLECTION_LAUNCHES, _TANGENTS = 10, 3
_LONGEST_LAUNCH = 2e8
_LATEST_FAST, _SLOWER = 10, 6  # the others are far slower in float64, but it is only part of a step


class Pace(NamedTuple):
    """A step of one walk takes `alone`, of which it has the whole `device` or `host` so long."""

    alone: float
    device: float
    host: float = 0.0

    def step_time(self, walks: int, power: float = 1.0) -> float:
        """On a GPU that has this share of the nominal one's throughput."""
        return math.hypot(self.alone, walks * self.device / power) + walks * self.host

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


def filling(pace_of: Callable[[int], Pace], multiprocessors: int) -> int:
    """Walks that keep a device busy. More would add little speed, and each needs its warm-up."""

    def enough(pace: Pace) -> int:
        walks = _CROWDING * pace.alone / pace.device if pace.device else _MOST_WALKS
        each = min(walks, _MOST_WALKS) / MULTIPROCESSORS
        return math.ceil(multiprocessors * (round(each) or each))

    few, many = (enough(pace_of(walks)) for walks in (1, _MOST_WALKS))  # whose kernels may differ
    slow, quick = (pace_of(walks).step_time(walks) / walks for walks in (few, many))
    return many if _CLEAR_GAIN * quick < slow else few


def _of_team(threads: int, meetings: float, entries: float) -> Pace:
    alone = meetings * _MEETING + entries * _ENTRY / threads
    return Pace(alone, _CROWDING * alone * threads / _RESIDENT_THREADS)


def _image(region: Region) -> Pace:
    """A vector's projection, and its product with the rows."""
    projector, is_dense = region.projector, isinstance(region.matrix, np.ndarray)
    entries = 2 * (projector.equalities.nnz + projector.cholesky.nnz)
    entries += region.size + getattr(region.matrix, "nnz", 0)
    stages = -(-projector.rank // (team := sizing.team_size(region)))
    in_turn = 4 * _NEAR_ENTRY * projector.cholesky.nnz / max(1, projector.rank)  # in each stage
    product = 2 * region.matrix.size * is_dense / _FLOPS
    sparsely = _of_team(team, stages * (1 + in_turn / _MEETING), entries)
    return sparsely.plus(Pace(_PRODUCT_WALKS * product, product))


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


class Moves(NamedTuple):
    """Of the coordinate walk. Each has so many `entries` and `levels`, on average."""

    entries: float
    levels: float
    is_curved: bool

    @classmethod
    def of(cls, moves: sparse.csr_array, levels: np.ndarray, is_curved: bool) -> Moves:
        return cls(moves.nnz / len(levels), (levels.max() + 1) / len(levels), is_curved)

    @property
    def team(self) -> int:
        return sizing.sweep_team_size(self.entries / self.levels)

    def in_teams(self, walks: int) -> bool:
        """A thread for each walk wastes none, but only many walks of short moves fill a device."""
        return self._of_teams.step_time(walks) < self._of_threads.step_time(walks)

    def pace(self, walks: int) -> Pace:
        return self._of_teams if self.in_teams(walks) else self._of_threads

    @property
    def _terms(self) -> float:
        """One thread takes them."""
        return 2 * _TANGENTS * self.entries * _NEAR_ENTRY * self.is_curved

    @property
    def _of_teams(self) -> Pace:
        meetings = self.levels * (1 + self._terms / _MEETING)
        return _of_team(self.team, meetings, 2 * self.entries + _MOVE_ENTRIES)

    @property
    def _of_threads(self) -> Pace:
        device = _STREAMED_ENTRY * self.entries + self._terms / _RESIDENT_THREADS
        return Pace(_LONE_MOVE + _LONE_ENTRY * self.entries + self._terms, device)


def of_ellipsoids(work: float, reflections: int, iterations: float) -> Pace:
    """For the Dikin walk, whose step takes this `work` on a core. Solves may take `iterations`."""
    launches = (reflections + 0.5) * (_REFLECTION_LAUNCHES + 2 * iterations) * LAUNCH
    if iterations:
        return Pace(launches, work / _CORES_ON_PRODUCTS)
    return Pace(launches + work / _CORES_IN_TEAM, work / _CORES_ON_FACTORS)
