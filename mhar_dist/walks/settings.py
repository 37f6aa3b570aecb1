"""A walk as the flat entries that a store keeps, and back. A user's function is left out."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..geometry.prepared.density import Density
from . import WALKS
from .annealing import Annealing
from .ladder import Ladder
from .metropolis import Metropolis, Score
from .tempering import Tempering
from .walk import Walk

_KINDS: dict[str, Any] = {
    **WALKS,
    **{kind.name: kind for kind in (Annealing, Ladder, Metropolis, Tempering)},
    "density": Density,
}


def settings_of(part: Any, prefix: str) -> dict[str, Any]:
    """A field that is itself a walk or a density holds its kind, and its own fields follow."""
    settings: dict[str, Any] = {}
    for field in part.__dataclass_fields__.keys() & vars(part).keys():
        name, value = f"{prefix}.{field}", getattr(part, field)
        if isinstance(value, Walk | Density):
            settings |= {name: getattr(value, "name", "density")} | settings_of(value, name)
        elif not callable(value):
            settings[name] = value
    return dict(sorted(settings.items()))


def built(
    kind: str,
    entries: Mapping[str, Any],
    prefix: str,
    score_from: Callable[[np.ndarray | float], Score] | None = None,
) -> Any:
    """`score_from` gives the user's functions, for states that count from an offset."""
    fields = {}
    for name, value in entries.items():
        above, _, field = name.rpartition(".")
        if above == prefix:
            fields[field] = (
                built(value, entries, name, score_from) if isinstance(value, str) else value
            )
    if kind == Metropolis.name and score_from:
        walk = Metropolis(**fields, score=score_from(fields["inner"].offset))
        walk.require_same_score()
        return walk
    return _KINDS[kind](**fields)
