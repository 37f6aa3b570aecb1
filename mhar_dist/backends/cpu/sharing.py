"""Several cores take the Dikin steps of one tile together. The draws are those of one core."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from functools import partial

import numpy as np

from ...linear.dense import slices
from ...linear.panels import independent_runs
from ...runtime.compiled import kernel
from ..contract import MOST_ENERGY_ERROR, Pulls
from .panels import factorise, solve_backward
from .products import multiply
from .reflections import Scratch, Tables, aim, hold, reflect, stream_at
from .simd import LANES, address, select, splat, store
from .tiles import Steps


@kernel
def _lift(tables: Tables, y: np.ndarray, z: np.ndarray) -> None:
    multiply(tables.lift, address(y, 0), address(z, 0), 1, 1)


@kernel
def _aim(
    tables: Tables, pulls: Pulls, steps: Steps, when: tuple, scratch: Scratch, span: tuple
) -> None:
    """`when` is the tile, the step and the reflection."""
    tiles = address(scratch.z, 0), address(scratch.proposal, 0)
    aim(tables, pulls, scratch, tiles, stream_at(pulls, steps, when[0], when[1]), when[2], span)


@kernel
def _factorise(tables: Tables, scratch: Scratch, runs: np.ndarray) -> None:
    amounts, x = address(scratch.proposal, 0), address(scratch.multipliers, 0)
    system, factor = (address(scratch.diagonal, 0), amounts, x), address(scratch.factor, 0)
    places, spare = address(scratch.places, 0), address(scratch.spare, 0)
    for k in range(len(runs)):
        run = runs[k, 0], runs[k, 1]
        factorise(tables.panels, tables.columns, system, factor, places, spare, run)


@kernel
def _solve_backward(tables: Tables, scratch: Scratch, runs: np.ndarray) -> None:
    factor, x = address(scratch.factor, 0), address(scratch.multipliers, 0)
    for k in range(len(runs) - 1, -1, -1):
        solve_backward(tables.panels, factor, x, (runs[k, 0], runs[k, 1]))


@kernel
def _reflect(
    tables: Tables, pulls: Pulls, steps: Steps, when: tuple, scratch: Scratch, span: tuple
) -> None:
    """The first spare row gets the log density that is lost, which is infinite beyond a limit."""
    tiles = address(scratch.z, 0), address(scratch.proposal, 0)
    spread = stream_at(pulls, steps, when[0], when[1]).spread
    sound, lost = reflect(tables, pulls, scratch, tiles, spread, span)
    store(address(scratch.spare, 0), 0, select(sound, lost, np.inf))


@kernel
def _hold(tables: Tables, scratch: Scratch) -> None:
    """As `_reflect`."""
    sound = hold(tables, scratch, address(scratch.z, 0), address(scratch.proposal, 0))
    store(address(scratch.spare, 0), 0, select(sound, splat(0.0), np.inf))


def _lost_by_reflecting(moment: tuple, scratch: Scratch, span: tuple) -> np.ndarray:
    _reflect(*moment, scratch, span)
    return scratch.spare[0].copy()


class SharedWalk:
    """For solves by a factor. Cores share its panels by subtrees, and the variables by spans."""

    def __init__(self, tables: Tables, cores: int) -> None:
        self._tables, self._cores, size = tables, cores, tables.walls.rows
        self._rounds = independent_runs(tables.panels, cores)
        self._spans = [(run.start, min(run.stop, size)) for run in slices(size, -(-size // cores))]

    def wander(self, pulls: Pulls, states: np.ndarray, steps: Steps, scratch: Scratch) -> None:
        with ThreadPoolExecutor(self._cores - 1) as pool:  # new threads would share one core
            self._wander(pulls, states, steps, scratch, pool)

    def _wander(
        self, pulls: Pulls, states: np.ndarray, steps: Steps, scratch: Scratch, pool: Executor
    ) -> None:
        tables = self._tables
        own = [(scratch.spare.copy(), np.empty_like(scratch.places)) for _ in range(self._cores)]

        def share(work: Callable, items: Sequence) -> list:
            waiting = iter(items)

            def take(spare: np.ndarray, places: np.ndarray) -> list:
                return [
                    work(scratch._replace(spare=spare, places=places), item) for item in waiting
                ]

            others = [pool.submit(take, *each) for each in own[1 : len(items)]]
            return sum((other.result() for other in others), take(*own[0]))

        for tile, y in enumerate(states):
            _lift(tables, y, scratch.z)
            out = steps.out[tile * LANES : (tile + 1) * LANES]
            for done in range(out.shape[1] * steps.thin):
                for reflection in range(tables.reflections):
                    moment = tables, pulls, steps, (tile, steps.step + done, reflection)
                    scratch.multipliers[:] = -tables.sides[:, None]
                    share(partial(_aim, *moment), self._spans)
                    for runs in self._rounds:
                        share(partial(_factorise, tables), runs)
                    for runs in reversed(self._rounds):
                        share(partial(_solve_backward, tables), runs)
                    lost = share(partial(_lost_by_reflecting, moment), self._spans)
                    scratch = _taken(scratch, np.sum(lost, axis=0))
                if (done + 1) % steps.thin == 0:
                    if not len(tables.caps):
                        _hold(tables, scratch)
                        scratch = _taken(scratch, scratch.spare[0])
                    y[:] = scratch.z[tables.places]
                    out[:, done // steps.thin] = y.T[: len(out)]


def _taken(scratch: Scratch, lost: np.ndarray) -> Scratch:
    if (stays := ~(np.abs(lost) < MOST_ENERGY_ERROR)).any():
        np.copyto(scratch.proposal, scratch.z, where=stays)
    return scratch._replace(z=scratch.proposal, proposal=scratch.z)
