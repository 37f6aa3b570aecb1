import importlib
import shutil
import sys
from pathlib import Path

import pytest

STAND_IN = Path(__file__).with_name("stand_in")


def is_cupy(name):
    return name.partition(".")[0] in ("cupy", "cupyx")


@pytest.fixture(scope="session")
def stand_in_modules():
    """Imported once, and kept out of sys.modules until a test asks for them."""
    if sys.platform != "linux" or not shutil.which("g++"):
        pytest.skip("the CUDA emulator needs Linux and g++")
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(STAND_IN)
        for name in list(filter(is_cupy, sys.modules)):
            patch.delitem(sys.modules, name)
        importlib.import_module("cupyx.scipy.linalg")
        return {name: sys.modules.pop(name) for name in list(filter(is_cupy, sys.modules))}


@pytest.fixture
def cupy(stand_in_modules, monkeypatch, tmp_path_factory, worker_id):
    """The stand-in, here and in any process that the test starts."""
    builds = tmp_path_factory.getbasetemp()
    monkeypatch.setenv("STAND_IN_BUILDS", str(builds if worker_id == "master" else builds.parent))
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "0")
    monkeypatch.syspath_prepend(STAND_IN)
    for name, module in stand_in_modules.items():
        monkeypatch.setitem(sys.modules, name, module)
    stand_in_modules["cupy"].events.clear()
    return stand_in_modules["cupy"]
