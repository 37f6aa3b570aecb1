"""INPUT on the command line: a file or a shape, and the targets that flags put on it."""

from __future__ import annotations

import math
import os
import re
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from .flags import Input, whole_number

if TYPE_CHECKING:
    from ..polytope import Polytope


def load_input(given: Input) -> Polytope:
    from ..text.progress import stages

    polytope = _as_given(given.source, given.relax, given.model)
    bounds: dict[str, tuple[float | None, float | None]] = {}
    for name, low, high in given.bounds:  # two flags may each give one side
        earlier = bounds.get(name, (None, None))
        bounds[name] = earlier[0] if low is None else low, earlier[1] if high is None else high
    if bounds:
        polytope = polytope.with_bounds(bounds)
    if given.fraction_of_optimum is None:
        return polytope
    with stages("Finding the optimum"):
        return polytope.near_optimum(given.fraction_of_optimum)


def _as_given(source: str, relax: bool, model: str | None) -> Polytope:
    from ..formats import read
    from ..shapes import SHAPES
    from ..text.progress import stages

    shape = re.fullmatch(r"([A-Za-z]{2,}):([^/\\]*)", source + ":" * (source in SHAPES))
    if shape is None or os.path.exists(source):
        with stages(f"Reading {source}"):
            return read(source, relax=relax, model=model)
    name, size = shape[1].lower(), shape[2]
    if name not in SHAPES:
        raise InputError(f"{source}: no such file, and the shapes are {', '.join(SHAPES)}")
    if model is not None:
        raise InputError(f"{source} is a shape, so leave out --model")
    try:
        number = whole_number(size)
    except ValueError:
        raise InputError(f"{source}: the size must be a whole number, as in {name}:10") from None
    return SHAPES[name](number)


def load_targets(polytope: Polytope, tilt: float | None, measurements: str | None) -> list[Any]:
    from ..formats.measurements import read_measurements
    from ..targets.exponential import Exponential
    from ..targets.measurements import Measurements

    targets: list[Any] = []
    if tilt is not None:
        if polytope.objective is None:
            raise InputError(f"{polytope._source} has no linear objective for --tilt to weight by")
        if not math.isfinite(tilt):
            raise InputError(f"--tilt must be a finite number, not {tilt}")
        targets.append(Exponential(tilt * polytope.objective))
    if measurements is not None:
        targets.append(Measurements(*read_measurements(measurements)))
    return targets
