"""Numba kernels. Walks advance in tiles of eight, one to each lane of a vector."""

from ...runtime.memory import spare_memory as spare_bytes
from .annealing import AnnealingKernel as annealing_kernel
from .billiard import BilliardKernel as billiard_kernel
from .coordinate import CoordinateKernel as coordinate_kernel
from .dikin import DikinKernel as dikin_kernel
from .energies import CpuMeter as meter
from .mhar import MharKernel as mhar_kernel
from .recorder import CpuRecorder as recorder

__all__ = [
    "annealing_kernel",
    "billiard_kernel",
    "coordinate_kernel",
    "current_device",
    "dikin_kernel",
    "meter",
    "mhar_kernel",
    "recorder",
    "release_memory",
    "spare_bytes",
]


def current_device() -> int:
    return 0


def release_memory(device: int) -> None:
    """NumPy keeps no pool."""
