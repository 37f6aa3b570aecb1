"""A second Python that imports what this one does, and never runs the user's script."""

import os
import subprocess
import sys
from typing import Any

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# A fresh glibc heap gives every large array back, and faults its pages in again for the next.
_HEAP = {"MALLOC_TRIM_THRESHOLD_": str(2**27), "MALLOC_MMAP_THRESHOLD_": str(2**25)}

# Linux then kills it when the thread that started it ends, whatever it is busy with.
_TIED = """import ctypes, os, sys
if sys.platform == "linux":
    ctypes.CDLL(None).prctl(1, 9)
    os.getppid() == {parent} or os._exit(0)
"""


def start_python(code: str, **streams: Any) -> subprocess.Popen:
    """In a session of its own, since it is for this process to answer a Ctrl-C."""
    path = {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    command, environment = (
        [sys.executable, "-P", "-c", _TIED.format(parent=os.getpid()) + code],
        _HEAP | os.environ | _ONE_THREAD | path,
    )
    return subprocess.Popen(command, env=environment, start_new_session=True, **streams)
