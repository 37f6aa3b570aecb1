"""Look for modes of the user's function that walks do not cross between.

Adaptation can end with all its walks in one mode, and they then agree on a wrong answer. So other
points climb to the nearest peak on their own. Where a valley lies between two of all these points,
chains start on both sides, and must forget on which.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..curved.exits import gauges
from ..geometry.prepared.body import PreparedBody
from ..geometry.prepared.region import Region
from ..steps.streams import MODES, stream_key
from ..walks.metropolis import Metropolis
from ..walks.walk import product_work
from .chains import PilotChains, kernel_delegate
from .guide import slopes_at

_CLIMBERS, _CLIMBS, _CLIMB_WORK = 32, 40, 3e9  # the last in nominal nanoseconds
# A narrower mode beside the walks' own has a small basin. Climbers also start from the highest of
# many points on each of these spheres, whose radii are in typical distances from the origin.
_SPHERES, _ON_SPHERE, _HIGHEST = (2.0, 3.0, 4.5, 7.0), 2**15, 3
_SHARES = 0.999 * 0.7 ** np.arange(63, -1, -1)  # of the way to the wall, tried along each slope
_STALLED = 0.02  # a gain in log density
_VALLEY, _ALONG = 3.0, np.linspace(0, 1, 33)  # its least depth in log density; where it is sought
_SUSPECTS, _NEIGHBOURS, _DRAWS = 24, 8, (6, 12)  # the last are dropped and kept
_APART = 2.0  # standard deviations within chains
_NEGLIGIBLE = 8.0  # the log of a ratio of masses


def separate_modes(
    walk: Metropolis,
    body: PreparedBody,
    states: np.ndarray,
    scattered: np.ndarray,
    thin: int,
    seed: int,
) -> str:
    """In words, two modes that chains thinned like this never leave. Empty if none are found.

    The run starts from `states`; the climbers start from `scattered`, which may be empty.
    """
    region, own = body.region, len(states)
    level = float(np.median(walk.log_at(states)))
    if len(scattered):
        scattered = np.vstack([scattered[:_CLIMBERS], *_on_spheres(walk, region, seed)])
    points = np.vstack([states, _climbed(walk, region, scattered, level)])
    heights, top = walk.log_at(points), walk.log_at(states).argmax()
    beyond = np.array([_has_valley(walk, points[top], point) for point in points])
    if not beyond.any():
        return ""
    ranked = np.argsort(-heights, kind="stable")
    near = ranked[~beyond[ranked] & (ranked < own)][:_NEIGHBOURS]
    suspects = ranked[beyond[ranked]][:_SUSPECTS]
    paths = _paths(walk, region, points[np.r_[near, suspects]], thin, seed)
    home = paths[: len(near)]
    for suspect, path in zip(suspects, paths[len(near) :], strict=True):
        matters = suspect < own or _log_mass(walk, path, home) > -_NEGLIGIBLE
        if matters and _is_apart(points[suspect], path, home):
            return _in_words(body, home[0] + walk.offset, path + walk.offset)
    return ""


def _in_words(body: PreparedBody, *paths: np.ndarray) -> str:
    here, there = (body.frame.to_user(path) for path in paths)
    gaps = np.abs(here.mean(axis=0) - there.mean(axis=0))
    j = int(np.argmax(gaps / (here.std(axis=0) + there.std(axis=0) + 1e-300) * body.frame.varying))
    places = (f"{body.polytope.names[j]} = {x[:, j].mean():.3g}" for x in (here, there))
    return " and ".join(places)


def _on_spheres(walk: Metropolis, region: Region, seed: int) -> Iterator[np.ndarray]:
    random = np.random.default_rng(stream_key(seed, MODES))
    count = int(np.clip(_CLIMB_WORK / 8 / _point_work(region), _HIGHEST, _ON_SPHERE))
    for radius in _SPHERES:
        points = region.projector(random.standard_normal((region.size, count))).T
        points *= radius * math.sqrt(region.dim) / np.linalg.norm(points, axis=1, keepdims=True)
        if len(states := points[region.gauge(points) < 1] - walk.offset):
            yield states[np.argsort(-walk.log_at(states), kind="stable")[:_HIGHEST]]


def _point_work(region: Region) -> float:
    return 40.0 * (region.size + len(region.lower)) + 4 * product_work(region.matrix)


def _climbed(walk: Metropolis, region: Region, points: np.ndarray, level: float) -> np.ndarray:
    """By conjugate gradients, each as far as its peak or the level of the other walks."""
    points = points[np.isfinite(walk.log_at(points))] if len(points) else points
    affordable = _CLIMB_WORK / (_CLIMBERS * 2 * region.size * _point_work(region))
    return np.array(
        [_climb(walk, region, p, level, int(np.clip(affordable, 2, _CLIMBS))) for p in points]
    ).reshape(-1, region.size)


def _climb(
    walk: Metropolis, region: Region, point: np.ndarray, level: float, climbs: int
) -> np.ndarray:
    height, heading, before = walk.log_at(point[None])[0], 0 * point, 0 * point
    for _ in range(climbs):
        if height >= level:
            break
        slope = region.projector(slopes_at(walk, region, point))
        if not (np.isfinite(slope).all() and slope.any()):
            break
        turn = slope @ (slope - before) / (before @ before) if before.any() else 0.0
        heading, before = slope + max(turn, 0.0) * heading, slope
        tried = point + np.outer(_SHARES * _room(region, point + walk.offset, heading), heading)
        heights = walk.log_at(tried)
        best = np.r_[
            heights[1:] < heights[:-1], True
        ].argmax()  # the first peak, not another mode's
        if not heights[best] > height + _STALLED:
            break
        point, height = tried[best], heights[best]
    return point


def _room(region: Region, point: np.ndarray, heading: np.ndarray) -> float:
    """The multiple of `heading` that reaches a wall, or goes well beyond the origin."""
    values, rates = region.values(np.stack([point, heading]))
    with np.errstate(divide="ignore", invalid="ignore"):
        rooms = (np.where(rates > 0, region.upper, region.lower) - values) / rates
    far = (4 * np.linalg.norm(point) + 10 * math.sqrt(region.dim)) / np.linalg.norm(heading)
    room = float(rooms[rates != 0].min(initial=far))
    if curves := region.curves:
        here = replace(curves, offsets=values[-region.terms :] + curves.offsets)
        return 1 / float(gauges(here, rates[None, -region.terms :], np.array([1 / room])).max())
    return room


def _has_valley(walk: Metropolis, first: np.ndarray, second: np.ndarray) -> bool:
    """A log-concave law has none."""
    heights = walk.log_at(first + np.outer(_ALONG, second - first))
    sides = np.maximum.accumulate(heights), np.maximum.accumulate(heights[::-1])[::-1]
    return bool((heights < np.minimum(*sides) - _VALLEY).any())


def _paths(
    walk: Metropolis, region: Region, starts: np.ndarray, thin: int, seed: int
) -> np.ndarray:
    """(chain, draw, size), after a short warm-up."""
    key = stream_key(seed, MODES)
    chains = PilotChains(kernel_delegate(walk, region), key, starts)
    draws = [chains.advance(1, thin) for _ in range(sum(_DRAWS))]
    return np.hstack(draws[_DRAWS[0] :])


def _is_apart(start: np.ndarray, path: np.ndarray, home: np.ndarray) -> bool:
    """Whether a chain is still on the side of `home` where it started."""
    direction = start - home.mean(axis=(0, 1))
    own, others = path @ direction, home @ direction
    spread = math.sqrt((own.var() + others.var(axis=1).mean()) / 2)
    return bool(own.mean() - others.mean() > _APART * spread)


def _log_mass(walk: Metropolis, path: np.ndarray, home: np.ndarray) -> float:
    """Against that of `home`, and generous: the mode is taken to be at least as wide."""
    widths = path.std(axis=0) / home.std(axis=1).mean(axis=0).clip(min=1e-300)
    rise = walk.log_at(path).mean() - walk.log_at(home[0]).mean()
    return float(rise + np.log(widths.clip(min=1.0)).sum())
