"""One law in each file, behind the contract in `target.py`."""

from collections.abc import Mapping
from typing import Any

from ..arguments import options
from ..errors import InputError
from ..walks import Walk
from .gaussian import GaussianTarget
from .target import Target
from .uniform import UniformTarget

TARGETS: tuple[type[Target], ...] = (UniformTarget, GaussianTarget)


def read_target(given: Any) -> Target:
    for kind in TARGETS:
        if isinstance(given, kind.argument):
            return kind(given)
    known = " or ".join(f"md.{kind.argument.__name__}" for kind in TARGETS if kind.flag)
    raise InputError(f"target must be an {known}, not {type(given).__name__}")


def walks_for(target: Target, method: str) -> list[type[Walk]]:
    options.choice(method, f"For {target.title}, method", ["auto", *(w.name for w in target.walks)])
    return [walk for walk in target.walks if method in ("auto", walk.name)]


def stored_flags(target: Target) -> dict[str, bool]:
    return {kind.flag: isinstance(target, kind) for kind in TARGETS if kind.flag}


def stored_titles(flags: Mapping[str, bool]) -> list[str]:
    return [kind.title for kind in TARGETS if kind.flag and flags.get(kind.flag)]


def stored_target(flags: Mapping[str, bool], arguments: Mapping[str, Any]) -> Target:
    kind = next((kind for kind in TARGETS if kind.flag and flags.get(kind.flag)), UniformTarget)
    return kind(kind.argument(**arguments))
