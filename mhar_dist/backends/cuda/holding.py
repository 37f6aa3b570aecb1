"""The two ways in which the Dikin walk puts its proposals back on the equalities."""

from typing import Any

import numpy as np

from ...linear.cholesky import LOST_PIVOT
from ...linear.panels import assembly
from ..contract import LAST_TOLERANCE, SOLVE_TOLERANCE, Ellipsoids
from . import sizing
from .device import Streams
from .device_kernel import State
from .lanes import LaneMatrix, count_parts, launch_each, tiles_for
from .levels import find_levels, for_teams
from .program import load_function

# The host asks whether all walks have converged when the last solve had, and then this often.
_ASKING_SHARE, _LEAST_UNASKED = 1 / 16, 2


class ByFactor(Streams):
    """Launches of panels.cu."""

    def __init__(self, e: Ellipsoids) -> None:
        super().__init__()
        order, panels = for_teams(e.E)
        E, entries = e.E[order], int(panels.bases[-1])
        self._team = sizing.factor_team_size(entries)
        levels, places = find_levels(panels, self._team)
        self._E, self._Et, self._assembly = map(LaneMatrix, (E, E.T, assembly(E, panels)[places]))
        tables = (self._upload(table, table.dtype) for table in levels)
        self._panels = np.int32(len(levels.levels) - 1), *tables
        self._length, self._sides = entries + 2 * len(order), self._upload(e.sides[order])
        self._shape = np.int32(len(order)), np.int64(self._length)
        self._is_primal = np.int32(len(e.caps) > 0)

    def allocate(self, s: State) -> None:
        s.multipliers = self._cupy.zeros((self._E.rows, s.walks))
        s.scratch = self._cupy.zeros((s.walks, self._length))

    def hold(self, s: State, reflected: bool) -> None:
        """The variances are new if it was `reflected`."""
        teams, scratch = ((s.walks,), (self._team,)), (*self._shape, s.scratch)
        if reflected:
            self._assembly.multiply(s.variances, s.scratch, self._length)
            lost = np.float64(LOST_PIVOT)
            load_function("lanes_factorise")(*teams, (*self._panels, lost, *scratch))
        self._E.multiply(s.proposal, s.multipliers)
        load_function("lanes_solve")(*teams, (*self._panels, *scratch, self._sides, s.multipliers))
        shape, pulls = map(np.int32, (s.walks, self._Et.rows)), self._Et.applied_to(s.multipliers)
        moved = self._is_primal, s.z, s.variances, s.proposal
        launch_each("hold", self._Et.rows * s.walks, *shape, *pulls, *moved)


class ByIterations(Streams):
    """Launches of conjugate.cu. When the host looks changes no number, only the idle launches."""

    def __init__(self, e: Ellipsoids) -> None:
        super().__init__()
        self._most, self._sides = e.iterations, self._upload(e.sides)
        self._E, self._Et, self._squared = map(LaneMatrix, (e.E, e.E.T, e.E**2))
        self._inverse = self._upload(e.preconditioner) if e.preconditioner.size else None

    def allocate(self, s: State) -> None:
        count, size, zeros = self._E.rows, self._Et.rows, self._cupy.zeros
        s.diagonals, s.residuals, s.images = (zeros((count, s.walks)) for _ in range(3))
        s.squares, s.curvatures = (zeros((count_parts(n), s.walks)) for n in (count, size))
        s.strides, s.before, s.latest = (zeros((s.walks,)) for _ in range(3))
        s.headings, s.expected = zeros((size, s.walks)), {True: 0, False: 0}

    def hold(self, s: State, reflected: bool) -> None:
        (count, size), walks = map(np.int32, (self._E.rows, self._Et.rows)), np.int32(s.walks)
        enough = np.float64(count * (SOLVE_TOLERANCE if reflected else LAST_TOLERANCE) ** 2)
        if reflected and self._inverse is None:
            self._squared.multiply(s.variances, s.diagonals)
        update, square, turn = map(
            load_function, ("update_residuals", "square_residuals", "turn_headings")
        )
        rows, columns = (tiles_for(matrix.rows, s.walks) for matrix in (self._E, self._Et))
        of_update: tuple[Any, ...] = np.int32(self._inverse is not None), self._sides, enough
        of_update += np.int32(s.curvatures.shape[0]), s.curvatures, s.latest, s.diagonals
        of_update += s.residuals, s.images, s.squares, s.strides, s.before
        of_turn: tuple[Any, ...] = enough, np.int32(s.squares.shape[0]), s.squares, s.strides
        of_turn += s.before, s.variances, s.headings, s.proposal, s.curvatures, s.latest
        asking = s.expected[reflected]
        for taken in range(self._most + 1):
            is_first, is_last = np.int32(not taken), np.int32(taken == self._most)
            product = self._E.applied_to(s.headings if taken else s.proposal)
            update(*rows, (walks, count, *product, is_first, *of_update))
            if self._inverse is not None:
                self._cupy.matmul(self._inverse, s.residuals, out=s.images)
                square(*rows, (walks, count, s.residuals, s.images, s.squares))
            product = self._Et.applied_to(s.images)
            turn(*columns, (walks, size, *product, is_first, is_last, *of_turn))
            if taken == asking:
                asking += (unasked := max(_LEAST_UNASKED, int(taken * _ASKING_SHARE)))
                if (self._download(s.latest, self._stream.record())() < enough).all():
                    s.expected[reflected] = max(0, taken - unasked)
                    return
