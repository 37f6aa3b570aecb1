"""Coordinate hit-and-run: each step takes the next of a fixed list of directions.

All walks of a block use the same direction at once, each with its own chord and its own uniform.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from ..backends.contract import Backend, Kernel
from ..backends.cuda.levels import move_levels
from ..backends.cuda.pace import Moves, Pace
from ..errors import InputError
from ..geometry.prepared.body import Form, PreparedBody
from ..geometry.prepared.region import Region
from ..linear.elimination import eliminate
from ..linear.matrices import clean_product
from ..linear.projection import orthonormal
from ..runtime.memory import require_memory
from .circuits import find_circuits
from .pathways import find_pathways, reshuffled, staggered
from .walk import PilotView, Probe, Walk

_LEAST_SWEEPS = 1.5  # for a draw, where the axes are not the variables
_LEAST_LEAPING = 100  # dimensions
_SHARED_WALL = 8  # variables of one row, from which their order matters
_TINY, _MANY_WALKS = 6, 8192
_counted: WeakKeyDictionary[Coordinate, Moves] = WeakKeyDictionary()  # since that takes a while


@dataclass(frozen=True, eq=False)
class Coordinate(Walk):
    """The rows of `directions` span the region: its axes, circuits that keep the equalities, or
    a fitted body's pathways.

    Where many moves share each wall, every step finds a new chord. A walk then gets further if it
    `leaps` to a distant part of the chord than if it lands anywhere on it.
    """

    name: ClassVar[str] = "coordinate"
    short_steps: ClassVar[bool] = True
    directions: sparse.csr_array
    leaps: bool = False

    @classmethod
    def if_sparse(cls, region: Region) -> Coordinate | None:
        if not region.projector.rank:
            axes = sparse.eye_array(region.size, format="csr")
            if region.curves or (region.boxed and _longest_row(region) > _SHARED_WALL):
                return cls(reshuffled(axes))
            if isinstance(region.matrix, np.ndarray) or region.matrix.shape[0] < 2:
                return cls(axes)
            return cls(axes[np.argsort(staggered(region.size, region.size + region.matrix.nnz))])
        circuits = find_circuits(region.projector)
        return None if circuits is None else cls(circuits)

    @classmethod
    def on(cls, region: Region) -> Coordinate:
        if (walk := cls.if_sparse(region)) is not None:
            return walk
        require_memory(
            64 * len(region.lower) * region.dim,
            "These equalities allow no short moves, so the coordinate walk",
            "Use method='mhar' or 'billiard'.",
        )
        return cls(sparse.csr_array(orthonormal(eliminate(region.projector.equalities).basis).T))

    @classmethod
    def takes(cls, form: Form, by_hand: bool = False) -> bool:
        """Steps that are given by hand were not meant for pathways."""
        return form is not Form.FITTED or not by_hand

    @classmethod
    def rank(cls, region: Region) -> int:
        return 0 if region.boxed else 3

    @classmethod
    def candidates(cls, pilot: PilotView, asked: bool) -> list[Walk]:
        region = pilot.body.region
        if pilot.body.form is Form.FITTED:
            if region.curves and (walk := cls.if_sparse(region)):
                return [walk]  # pathways would go by the linear limits alone
            if (pathways := find_pathways(region.without_curves())) is not None:
                return [cls(pathways, region.dim >= _LEAST_LEAPING and not region.curves)]
            if not asked:
                return []
        walk = cls.on(region) if asked and region.projector.has_factor else cls.if_sparse(region)
        if asked and not walk:
            raise InputError("The equalities are too interlinked for method='coordinate'")
        if walk and not (asked or region.boxed):  # a dense kernel is dear even to build
            sweep = walk.least_thin(region) * walk.work(region)
            return [walk] if _LEAST_SWEEPS * sweep < pilot.least_work else []
        return [walk] if walk else []

    @classmethod
    def probes(cls, body: PreparedBody, large: bool) -> Iterator[Probe]:
        if not large:  # it uses no shared memory
            yield Probe(cls.on(body.region), 10)
            yield Probe(cls.on(body.region), 10, precision=3.0)
            if not body.region.curves:
                yield Probe(replace(cls.on(body.region), leaps=True), 10)
        if body.region.size < _TINY:  # so many walks get a thread each, and not a team
            yield Probe(cls.on(body.region), 10, draws=1, precision=3.0, walks=_MANY_WALKS)

    def elongation(self, body: PreparedBody) -> float:
        """What is left in a boxed body is the user's units, which this walk does not feel."""
        return (
            1.0 if body.region.boxed and body.form is Form.UNROUNDED else super().elongation(body)
        )

    def kernel(self, backend: Backend, region: Region) -> Kernel:
        return backend.coordinate_kernel(region, self._moves(region), self.leaps)

    def _moves(self, region: Region) -> sparse.csr_array:
        require_memory(9 * self.table_bytes(region), "The coordinate walk's list of moves")
        products = sparse.csr_array(region.matrix.T)
        axes = sparse.eye_array(*self.directions.shape, format="csr")
        if self.directions.shape[0] != region.size or (self.directions != axes).nnz:
            products = clean_product(self.directions, products)
        return sparse.csr_array(sparse.hstack([self.directions, products], format="csr"))

    def _entries(self, region: Region) -> float:
        """About those of `_moves`, which may be too many to make."""
        used, rows = self.directions, region.matrix.shape[0]
        return used.nnz + min(used.nnz * region.nonzeros / region.size, used.shape[0] * rows)

    def work(self, region: Region) -> float:
        entries = self._entries(region) / self.directions.shape[0]
        return 4 + 0.4 * entries + (15 + 1.2 * entries) * bool(region.curves)

    def pace(self, region: Region, walks: int) -> Pace:
        if self not in _counted:
            moves = self._moves(region)
            _counted[self] = Moves.of(moves, move_levels(moves, region.curves), bool(region.curves))
        return _counted[self].pace(walks)

    def table_bytes(self, region: Region) -> int:
        return int(12 * self._entries(region))

    def least_thin(self, region: Region) -> int:
        return int(self.directions.shape[0])


def _longest_row(region: Region) -> int:
    return int(np.diff(sparse.csr_array(region.matrix).indptr).max(initial=0))
