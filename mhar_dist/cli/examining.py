"""What `mhar-dist doctor` finds out about each worker."""

import math
import platform
import secrets
from contextlib import suppress
from importlib import metadata
from typing import Any

from ..devices.discovery import Gpu, describe_gpu, use_device
from ..devices.self_check import Check, all_checks, check_gpu
from ..engine.asking import ask_workers
from ..engine.cluster import Cluster
from ..engine.dask_cluster import DaskCluster
from ..engine.opening import open_cluster
from ..errors import InputError, PolytopeError
from ..runtime.memory import format_bytes
from ..runtime.version import __version__
from ..store.files import Files
from ..store.local import LocalFiles
from ..store.locations import files_at
from ..store.patience import impatient

_PACKAGES = ("distributed", "numpy", "scipy", "numba", "dask-cuda", "cupy-cuda12x", "cupy-cuda13x")


def _versions() -> dict[str, str]:
    versions = {"mhar-dist": __version__, "python": platform.python_version()}
    for package in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return versions


@impatient()
def _access(files: Files, marker: str) -> str:
    """A worker must see the coordinator's marker first, or it would write to its own disk."""
    try:
        if files.read(marker) is None:
            return f"cannot see {files.location}: chunks would go through the coordinator"
        own = f"{marker}-{secrets.token_hex(4)}"
        files.swap(own, b"", None)
        files.delete(own)
    except PolytopeError as error:
        return str(error)
    return f"reads and writes {files.location}"


def _examine_worker(
    files: Files, marker: str, gpu: Gpu | str, checks: list[Check]
) -> dict[str, Any]:
    report = {
        "versions": _versions(),
        "store": _access(files, marker),
        "self_check": "no GPU to check",
    }
    if not isinstance(gpu, Gpu):
        return report | {"device": f"CPU only. {gpu}", "fault": None}
    use_device(gpu.number)
    fault, free = check_gpu(checks), format_bytes(gpu.free_bytes)
    device = f"{gpu.name}, {free} free, CUDA driver {gpu.driver}, runtime {gpu.runtime}"
    return report | {"device": device, "self_check": fault or "passed", "fault": fault}


def _reports(cluster: Cluster, device: str, files: Files, marker: str) -> dict[str, Any]:
    workers, checks = list(cluster.threads()), all_checks() if cluster.gpus else []
    unasked: dict[str, Gpu | str] = dict.fromkeys(workers, "No GPU was asked for.")
    if not isinstance(cluster, DaskCluster):
        gpu = unasked[workers[0]] if device == "cpu" else describe_gpu()
        return {workers[0]: _examine_worker(files, marker, gpu, checks)}
    client, devices = cluster.client, unasked
    if device != "cpu" and workers:
        devices = cluster.devices or ask_workers(client, workers, describe_gpu, math.inf)
    # As tasks, not through client.run, which would stall each worker's heartbeat.
    tasks = {
        a: client.submit(_examine_worker, files, marker, gpu, checks, workers=[a], pure=False)
        for a, gpu in devices.items()
    }
    return client.gather(tasks)


@impatient()
def examine(client: str | None, workers: int | None, device: str, store: str) -> dict[str, Any]:
    files, marker = files_at(store), f".mhar-dist-doctor-{secrets.token_hex(8)}"
    if isinstance(files, LocalFiles) and not files.path.is_dir():
        raise InputError(f"{store} is not a folder; name the one that is to hold the stores")
    files.swap(marker, b"", None)
    try:
        with open_cluster(client, workers, device, deadline=None) as cluster:
            reports = _reports(cluster, device, files, marker)
    finally:
        files.delete(marker)
    problems = [] if reports else ["no workers are connected"]
    for address, report in reports.items():
        if fault := report.pop("fault"):
            problems.append(f"on {address}, {fault}")
        if (theirs := report["versions"]["mhar-dist"]) != __version__:
            problems.append(f"{address} runs mhar-dist {theirs}, not {__version__}")
    return {"versions": _versions(), "workers": reports, "problems": problems}
