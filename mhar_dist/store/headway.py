"""How far a job has come, as its coordinator tells in the lease."""

import time
from typing import Any

PREPARING, WARMING_UP, DRAWING, CHECKING = "preparing", "warming up", "drawing", "checking"
# Nothing tells how long preparation and the pilot will take, or the checks. They get these parts
# of the whole, and half of that after so many of their steps, of which a few a second count.
_UNKNOWN = {PREPARING: (0.0, 0.05), CHECKING: (0.97, 0.999)}
_HALF_WAY, _STEP_SECONDS = 60, 0.25
_ALMOST = _UNKNOWN[CHECKING][1]


def whole_share(of_run: float) -> float:
    start, stop = _UNKNOWN[PREPARING][1], _UNKNOWN[CHECKING][0]
    return start + (stop - start) * of_run


class Headway:
    def __init__(self) -> None:
        self.told: dict[str, Any] = {"stage": PREPARING, "progress": 0.0, "seconds_left": None}
        self._steps, self._stepped = 0, 0.0
        self._first: tuple[float, float] | None = None  # a resumed run does not begin at nothing

    def step(self) -> None:
        """Count one of a stage whose length is not known."""
        stage, now = self.told["stage"], time.monotonic()
        if stage in _UNKNOWN and now > self._stepped + _STEP_SECONDS:
            (start, stop), self._steps, self._stepped = _UNKNOWN[stage], self._steps + 1, now
            share = start + (stop - start) * self._steps / (self._steps + _HALF_WAY)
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
        self._steps = 0
        self.told = {"stage": stage, "progress": min(share, _ALMOST), "seconds_left": left}
