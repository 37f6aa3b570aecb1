"""Files that hold the arguments of `Polytope` by name."""

from collections.abc import Mapping
from typing import Any

from ..errors import InputError
from ..polytope import ARGUMENTS, Polytope

_ENTRIES = (*ARGUMENTS, "objective")


def from_arguments(entries: Mapping[str, Any]) -> Polytope:
    """An unknown key is refused, since a misspelt constraint must not be dropped."""
    spellings = {name.lower(): name for name in _ENTRIES}
    arguments = {}
    for key, value in entries.items():
        name = spellings.get(key.strip().lower())
        if name is None:
            raise InputError(f"unknown entry {key!r}; the entries can be {', '.join(_ENTRIES)}")
        if name in arguments:
            raise InputError(f"{name} is given twice")
        arguments[name] = value
    return Polytope(**arguments)
