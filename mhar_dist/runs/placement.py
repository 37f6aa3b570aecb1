"""Whether a call's work goes to CPUs or to GPUs. With "auto", a GPU is never why it fails."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import cached_property, partial
from typing import NamedTuple

from ..devices.discovery import NOMINAL_GPU, Gpu, count_gpus, tell_if_unusable, use_device
from ..devices.self_check import Check, check_gpu, checks_for
from ..engine.cluster import Cluster
from ..engine.spreading import on_workers
from ..engine.thread_cluster import OwnThread, ThreadCluster
from ..errors import InputError, RunError
from ..geometry.prepared.region import Region
from ..runtime.threads import count_cores
from ..text.progress import logger
from ..walks import Walk
from .request import Resources

# Nominal nanoseconds to open a GPU, load its kernels and check them.
START_TIME = 4e9
_BRIEF_TIME = 2e6  # on one core: threads would take longer to start
_INSISTING = "device='cuda' (--device cuda) insists on one."


class Load(NamedTuple):
    """`time` gives nominal nanoseconds on so many slots of these GPUs, or without any, of CPUs.

    It raises InputError if the job does not fit them.
    """

    walk: Walk
    region: Region
    time: Callable[[Sequence[Gpu], int], float]
    is_whole: bool = False  # `time` leaves nothing out, such as a user's function or further tries


class Placement:
    """It opens each kind of cluster at most once. They then last as long as `stack`."""

    def __init__(
        self, resources: Resources, device: str, holds_gil: bool, stack: ExitStack
    ) -> None:
        self.device, self.resources = device, resources
        self._open = lambda kind: stack.enter_context(resources.cluster(kind, holds_gil))

    @cached_property
    def cpus(self) -> Cluster:
        return self._open("cpu")

    @cached_property
    def gpus(self) -> Cluster | None:
        """None, with a notice, if they were not insisted on and do not work."""
        cluster = self._open(self.device) if self.gpus_seen else None
        return cluster if cluster and cluster.gpus else None

    @cached_property
    def gpus_seen(self) -> int:
        """Without opening any. With "cuda" it is at least one, or opening them will say why not."""
        if self.device != "auto":
            return int(self.device == "cuda")
        if self.resources.client is not None:
            return self.cpus.count_gpus(self.resources.deadline)
        count, reason = count_gpus()
        tell_if_unusable(reason)
        return min(count, self.resources.workers or count)

    @property
    def start_time(self) -> float:
        return 0.0 if self.device == "cuda" or "gpus" in vars(self) else START_TIME

    @property
    def for_few_chains(self) -> Cluster:
        """Which repay no GPU, unless it is insisted on."""
        return (self.device == "cuda" and self.gpus) or self.cpus

    def cluster_for(self, load: Load) -> Cluster:
        cluster = self._fastest_for(load)
        is_plain = type(cluster) is ThreadCluster and not cluster.gpus
        if is_plain and load.is_whole and load.time([], 1) < _BRIEF_TIME:
            return OwnThread(cluster.slots())
        return cluster

    def _fastest_for(self, load: Load) -> Cluster:
        if self.device != "auto" or not self.gpus_seen:
            return self.for_few_chains
        is_local = self.resources.client is None
        threads = (self.resources.workers or count_cores()) if is_local else self.cpus.slots()
        limit = load.time([], max(1, threads))
        reason = _why_not(load, [NOMINAL_GPU] * self.gpus_seen, limit - self.start_time)
        if not reason and (cluster := self.gpus):
            reason = _why_not(load, cluster.gpus, limit) or _fault_of_all(cluster, load)
            if not reason:
                return cluster
        if reason:
            logger.warning(f"Running on the CPU, since {reason}")
        return self.cpus


def _why_not(load: Load, gpus: Sequence[Gpu], limit: float) -> str:
    if limit <= 0:
        return f"this job is too small to repay starting a GPU. {_INSISTING}"
    try:
        is_slower = load.time(gpus, len(gpus)) > limit
    except InputError as error:
        return f"the job does not fit a GPU. {error}"
    return f"by a count of this job's work a GPU would be slower. {_INSISTING}" * is_slower


def _fault_of_all(cluster: Cluster, load: Load) -> str:
    """Those that fail their self-check are left out, before the plan counts on them."""
    numbers = {a: gpu.number for a, gpu in cluster.devices.items() if isinstance(gpu, Gpu)}
    there = partial(_checked, numbers, checks_for(load.walk, load.region))
    homes = [[address] for address in numbers]
    try:
        found = on_workers(cluster, there, lambda _: ("", None), homes, "check their GPUs", homes)
        faults = {address: fault for address, fault in found if fault}
    except RunError as error:
        return str(error)
    cluster.devices.update(faults)
    return "" if cluster.gpus else next(iter(faults.values()))


def _checked(numbers: dict[str, int], checks: list[Check], _: object, address: str) -> list:
    if address not in numbers:  # it has taken another's task
        return [(address, None)]
    try:
        use_device(numbers[address])
        return [(address, check_gpu(checks))]
    except Exception as error:
        return [(address, str(error))]
