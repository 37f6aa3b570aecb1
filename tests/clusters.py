"""Real Dask processes for tests, on loopback only."""

import logging
import os
import signal
import socket
import subprocess
import time
from contextlib import contextmanager, suppress

import psutil
from distributed import LocalCluster


def process_cluster(workers, **options):
    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        silence_logs=logging.CRITICAL,
        **options,
    )


def exposed_addresses():
    """Where this process and its children listen, other than on loopback."""
    me = psutil.Process()
    sockets = (c for process in (me, *me.children(recursive=True)) for c in _sockets(process))
    return [
        c.laddr for c in sockets if c.status == "LISTEN" and c.laddr.ip not in ("127.0.0.1", "::1")
    ]


def _sockets(process):
    try:
        return process.net_connections()
    except psutil.NoSuchProcess:
        return []


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


@contextmanager
def running(arguments, **options):
    """A process that is killed, with its children, when the block ends."""
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(
        list(map(str, arguments)), start_new_session=True, **quiet | options
    ) as child:
        try:
            yield child
        finally:
            with suppress(ProcessLookupError):
                os.killpg(child.pid, signal.SIGKILL)


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
