"""Numba kernels. Walks advance in tiles of eight, one to each lane of a vector."""

from ...runtime.memory import spare_memory as spare_bytes
from .annealing import AnnealingKernel as annealing_kernel
from .billiard import BilliardKernel as billiard_kernel
from .coordinate import CoordinateKernel as coordinate_kernel
from .dikin import DikinKernel as dikin_kernel
from .keeper import CpuKeeper as keeper
from .mhar import MharKernel as mhar_kernel

__all__ = [
    "annealing_kernel",
    "billiard_kernel",
    "coordinate_kernel",
    "current_device",
    "dikin_kernel",
    "keeper",
    "mhar_kernel",
    "spare_bytes",
]


def current_device() -> int:
    return 0
