"""Launches of dikin.cu."""

from typing import Any

import numpy as np
from scipy import sparse

from ...geometry.prepared.region import Region
from ...linear.cholesky import LOST_PIVOT
from ...linear.panels import assembly
from ...steps.batch import Batch
from ..contract import (
    ENVELOPE,
    LAST_TOLERANCE,
    LEAST_OFFSET,
    MOST_ENERGY_ERROR,
    SOLVE_TOLERANCE,
    Ellipsoids,
)
from . import sizing
from .device_kernel import DeviceKernel, State
from .levels import for_teams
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
        self._wide = sizing.wide_team_size(region)
        self._functions = {name: load_function(name) for name in _PHASES}
        back = sparse.eye_array(e.E.shape[1], format="csr")[e.places]
        (count, size), E, panels = e.E.shape, e.E[:0] if e.iterations else e.E, e.panels
        order, panels, levels = for_teams(E, panels)
        sums, order = assembly(E[order], panels), np.arange(count) if e.iterations else order
        self._lift, self._back, self._E, self._Et, self._assembly, self._walls = (
            self._upload_sparse(matrix)
            for matrix in (e.lift, back, e.E[order], e.E[order].T, sums, e.walls)
        )
        tables = (
            self._upload(array, np.int32 if array is panels.rows else np.int64)
            for array in (*panels[:6], *levels)
        )
        self._panels = np.int32(levels.depth), *tables
        self._entries = int(panels.bases[-1])
        self._length = 5 * count + 2 * size if e.iterations else self._entries + count
        self._shared = np.int32(len(e.preconditioner)), self._upload(e.preconditioner)
        self._limits, self._sides = self._upload(e.limits), self._upload(e.sides[order])

    def _allocate(self, state: State, extras: np.ndarray) -> None:
        (count, size), walls = self._shape.E.shape, self._shape.walls.nnz
        heights = {
            "y": self._size,
            "z": size,
            "proposal": size,
            "variances": size,
            "offsets": walls,
        }
        for name, height in (heights | {"rates": walls, "multipliers": count}).items():
            setattr(state, name, self._cupy.zeros((height, state.walks)))
        state.scratch = self._cupy.zeros((state.walks, self._length))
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
        scratch = np.int32(len(e.sides)), np.int64(self._length), s.scratch

        def hold_and_settle(reflected: bool) -> None:
            self._product(s, self._E, s.proposal, s.multipliers)
            solved = *scratch, self._sides, s.multipliers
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
                self._launch_teams("lanes_conjugate", s, walks, *system, *solved)
            else:
                self._launch_teams("lanes_solve", s, walks, *self._panels, *solved)
            held = s.multipliers, s.variances, s.proposal
            self._launch("hold", int(size) * s.walks, walks, size, *self._Et, *held)
            checks = self._limits, *self._walls, spread, least, np.float64(MOST_ENERGY_ERROR)
            moved = *s.pulls, s.proposal, s.rates, s.z, s.offsets
            shape = np.int32(reflected), walks, size
            self._launch_teams("settle", s, *stream, *shape, *checks, *moved)

        for reflection in map(np.int32, range(e.reflections)):
            law = walks, walls, spread, least, np.float64(ENVELOPE), *s.pulls[:2]
            self._launch("move_offsets", int(walls) * s.walks, *stream, reflection, *law, s.offsets)
            aimed = spread, *s.pulls, s.z, s.offsets, s.rates, s.variances, s.proposal
            self._launch("aim", int(size) * s.walks, *stream, walks, size, *self._walls, *aimed)
            if not e.iterations:
                sums = walks, np.int64(self._entries), *self._assembly, s.variances, *scratch[1:]
                self._launch("lanes_multiply", self._entries * s.walks, *sums)
                lost = np.float64(LOST_PIVOT)
                self._launch_teams("lanes_factorise", s, *self._panels, lost, *scratch)
            hold_and_settle(True)
        self._cupy.copyto(s.proposal, s.z)
        hold_and_settle(False)

    def _product(self, state: State, matrix: tuple, source: Any, target: Any) -> None:
        shape = np.int32(state.walks), np.int64(target.shape[0])
        arrays = *matrix, source, np.int64(0), target
        self._launch("lanes_multiply", target.shape[0] * state.walks, *shape, *arrays)

    def _launch_teams(self, name: str, state: State, *arguments: Any) -> None:
        self._functions[name]((state.walks,), (self._wide,), arguments)

    def _launch(self, name: str, threads: int, *arguments: Any) -> None:
        if threads:
            self._functions[name]((-(-threads // _THREADS),), (_THREADS,), arguments)
