"""What the engine asks of the work that it spreads. It never learns which walk runs."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from ..steps.plan import Plan
from ..store.layout import Checkpoint


@dataclass(frozen=True, eq=False)
class Piece:
    """The result of one batch.

    Attributes
    ----------
    arrays : for each array of the store, the draws of one batch from `first_draw`, if any are due
    checkpoint : where to go on from once these are written
    tally : with a block's last draws, its share of the verdict
    """

    first_draw: int
    arrays: dict[str, np.ndarray]
    checkpoint: Checkpoint
    tally: dict[str, Any] | None = None


# Where a job leaves what a block's next segment can use, should that come to the same process.
WorkerCache = dict[Any, Any]
# Whether a segment goes on after the batch that ends with so many draws.
GoOn = Callable[[int], bool]


class Job(Protocol):
    """Picklable. On one release and kind of processor, a repeated segment gives equal bytes."""

    @property
    def plan(self) -> Plan: ...

    def advance(
        self,
        block: int,
        start: Checkpoint | None,
        draws: int,
        go_on: GoOn,
        cache: WorkerCache,
    ) -> Iterator[Piece]:
        """Take a block toward `draws` draws: one batch, then more for as long as `go_on`."""

    def moved_to(self, checkpoint: Checkpoint, last: np.ndarray) -> Checkpoint:
        """With the chains at `last`, which another release or processor drew in their place.

        Where a draw does not tell a chain's state, the chain stays. It follows the same law.
        """

    def news(self) -> Any:
        """What this process has learnt that would spare another some work. It changes no draw."""

    def hear(self, news: Any) -> None:
        """That of another process."""

    def vacate(self) -> None:
        """Give back what it holds on this worker's device."""

    def share_done(self, step: int, done: int, draws: int) -> float:
        """How much of a block's way to `draws` lies behind a checkpoint at `step` and `done`."""
