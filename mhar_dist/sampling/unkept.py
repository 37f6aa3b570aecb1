"""What a run that keeps only some quantities knows of all its variables."""

from functools import cached_property

import numpy as np

from ..diagnostics.moments import Pooled, pooled
from ..diagnostics.verdict import Verdict, judge
from ..steps.moments import Moments
from ..store.inputs import body_from
from ..store.run_store import RunStore

_GLANCED_BLOCKS = 16


class Unkept:
    def __init__(self, store: RunStore) -> None:
        self._store, blocks, self._lost = store, [], []
        for number in range(-(-store.layout.chains // store.layout.block)):
            end = store.block(number).furthest
            if end and end.moments is not None and end.draws >= store.draws:
                blocks.append((end.draws, Moments.within(end.moments)))
            else:
                self._lost.append(store.layout.checkpoint_key(number))
        self._draws = min((draws for draws, _ in blocks), default=0)
        self._pooled: Pooled | None = None if self._lost else pooled(blocks)

    @cached_property
    def _described(self) -> tuple[list[str], np.ndarray]:
        entries = self._store.read_inputs()
        return body_from(entries).polytope.names, entries["kept.origin"]

    def mean_and_sd(self) -> np.ndarray | None:
        """As (variables, 2)."""
        if (found := self._pooled) is None:
            return None
        return np.c_[found.mean + self._described[1], np.sqrt(found.variance)]

    def verdict(self, dim: int) -> Verdict:
        if self._pooled is None:
            problem = (
                f"{self._lost[0]} is missing or damaged, and with it what is known of the "
                "variables that were not kept; delete it and resume"
            )
            return Verdict(np.nan, np.nan, np.nan, np.nan, [problem])
        mixing, chains = self._pooled.mixing, self._store.layout.chains
        return judge(mixing, chains, self._draws, dim, np.nan, lambda j: self._described[0][j])


def latest_points(store: RunStore) -> np.ndarray:
    """The latest whole draws of some chains, to their last digit or so."""
    entries, blocks = store.read_inputs(), range(-(-store.layout.chains // store.layout.block))
    ends = (store.block(number).furthest for number in blocks[:_GLANCED_BLOCKS])
    rows = [
        Moments.within(e.moments).latest for e in ends if e and e.draws and e.moments is not None
    ]
    return np.vstack(rows) + entries["kept.origin"] if rows else np.zeros((0, 0))
