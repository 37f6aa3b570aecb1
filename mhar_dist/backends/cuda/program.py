"""The CUDA source as one translation unit, and its compiled module. Curves have a second."""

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
CURVED_SOURCES = (*SOURCES[:2], "curves.cuh", *SOURCES[2 : SOURCES.index("lanes.cuh")])
OPTIONS = ("--std=c++17",)
_PRELUDE = """#ifndef DYNAMIC_SHARED
#define DYNAMIC_SHARED(name) extern __shared__ double name[]
#define WIDE_TEAM __launch_bounds__(1024, 1)
#endif
#if CURVED
#define IF_CURVED(...) __VA_ARGS__
#define IF_FLAT(...)
#else
#define IF_CURVED(...)
#define IF_FLAT(...) __VA_ARGS__
#endif
"""


def source(curved: bool = False) -> str:
    folder, names = files(__package__), CURVED_SOURCES if curved else SOURCES
    texts = (f'#line 1 "{name}"\n{folder.joinpath(name).read_text("utf-8")}' for name in names)
    return f"#define CURVED {curved:d}\n{_PRELUDE}{''.join(texts)}"


def import_cupy(module: str = "cupy") -> Any:
    if "cupy" not in sys.modules:
        redirect_cupy_cache()
    return import_extra(module, "cuda13", "A GPU")


@cache
def _module(cupy: ModuleType, curved: bool) -> Any:
    return cupy.RawModule(code=source(curved), options=OPTIONS)


@cache
def _function(cupy: ModuleType, device: int, name: str, curved: bool) -> Any:
    """For each `device`, since a kernel's attributes are set on one."""
    return _module(cupy, curved).get_function(name)


def load_function(name: str, curved: bool = False) -> Any:
    cupy = import_cupy()
    return _function(cupy, cupy.cuda.runtime.getDevice(), name, curved)
