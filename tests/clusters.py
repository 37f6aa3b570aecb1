"""Real Dask processes for tests, on loopback only."""

import logging
import os
import signal
import socket
import subprocess
import tempfile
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
    """A process that is killed, with its children, when the block ends.

    If the block fails, the process's own errors are shown, since they often say why.
    """
    arguments = list(map(str, arguments))
    with tempfile.TemporaryFile() as errors:
        options = {"stdout": subprocess.DEVNULL, "stderr": errors} | options
        with subprocess.Popen(arguments, start_new_session=True, **options) as child:
            try:
                yield child
            except Exception:
                if child.stderr:
                    os.set_blocking(child.stderr.fileno(), False)
                errors.seek(0)
                with suppress(BlockingIOError):
                    said = os.read((child.stderr or errors).fileno(), 2**20)[-4000:]
                    print(f"{arguments} has status {child.poll()}:", said.decode(errors="replace"))
                raise
            finally:
                with suppress(ProcessLookupError):
                    os.killpg(child.pid, signal.SIGKILL)


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
