"""Check the options that entry points share."""

import math
import secrets
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

from ..errors import InputError


def count(value: Any, name: str, least: int = 1, most: int = 2**53) -> int | None:
    """A whole number in range, such as 1000 or 1e3; None stays None."""
    if value is None:
        return None
    whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not whole or value < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")
    if value > most:
        raise InputError(f"{name} can be at most {most:,}")
    return int(value)


def positive(value: Any, name: str) -> float | None:
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise InputError(f"{name} must be a positive number, not {value!r}")
    return float(value)


def share(value: Any, name: str) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) <= 1:
        raise InputError(f"{name} must be a number from 0 to 1, such as 0.9, not {value!r}")
    return float(value)


def choice(value: Any, name: str, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}")
    return value


def seed_or_fresh(seed: Any) -> int:
    """Zero is a seed. A drawn one is small enough for any JSON reader to keep exactly."""
    given = count(seed, "seed", least=0, most=2**128)
    return secrets.randbits(53) if given is None else given
