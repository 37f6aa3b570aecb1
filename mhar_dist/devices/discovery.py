"""What this process can see of GPUs."""

import os
from dataclasses import dataclass

from ..arguments.options import choice
from ..backends.cuda.program import import_cupy
from ..errors import InputError, RunError
from ..text.progress import logger


@dataclass(frozen=True)
class Gpu:
    name: str
    free_bytes: int
    multiprocessors: int
    driver: int
    runtime: int


def count_gpus() -> tuple[int, str]:
    """How many answer, and if none, why. It opens no context, so a coordinator may ask."""
    try:
        count = import_cupy().cuda.runtime.getDeviceCount()
    except (InputError, RuntimeError, OSError) as error:
        return 0, str(error)
    return count, "" if count else "no CUDA device is visible"


def read_device(device: str) -> str:
    return choice(device, "device", ("auto", "cpu", "cuda"))


def local_gpus(device: str, workers: int | None) -> int:
    """How many of this machine's GPUs to use."""
    count, reason = (0, "") if read_device(device) == "cpu" else count_gpus()
    if not count and device == "cuda":
        raise RunError(f"device='cuda' needs a working GPU, and there is none: {reason}")
    if reason and _has_driver():
        logger.warning(f"Running on the CPU, although this machine seems to have a GPU: {reason}")
    if count and workers and workers > count:
        raise InputError(f"workers={workers} is more than the {count} GPUs; or pass device='cpu'")
    return count and (workers or count)


def _has_driver() -> bool:
    """Whether a GPU seems to be there, even if CuPy cannot use it."""
    return os.path.exists("/dev/nvidiactl") and os.environ.get("CUDA_VISIBLE_DEVICES") != ""


def describe_gpu() -> Gpu | str:
    """A worker's GPU, or why it has none. Dask-CUDA makes each worker's own device number 0."""
    count, reason = count_gpus()
    if not count:
        return reason
    runtime = import_cupy().cuda.runtime
    try:
        properties, (free, _) = runtime.getDeviceProperties(0), runtime.memGetInfo()
        versions = runtime.driverGetVersion(), runtime.runtimeGetVersion()
    except RuntimeError as error:  # Dask-CUDA only logs a context that it could not open
        return str(error)
    # What CuPy keeps from an earlier run is free for this one.
    free += import_cupy().get_default_memory_pool().free_bytes()
    return Gpu(properties["name"].decode(), free, properties["multiProcessorCount"], *versions)
