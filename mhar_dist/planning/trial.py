"""A few walks, which go on from round to round. What they have walked counts in the next."""

from functools import cached_property, partial
from typing import Any

import numpy as np

from ..diagnostics.stuck import repeats
from ..geometry.prepared.body import PreparedBody
from ..linear.dense import slices
from ..linear.matrices import Matrix, row_norms
from ..runtime.threads import in_threads
from ..walks.walk import Walk, product_work
from .chains import PilotChains, kernel_delegate

CHAINS, BURNT = 16, 8
NUMBER_WORK = 20.0  # nominal nanoseconds to keep one number of a draw
_WATCHED, _LEAST_FITTED, _SLUGGISH = (128, 16384), 384, 32
# A round with fewer draws than this is dear, and counts in the next. Up to so many numbers of its
# states are kept too, so that it can also tell of a direction that is found later.
DEAR_DRAWS, _STATE_NUMBERS = 48, 2**25
_DRAW_NUMBERS, _THREAD_NUMBERS = 2**22, 2**18
# States kept for the quantiles of a tally: as many as fit, or none if those are too few.
_LANDMARKS, _LANDMARK_NUMBERS = (128, 256), 2**23


class Trial:
    def __init__(
        self, walk: Walk, body: PreparedBody, start: np.ndarray, key: tuple[int, int], step: int = 0
    ) -> None:
        self._walk, self._region, self._key, self.step = walk, body.region, key, step
        self.points = start[np.arange(CHAINS) % len(start)]
        self.kernel = kernel_delegate(walk, body.region)
        self._hits: Any = 0
        self.spent = 0.0  # the work of its rounds on the variables that it now watches
        self.is_long = False  # it went on only because its thinning was not given
        self._seen: list[np.ndarray] = []  # what its last round gave, at this thinning
        self._thin = 1
        self.landmarks: np.ndarray | None = None
        self._frame, self._is_fitted = body.frame, body.form.is_fitted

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
            first = PilotChains(self.kernel, self._key, self.points, 0, streams).advance(
                1, walk.least_thin(region)
            )
            moves = first[:, 0] - self.points
            rows = frame.transform[order]
            shares = np.abs(rows @ moves.T).mean(axis=1) / row_norms(rows)
            slowest = np.argsort(shares, kind="stable")[:_SLUGGISH]
            order = np.r_[order[slowest], np.delete(order, slowest)]
        return frame.transform[np.sort(order[:count])]

    def watch_only(self, weights: np.ndarray) -> None:
        """From now on, this sum of the user's variables."""
        self._watched, self.spent = np.atleast_2d(weights @ self._frame.transform), 0.0
        if self._seen and self._seen[2].size:
            self._seen[0] = (self._seen[2] @ self._watched.T.astype(np.float32)).astype(float)
        else:
            self._seen = []

    @property
    def last_round(self) -> tuple[int, int] | None:
        """Its draws and thinning, if they count in the next."""
        return (self._seen[0].shape[1], self._thin) if self._seen else None

    def _earlier(self, thin: int) -> list[np.ndarray]:
        """The last round's draws that also serve at this thinning."""
        factor, rest = divmod(thin, self._thin)
        return [] if rest else [part[:, ::-factor][:, ::-1] for part in self._seen]

    def to_go(self, draws: int, thin: int, burnt: int = BURNT) -> int:
        """The further draws that it takes to have so many, after the `burnt` ones."""
        held = earlier[0].shape[1] if (earlier := self._earlier(thin)) and draws < DEAR_DRAWS else 0
        lacking = max(draws - held, draws + burnt - self.step // thin)
        return max(lacking, BURNT) if lacking > 0 or thin != self._thin else 0

    def run(self, draws: int, thin: int, burnt: int = BURNT) -> tuple[np.ndarray, np.ndarray]:
        """Some of the user's variables as (variable, chain, draw), and the radial shares."""
        rounds = [earlier] if (earlier := self._earlier(thin)) and draws < DEAR_DRAWS else []
        if to_go := self.to_go(draws, thin, burnt):
            rounds.append(self._walked(to_go, draws, thin))
        seen = [np.hstack(parts)[:, -draws:] for parts in zip(*rounds, strict=True)]
        self._seen, self._thin = seen * (draws < DEAR_DRAWS), thin
        return seen[0].transpose(2, 0, 1), seen[1]

    def _walked(self, to_go: int, draws: int, thin: int) -> list[np.ndarray]:
        """Go on for so many draws, and look at no more than the last `draws` of them."""
        region, walks = self._region, PilotChains(self.kernel, self._key, self.points, self.step)
        fitting, new = (
            min(_LANDMARKS[1], _LANDMARK_NUMBERS // max(1, region.size)),
            min(draws, to_go),
        )
        marked = np.linspace(1, new, min(new, fitting // CHAINS)).round()  # draws left
        marked, seen = marked[: len(marked) * (fitting >= _LANDMARKS[0])], []
        piece = max(1, _DRAW_NUMBERS // (CHAINS * max(region.size, len(region.lower))))
        piece = min(piece, walks.draws_in_batch(thin))
        is_kept = draws < DEAR_DRAWS and CHAINS * DEAR_DRAWS * region.size <= _STATE_NUMBERS
        for left in range(to_go, 0, -piece):
            paths = walks.advance_in_parts(count := min(piece, left), thin)
            if left - count < draws:
                is_marked = np.isin(left - np.arange(count), marked)
                look = partial(self._look, self._watched, is_marked, region.size * is_kept)
                tiles = [path[run] for path in paths for run in slices(len(path), Walk.cpu_block)]
                most = None if CHAINS * count * region.size > _THREAD_NUMBERS else 1
                seen.append(
                    list(map(np.concatenate, zip(*in_threads(look, tiles, most), strict=True)))
                )
        self.points, self.step, self._hits = walks.points, walks.step, self._hits + walks.hits
        *parts, landmarks = map(np.hstack, zip(*seen, strict=True))
        self.landmarks = landmarks.reshape(-1, region.size) if len(marked) else None
        return parts

    def _look(
        self, watched: Matrix, marked: np.ndarray, kept: int, path: np.ndarray
    ) -> list[np.ndarray]:
        """The watched variables, radial shares, states and landmarks, as (chain, draw, ...)."""
        walk, flat, shape = self._walk, path.reshape(-1, path.shape[2]), path.shape[:2]
        shares = walk.radial(self._region, flat) if walk.has_radial_check else flat[:, 0]
        values, states = (watched @ flat.T).T.reshape(*shape, -1), path[:, :, :kept]
        return [values, shares.reshape(shape), states.astype(np.float32), path[:, marked]]

    def is_idle(self, share: float) -> bool:
        """Whether this share of steps goes nowhere. It only rises as walks leave their start."""
        walks = PilotChains(self.kernel, self._key, self.points, self.step)
        some = slice(None, None, -(-self._region.size // 64))
        path, is_idle = [self.points[:, some]], False
        while not is_idle and (len(path) <= BURNT or walks.step < 2 * BURNT):
            walks.advance_in_parts(1, 1)
            path.append(walks.points[:, some].copy())
            is_idle = repeats(np.array(path[-BURNT - 1 :]).T).sum() >= share * CHAINS * BURNT
        self.points, self.step = walks.points, walks.step
        return bool(is_idle)

    def refined_walk(self) -> Walk:
        steps = self.step * len(self.points)
        return self._walk.refined(self._region, self._hits, steps) if steps else self._walk

    def spread(self) -> float:
        variance = self.points.var(axis=0, ddof=1).sum() / self._region.dim
        return float(np.sqrt(variance)) or float(
            np.minimum(-self._region.lower, self._region.upper).min(initial=np.inf)
        )
