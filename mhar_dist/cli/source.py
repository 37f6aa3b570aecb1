"""INPUT on the command line: a file or a shape."""

from __future__ import annotations

import os
import re
from typing import TYPE_CHECKING

from ..errors import InputError
from .flags import whole_number

if TYPE_CHECKING:
    from ..polytope import Polytope


def load_input(source: str, relax: bool) -> Polytope:
    from ..formats import read
    from ..shapes import SHAPES
    from ..text.progress import stages

    shape = re.fullmatch(r"([A-Za-z]{2,}):([^/\\]*)", source + ":" * (source in SHAPES))
    if shape is None or os.path.exists(source):
        with stages(f"Reading {source}"):
            return read(source, relax=relax)
    name, size = shape[1].lower(), shape[2]
    if name not in SHAPES:
        raise InputError(f"{source}: no such file, and the shapes are {', '.join(SHAPES)}")
    try:
        number = whole_number(size)
    except ValueError:
        raise InputError(f"{source}: the size must be a whole number, as in {name}:10") from None
    return SHAPES[name](number)
