"""Launches of dikin.cu."""

from typing import Any

import numpy as np
from scipy import sparse

from ...geometry.prepared.region import Region
from ...linear.cholesky import LOST_PIVOT
from ...linear.panels import WIDEST_PANEL, assembly
from ...steps.batch import Batch
from ..contract import (
    ENVELOPE,
    LAST_TOLERANCE,
    LEAST_OFFSET,
    MOST_ENERGY_ERROR,
    SOLVE_TOLERANCE,
    Ellipsoids,
)
from .device_kernel import DeviceKernel, State
from .program import load_function

_THREADS = 64
_PHASES = (
    "move_offsets",
    "aim",
    "lanes_multiply",
    "lanes_factorise",
    "lanes_solve",
    "lanes_conjugate",
    "hold",
    "settle",
)


class DikinKernel(DeviceKernel):
    _projects = False

    def __init__(self, region: Region, ellipsoids: Ellipsoids) -> None:
        super().__init__(region)
        self._shape = e = ellipsoids
        self._functions = {name: load_function(name) for name in _PHASES}
        back = sparse.eye_array(e.E.shape[1], format="csr")[e.places]
        sums = assembly(e.E[:0] if e.iterations else e.E, e.panels)
        self._lift, self._back, self._E, self._Et, self._assembly, self._walls = (
            self._upload_sparse(matrix) for matrix in (e.lift, back, e.E, e.E.T, sums, e.walls)
        )
        tables = (
            self._upload(array, np.int32 if array is e.panels.rows else np.int64)
            for array in e.panels[:6]
        )
        self._panels = np.int32(len(e.panels.firsts) - 1), *tables
        self._shared = np.int32(len(e.preconditioner)), self._upload(e.preconditioner)
        self._limits, self._sides = self._upload(e.limits), self._upload(e.sides)

    def _allocate(self, state: State, extras: np.ndarray) -> None:
        (count, size), walls = self._shape.E.shape, self._shape.walls.nnz
        heights = {
            "y": self._size,
            "z": size,
            "proposal": size,
            "variances": size,
            "offsets": walls,
        }
        heights |= {"rates": walls, "multipliers": count, "least": WIDEST_PANEL}
        factor = 4 * count + size if self._shape.iterations else int(self._shape.panels.bases[-1])
        for name, height in (heights | {"factor": factor}).items():
            setattr(state, name, self._cupy.zeros((height, state.walks)))
        state.places = self._cupy.zeros((count, state.walks), np.int32)
        self._cupy.copyto(state.y, state.points.T)

    def _run(self, state: State, batch: Batch) -> Any:
        kept = self._cupy.empty((batch.draws, self._size, state.walks))
        if getattr(state, "tempering", None) != (
            tempering := (batch.heat, batch.precision, batch.stride)
        ):
            pulls = self._shape.tempered(batch)
            state.tempering, state.spread = tempering, np.float64(pulls.spread)
            state.pulls = tuple(map(self._upload, pulls[:-1]))
        self._product(state, self._lift, state.y, state.z)
        for draw in range(batch.draws):
            for step in range(batch.step + draw * batch.thin, batch.step + (draw + 1) * batch.thin):
                self._step(state, (*map(np.uint32, batch.key), state.streams, np.int64(step)))
            self._product(state, self._back, state.z, state.y)
            self._cupy.copyto(kept[draw], state.y)
        return self._cupy.ascontiguousarray(kept.transpose(2, 0, 1))

    def _step(self, s: State, stream: tuple) -> None:
        e, walks = self._shape, np.int32(s.walks)
        size, walls = map(np.int32, e.walls.shape)
        spread, least = s.spread, np.float64(LEAST_OFFSET)

        def hold_and_settle(reflected: bool) -> None:
            self._product(s, self._E, s.proposal, s.multipliers)
            solved = s.factor, np.int32(len(e.sides)), self._sides, s.multipliers
            if e.iterations:
                tolerance = np.float64(SOLVE_TOLERANCE if reflected else LAST_TOLERANCE)
                system = (
                    size,
                    *self._E,
                    *self._Et,
                    *self._shared,
                    s.variances,
                    tolerance,
                    np.int32(e.iterations),
                )
                self._launch("lanes_conjugate", s.walks, walks, *system, *solved)
            else:
                self._launch("lanes_solve", s.walks, walks, *self._panels, *solved)
            held = s.multipliers, s.variances, s.proposal
            self._launch("hold", int(size) * s.walks, walks, size, *self._Et, *held)
            checks = self._limits, *self._walls, spread, least, np.float64(MOST_ENERGY_ERROR)
            moved = *s.pulls, s.proposal, s.rates, s.z, s.offsets
            self._launch(
                "settle", s.walks, *stream, np.int32(reflected), walks, size, *checks, *moved
            )

        for reflection in map(np.int32, range(e.reflections)):
            law = walks, walls, spread, least, np.float64(ENVELOPE), *s.pulls[:2]
            self._launch("move_offsets", int(walls) * s.walks, *stream, reflection, *law, s.offsets)
            aimed = spread, *s.pulls, s.z, s.offsets, s.rates, s.variances, s.proposal
            self._launch("aim", int(size) * s.walks, *stream, walks, size, *self._walls, *aimed)
            if not e.iterations:
                self._product(s, self._assembly, s.variances, s.factor)
                scratch = np.float64(LOST_PIVOT), s.factor, s.places, s.least
                self._launch("lanes_factorise", s.walks, walks, *self._panels, *scratch)
            hold_and_settle(True)
        self._cupy.copyto(s.proposal, s.z)
        hold_and_settle(False)

    def _product(self, state: State, matrix: tuple, source: Any, target: Any) -> None:
        shape = np.int32(state.walks), np.int64(target.shape[0])
        self._launch(
            "lanes_multiply", target.shape[0] * state.walks, *shape, *matrix, source, target
        )

    def _launch(self, name: str, threads: int, *arguments: Any) -> None:
        if threads:
            self._functions[name]((-(-threads // _THREADS),), (_THREADS,), arguments)
