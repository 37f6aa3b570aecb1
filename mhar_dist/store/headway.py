"""How far a job has come, as its coordinator tells in the lease."""

import time
from typing import Any

PREPARING, WARMING_UP, DRAWING, CHECKING = "preparing", "warming up", "drawing", "checking"
# Nothing tells how long preparation and the pilot will take. They get this share of the whole, and
# half of that after so many of their steps, of which a few in each second are counted.
_PREPARATION, _HALF_WAY, _STEP_SECONDS = 0.05, 60, 0.25
_ALMOST = 0.999


def whole_share(of_run: float) -> float:
    return min(_ALMOST, _PREPARATION + (1 - _PREPARATION) * of_run)


class Headway:
    def __init__(self) -> None:
        self.told: dict[str, Any] = {"stage": PREPARING, "progress": 0.0, "seconds_left": None}
        self._steps, self._stepped = 0, 0.0
        self._first: tuple[float, float] | None = None  # a resumed run does not begin at nothing

    def prepare(self) -> None:
        """Count a step of preparation."""
        if (now := time.monotonic()) > self._stepped + _STEP_SECONDS:
            self._steps, self._stepped = self._steps + 1, now
            share = _PREPARATION * self._steps / (self._steps + _HALF_WAY)
            self.told = self.told | {"progress": share}

    def restart(self) -> None:
        """What has been gained so far says nothing of the pace."""
        self._first = None

    def reach(self, stage: str, share: float, of_run: float | None = None) -> None:
        """`share` is of the whole job, and `of_run` of the part that goes at an even pace."""
        now, done = time.monotonic(), share if of_run is None else of_run
        if self._first is None or done < self._first[1] or share < self.told["progress"]:
            self._first = now, done  # the goal has been raised
        gained = done - self._first[1]
        left = round((now - self._first[0]) * (1 - done) / gained, 1) if gained > 0 else None
        self.told = {"stage": stage, "progress": min(share, _ALMOST), "seconds_left": left}
