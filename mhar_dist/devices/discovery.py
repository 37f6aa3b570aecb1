"""What this process can see of GPUs."""

import os
from dataclasses import dataclass

from ..arguments.options import choice
from ..backends.cuda.device import spare_bytes, use_device
from ..backends.cuda.pace import MULTIPROCESSORS, power_of
from ..backends.cuda.program import import_cupy
from ..errors import DeviceError, InputError, RunError
from ..text.progress import logger

_MODE = 20  # cudaDevAttrComputeMode, which is 0 where processes may share a device


@dataclass(frozen=True)
class Gpu:
    name: str
    free_bytes: int
    multiprocessors: int
    driver: int
    runtime: int
    number: int = 0  # among those that its worker sees
    identity: str = ""
    power: float = 1.0  # its throughput, over that of the nominal one


NOMINAL_GPU = Gpu("nominal", 2**50, MULTIPROCESSORS, 0, 0)


def count_gpus() -> tuple[int, str]:
    """How many answer, and if none, why. It opens no context, so a coordinator may ask."""
    try:
        count = import_cupy().cuda.runtime.getDeviceCount()
    except Exception as error:  # a broken install of CuPy may raise anything
        return 0, str(error)
    return count, "" if count else "no CUDA device is visible"


def read_device(device: str) -> str:
    return choice(device, "device", ("auto", "cpu", "cuda"))


def local_gpus(device: str, workers: int | None) -> int:
    """How many of this machine's GPUs to use."""
    count, reason = (0, "") if read_device(device) == "cpu" else count_gpus()
    if not count and device == "cuda":
        raise RunError(f"device='cuda' needs a working GPU, and there is none: {reason}")
    tell_if_unusable(reason)
    if device == "cuda" and workers and workers > count:
        raise InputError(f"workers={workers} is more than the {count} GPUs; or pass device='cpu'")
    return min(count, workers or count)


def tell_if_unusable(reason: str) -> None:
    if reason and _has_driver():
        logger.warning(f"Running on the CPU, although this machine seems to have a GPU: {reason}")


def may_share_gpu() -> bool:
    """In an exclusive mode, a context in this process would keep a worker off its GPU."""
    return bool(count_gpus()[0]) and not import_cupy().cuda.runtime.deviceGetAttribute(_MODE, 0)


def _has_driver() -> bool:
    """Whether a GPU seems to be there, even if CuPy cannot use it."""
    return os.path.exists("/dev/nvidiactl") and os.environ.get("CUDA_VISIBLE_DEVICES") != ""


def visible_gpus() -> list[str] | str:
    """A name for each that no other GPU has, or why there is none. It opens no context."""
    count, reason = count_gpus()
    try:
        return [_identity(number) for number in range(count)] or reason
    except RuntimeError as error:
        return str(error)


def _identity(number: int) -> str:
    """CuPy reads a UUID as a C string, which a zero byte cuts short. So its place is added."""
    properties = import_cupy().cuda.runtime.getDeviceProperties(number)
    return f"{properties['uuid'][:16].hex()} {properties['pciBusID']}"


def describe_gpu(number: int = 0) -> Gpu | str:
    """One of this process's GPUs, or why it does not work."""
    count, reason = count_gpus()
    if not count:
        return reason
    runtime = import_cupy().cuda.runtime
    try:
        use_device(number)
        properties, free = runtime.getDeviceProperties(number), spare_bytes()
        versions = runtime.driverGetVersion(), runtime.runtimeGetVersion()
    except (RuntimeError, DeviceError) as error:  # Dask-CUDA only logs a context that fails
        return str(error)
    size = free, properties["multiProcessorCount"]
    return Gpu(
        properties["name"].decode(),
        *size,
        *versions,
        number,
        _identity(number),
        power_of(properties),
    )
