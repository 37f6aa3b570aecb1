"""Keep libraries that cache under the home folder working where that cannot be written."""

import atexit
import os
import shutil
import tempfile
from importlib.util import find_spec


def redirect_cupy_cache() -> None:
    """CuPy makes its folder on import."""
    home = os.path.expanduser("~")
    usable = os.access(home, os.W_OK) or os.access(os.path.join(home, ".cupy"), os.W_OK)
    if not usable and "CUPY_CACHE_DIR" not in os.environ and find_spec("cupy"):
        os.environ["CUPY_CACHE_DIR"] = folder = tempfile.mkdtemp(prefix="cupy-")
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
