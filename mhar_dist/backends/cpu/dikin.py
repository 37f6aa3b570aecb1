"""The Dikin walk on the CPU. `contract.Ellipsoids` defines a step."""

from collections.abc import Callable
from functools import partial
from queue import Empty, SimpleQueue

import numpy as np
from scipy import sparse

from ...geometry.prepared.region import Region
from ...linear.panels import find_panels
from ...linear.support import support
from ...runtime.compiled import inline, kernel
from ...runtime.threads import cores_of_block
from ...steps.batch import Batch
from ..contract import (
    MOST_ENERGY_ERROR,
    Ellipsoids,
    Pulls,
    useful_cores,
)
from .conjugate import work_rows
from .panels import SPARE_ENTRIES
from .products import multiply, pack
from .reflections import (
    SPARE_ROWS,
    Scratch,
    Tables,
    aim,
    clear_multipliers,
    hold,
    reflect,
    solve,
    stream_at,
)
from .sharing import SharedWalk
from .simd import (
    LANES,
    Lanes,
    Pointer,
    address,
    every,
    load,
    select,
    store,
)
from .tiles import Steps, aligned_zeros, as_tiles, batch_steps, keep


@inline
def _taken(sound: Lanes, z: Pointer, proposal: Pointer, rows: int) -> tuple:
    """The two change places, and so there is nothing to copy unless a walk stays."""
    for row in range(0 if every(sound) else rows):
        store(proposal, row, select(sound, load(proposal, row), load(z, row)))
    return proposal, z


@kernel
def _wander(
    tables: Tables, pulls: Pulls, states: np.ndarray, steps: Steps, scratch: Scratch
) -> None:
    stride, z = states.shape[1] * LANES, address(scratch.z, 0)
    proposal, size = address(scratch.proposal, 0), tables.walls.rows
    span = np.int64(0), size
    for tile in range(len(states)):
        y = address(states, tile * stride)
        multiply(tables.lift, y, z, 1, 1)
        for draw in range(steps.out.shape[1]):
            start = steps.step + draw * steps.thin
            for step in range(start, start + steps.thin):
                stream = stream_at(pulls, steps, tile, step)
                for reflection in range(tables.reflections):
                    clear_multipliers(tables, address(scratch.multipliers, 0))
                    aim(tables, pulls, scratch, (z, proposal), stream, reflection, span)
                    solve(tables, scratch, proposal, np.bool_(True))
                    sound, lost = reflect(
                        tables, pulls, scratch, (z, proposal), stream.spread, span
                    )
                    sound &= lost * lost < MOST_ENERGY_ERROR**2
                    z, proposal = _taken(sound, z, proposal, size)
            if not len(tables.caps):
                z, proposal = _taken(hold(tables, scratch, z, proposal), z, proposal, size)
            for j in range(len(tables.places)):
                store(y, j, load(z, tables.places[j]))
            keep(steps.out, draw, y, tile)


class DikinKernel:
    """A state is its tiles of y. Scratch is too large to make anew, so batches pass it on."""

    def __init__(self, region: Region, ellipsoids: Ellipsoids) -> None:
        self._shape = e = ellipsoids
        factored, mixing = e.E, e.E[:0]
        if e.iterations:
            factored, mixing = (mixing, mixing) if e.preconditioner.size else support(e.E, e.strong)
        columns, own = (pack(sparse.csr_array(E.T).sorted_indices()) for E in (e.E, factored))
        geometry = pack(e.lift), e.places, columns, e.limits, pack(e.walls)
        solves = find_panels(factored), e.reflections, e.sides, e.caps, e.iterations
        self._tables = Tables(*geometry, *solves, pack(e.preconditioner), own, pack(mixing))
        self._scratches = SimpleQueue[Scratch]()
        self._most_cores = useful_cores(self._tables.panels.bases[-1] * (not e.iterations))
        self._shares: dict[int, SharedWalk] = {}

    def place(self, points: np.ndarray) -> np.ndarray:
        return as_tiles(points, points.shape[1])

    def advance(self, state: np.ndarray, batch: Batch) -> Callable[[], np.ndarray]:
        try:
            scratch = self._scratches.get_nowait()
        except Empty:
            scratch = self._new_scratch()
        steps = batch_steps(batch, len(self._tables.places))
        cores = min(cores_of_block(), self._most_cores)
        if cores > 1 and cores not in self._shares:
            self._shares[cores] = SharedWalk(self._tables, cores)
        wander = self._shares[cores].wander if cores > 1 else partial(_wander, self._tables)
        wander(self._shape.tempered(batch), state, steps, scratch)
        self._scratches.put(scratch)
        return lambda: steps.out

    def _new_scratch(self) -> Scratch:
        tables, count = self._tables, len(self._shape.sides)
        size, walls = tables.walls[:2]
        factor, work = (
            tables.panels.bases[-1] + SPARE_ENTRIES,
            work_rows(count * bool(tables.iterations)),
        )
        heights = size, size, size, walls, count, factor, tables.mixing.rows, work, SPARE_ROWS
        tiles = [aligned_zeros(height, LANES) for height in heights]
        return Scratch._make([*tiles, np.zeros(count, np.int64)])
