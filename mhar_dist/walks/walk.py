"""What a walk must provide, and the cost model that walks share."""

from typing import ClassVar, Protocol

import numpy as np

from ..backends.contract import Backend, Kernel
from ..geometry.region import Region
from ..polytope import Matrix


class Walk(Protocol):
    """A frozen dataclass. Its fields are stored with a run: arrays, CSR matrices or JSON values."""

    name: ClassVar[str]

    def kernel(self, backend: Backend, region: Region) -> Kernel: ...

    def work(self, region: Region) -> float:
        """One step of one walk, in nanoseconds of a nominal core. Counted, never timed."""

    def table_bytes(self, region: Region) -> int:
        """Memory that its kernel holds beyond the region's own matrices."""

    def least_thin(self, region: Region) -> int:
        """Steps that cannot be too many for one independent draw; a pilot starts from here."""


def product_work(matrix: Matrix) -> float:
    if isinstance(matrix, np.ndarray):
        return 0.05 * matrix.size
    return 0.25 * matrix.nnz + 0.3 * matrix.shape[0]


def projection_work(region: Region) -> float:
    return 2 * (product_work(region.projector.equalities) + product_work(region.projector.cholesky))


def direction_work(region: Region) -> float:
    """Normals, their projection and their product with the rows."""
    return 15 + 1.3 * region.size + projection_work(region) + product_work(region.matrix)
