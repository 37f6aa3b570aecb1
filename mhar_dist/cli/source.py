"""INPUT on the command line: a file or a shape, and the targets that flags put on it."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from .flags import Input, whole_number

if TYPE_CHECKING:
    from ..polytope import Polytope
    from ..projection import Projection


def load_input(given: Input) -> Polytope | Projection:
    return restricted(given, as_given(given))


def restricted(given: Input, polytope: Polytope | Projection) -> Polytope | Projection:
    """By --medium, --bound, --knock-out-gene, --constraint, --fraction-of-optimum and --project."""
    from ..text.progress import stages

    if given.medium:
        medium: dict[str, float] = {}
        for name, amount in (pair for some in given.medium for pair in some):
            if medium.setdefault(name, amount) != amount:
                raise InputError(f"--medium gives two uptakes for {name}")
        polytope = polytope.with_medium(medium)
    bounds: dict[str, tuple[float | None, float | None]] = {}
    for name, low, high in given.bounds:  # two flags may each give one side
        earlier = bounds.get(name, (None, None))
        bounds[name] = earlier[0] if low is None else low, earlier[1] if high is None else high
    if bounds:
        polytope = polytope.with_bounds(bounds)
    if given.genes:
        polytope = polytope.without_genes(genes_in(given.genes, polytope))
    if given.constraints:
        polytope = polytope.with_constraints(given.constraints)
    wanted = listed(given.projected, polytope)
    if given.fraction_of_optimum is not None:
        if wanted:  # so that a slip is told before the wait
            polytope.project(wanted)
        with stages("Finding the optimum"):
            polytope = polytope.near_optimum(given.fraction_of_optimum)
    return polytope.project(wanted) if given.projected else polytope


def listed(texts: Sequence[str], polytope: Polytope | Projection) -> list[str]:
    """The expressions that a repeated flag gives."""
    return [part for text in texts for part in _listed(text, polytope.names)]


def _listed(text: str, names: list[str]) -> list[str]:
    """Commas within brackets or backticks belong to a name."""
    parts = [text] if text in names else re.findall(r"(?:`[^`]*`|\[[^]]*]|\([^)]*\)|[^,])+", text)
    return [part.strip() for part in parts if part.strip()]


def genes_in(texts: Sequence[str], polytope: Polytope | Projection) -> list[str]:
    """Each text is one gene, or several with commas between them."""
    names = known.known if (known := getattr(polytope, "_genes", None)) else {}
    lists = ([text] if text in names else re.split(r"[\s,;]+", text) for text in texts)
    if not (genes := [gene for some in lists for gene in some if gene]):
        raise InputError("--knock-out-gene names no gene")
    return genes


def shape_in(source: str) -> re.Match | None:
    from ..shapes import SHAPES

    shape = re.fullmatch(r"([A-Za-z]{2,}):([^/\\]*)", source + ":" * (source in SHAPES))
    return None if os.path.exists(source) else shape


def as_given(given: Input) -> Polytope | Projection:
    from ..formats import read
    from ..shapes import SHAPES
    from ..text.progress import stages

    source, relax, model = given.source, given.relax, given.model
    if (shape := shape_in(source)) is None:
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


def load_targets(tilt: float | None, measurements: str | None) -> Callable[[Any], list[Any]]:
    """Gives the targets on a polytope, since a tilt goes by its objective."""
    from ..formats.measurements import read_measurements
    from ..targets.measurements import Measurements

    if tilt is not None and not math.isfinite(tilt):
        raise InputError(f"--tilt must be a finite number, not {tilt}")
    measured = [] if measurements is None else [Measurements(*read_measurements(measurements))]
    return partial(_targets_on, tilt, measured)


def _targets_on(
    tilt: float | None, others: list[Any], polytope: Polytope | Projection
) -> list[Any]:
    from ..targets.exponential import Exponential

    if tilt is None:
        return others
    if polytope.objective is None:
        among = " among the projected variables" * hasattr(polytope, "lift")
        raise InputError(
            f"{polytope._source} has no linear objective for --tilt to weight by{among}"
        )
    return [Exponential(tilt * polytope.objective), *others]
