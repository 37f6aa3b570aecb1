"""A few walks on the coordinator's CPU, which go on from round to round."""

from functools import cached_property

import numpy as np

from ..backends import cpu
from ..backends.contract import Kernel
from ..diagnostics.stuck import repeats
from ..geometry.prepared.body import PreparedBody
from ..linear.matrices import Matrix, row_norms
from ..walks.walk import Walk, product_work
from .chains import PilotChains

CHAINS, BURNT = 16, 8
NUMBER_WORK = 20.0  # nominal nanoseconds to keep one number of a draw
_WATCHED, _LEAST_FITTED, _SLUGGISH = (128, 16384), 384, 32
_PLAINLY_IDLE = 0.2
_DRAW_NUMBERS = 2**22
# States kept for the quantiles of a tally: as many as fit, or none if those are too few.
_LANDMARKS, _LANDMARK_NUMBERS = (128, 256), 2**23


class Trial:
    def __init__(
        self, walk: Walk, body: PreparedBody, start: np.ndarray, key: tuple[int, int]
    ) -> None:
        self._walk, self._region, self._key, self.step = walk, body.region, key, 0
        self.points = start[np.arange(CHAINS) % len(start)]
        self.landmarks: np.ndarray | None = None
        self._frame, self._is_fitted = body.frame, body.is_fitted

    @cached_property
    def _watched(self) -> Matrix:
        """Rows of the frame: some at random, and those that the walk's first steps move least."""
        frame, region, walk = self._frame, self._region, self._walk
        order = np.random.default_rng(self._key).permutation(np.flatnonzero(frame.varying))
        each = NUMBER_WORK + product_work(frame.transform) / len(frame.origin)
        count = int(np.clip(walk.work(region) / (10 * each), *_WATCHED))
        if self._is_fitted:  # its variables differ more, and many only repeat another
            firsts = np.unique(frame.transform[order].indices, return_index=True)[1]
            order, count = order[np.sort(firsts)], max(count, _LEAST_FITTED)
        if count < len(order) and region.boxed:  # rounding mixes the variables, slow ones too
            streams = CHAINS + np.arange(len(self.points))
            first = self._chains(self.points, 0, streams).advance(1, walk.least_thin(region))
            moves = first[:, 0] - self.points
            rows = frame.transform[order]
            shares = np.abs(rows @ moves.T).mean(axis=1) / row_norms(rows)
            slowest = np.argsort(shares, kind="stable")[:_SLUGGISH]
            order = np.r_[order[slowest], np.delete(order, slowest)]
        return frame.transform[np.sort(order[:count])]

    def watch_only(self, weights: np.ndarray) -> None:
        """From now on, this sum of the user's variables."""
        self._watched = np.atleast_2d(weights @ self._frame.transform)

    @cached_property
    def kernel(self) -> Kernel:
        return self._walk.kernel(cpu, self._region)

    def _chains(
        self, starts: np.ndarray, step: int, streams: np.ndarray | None = None
    ) -> PilotChains:
        work, divisible = self._walk.work(self._region), self._walk.compiled is self._walk
        return PilotChains(self.kernel, work, self._key, starts, step, streams, divisible)

    def run(self, draws: int, thin: int) -> tuple[np.ndarray, np.ndarray]:
        """Some of the user's variables as (variable, chain, draw), and the radial shares."""
        region, walks = self._region, self._chains(self.points, self.step)
        watched = []
        radial = []
        fitting = min(_LANDMARKS[1], _LANDMARK_NUMBERS // max(1, region.size))
        marked = np.linspace(1, draws, min(draws, fitting // CHAINS)).round()  # draws left
        landmarks = []
        piece = max(1, _DRAW_NUMBERS // (CHAINS * max(region.size, len(region.lower))))
        piece = min(piece, walks.draws_in_batch(thin))
        for left in range(draws + BURNT, 0, -piece):
            path, self.step = walks.advance(count := min(piece, left), thin), walks.step
            flat, self.points = path.reshape(-1, region.size), path[:, -1]
            if fitting >= _LANDMARKS[0]:
                landmarks.append(path[:, np.isin(left - np.arange(count), marked)])
            watched.append((self._watched @ flat.T).reshape(-1, CHAINS, count))
            shares = self._walk.radial(region, flat) if self._walk.has_radial_check else flat[:, 0]
            radial.append(shares.reshape(CHAINS, count))
        self.landmarks = np.hstack(landmarks).reshape(-1, region.size) if landmarks else None
        return np.concatenate(watched, axis=2)[:, :, BURNT:], np.hstack(radial)[:, BURNT:]

    def idle_share(self) -> float:
        """Of steps that go nowhere. It rises as walks leave their start, so a high one is final."""
        walks, some = self._chains(self.points, 0), slice(None, None, -(-self._region.size // 64))
        path = [self.points[:, some]]
        for step in range(2 * BURNT):
            path.append(walks.advance(1, 1)[:, 0, some].copy())
            share = float(repeats(np.array(path[-BURNT - 1 :]).T).mean())
            if step and share > _PLAINLY_IDLE:
                break
        return share

    def refined_walk(self) -> Walk:
        steps = self.step * len(self.points)
        return self._walk.refined(self._region, self.kernel, steps) if steps else self._walk

    def spread(self) -> float:
        variance = self.points.var(axis=0, ddof=1).sum() / self._region.dim
        return float(np.sqrt(variance)) or float(
            np.minimum(-self._region.lower, self._region.upper).min(initial=np.inf)
        )
