"""The CUDA source as one translation unit, and its compiled module."""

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
    "panels.cuh",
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
    redirect_cupy_cache()
    return import_extra(module, "cuda13", "A GPU")


@cache
def _module(cupy: ModuleType, code: str) -> Any:
    return cupy.RawModule(code=code, options=OPTIONS)


def load_function(name: str) -> Any:
    return _module(import_cupy(), source()).get_function(name)
