"""The CUDA source as one translation unit, and its compiled module."""

import sys
from functools import cache
from importlib.resources import files
from types import ModuleType
from typing import Any

from ...runtime.caches import redirect_cupy_cache
from ...runtime.extras import import_extra

# Joined rather than included: CuPy's cache would not notice a change in an included file.
SOURCES = (
    "philox.cuh",
    "team.cuh",
    "region.cuh",
    "mhar.cu",
    "bounces.cuh",
    "coordinate.cu",
    "billiard.cu",
    "annealing.cu",
    "lanes.cuh",
    "panels.cu",
    "conjugate.cu",
    "dikin.cu",
    "recorder.cu",
    "energies.cu",
)
OPTIONS = ("--std=c++17",)
_PRELUDE = """#ifndef DYNAMIC_SHARED
#define DYNAMIC_SHARED(name) extern __shared__ double name[]
#define WIDE_TEAM __launch_bounds__(1024, 1)
#endif
"""


def source() -> str:
    folder = files(__package__)
    return _PRELUDE + "".join(
        f'#line 1 "{n}"\n{folder.joinpath(n).read_text("utf-8")}' for n in SOURCES
    )


def import_cupy(module: str = "cupy") -> Any:
    if "cupy" not in sys.modules:
        redirect_cupy_cache()
    return import_extra(module, "cuda13", "A GPU")


@cache
def _module(cupy: ModuleType) -> Any:
    return cupy.RawModule(code=source(), options=OPTIONS)


@cache
def _function(cupy: ModuleType, device: int, name: str) -> Any:
    """For each `device`, since a kernel's attributes are set on one."""
    return _module(cupy).get_function(name)


def load_function(name: str) -> Any:
    cupy = import_cupy()
    return _function(cupy, cupy.cuda.runtime.getDevice(), name)
