"""CuPy kernels: cuBLAS for dense products, and the .cu files here for all else."""

from .annealing import AnnealingKernel as annealing_kernel
from .billiard import BilliardKernel as billiard_kernel
from .coordinate import CoordinateKernel as coordinate_kernel
from .device import current_device, release_memory, spare_bytes
from .dikin import DikinKernel as dikin_kernel
from .energies import CudaMeter as meter
from .mhar import MharKernel as mhar_kernel
from .recorder import CudaRecorder as recorder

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
