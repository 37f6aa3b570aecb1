"""Gene knock-outs that give the same polytope, which a scan samples only once.

Other members that are equal keep their own runs, since they may be meant as repeats.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from itertools import compress
from typing import Any

from ..errors import PolytopeError
from ..geometry.building import PrepareOptions
from ..geometry.prepare import prepare_body
from ..polytope import Polytope
from ..projection import Projection
from ..store.inputs import fingerprint_of, polytope_entries
from ..text.progress import stages


@dataclass(frozen=True)
class Alike:
    """A member that `make` makes. Those with the same `key` are the same polytope."""

    make: Callable[[], Polytope | Projection]
    key: Hashable
    may_share: bool

    def __call__(self) -> Polytope | Projection:
        return self.make()


def blocked_reactions(model: Polytope) -> frozenset[str]:
    """Those that carry no flux in any case. None, if preparation is refused or has a doubt."""
    try:
        with stages("Finding the blocked reactions") as tell:
            body = prepare_body(model._frozen(), PrepareOptions(any_shape=True), tell).body
    except PolytopeError:  # each member then says so for itself
        return frozenset()
    is_blocked = ~body.frame.varying & (body.frame.origin == 0) & (not body.findings.notes)
    return frozenset(compress(model.names, is_blocked))


class Sharing:
    def __init__(self) -> None:
        self._firsts: dict[Hashable, str] = {}

    def twin_of(self, name: str, given: Any) -> str | None:
        """The earlier member whose run can serve this one too."""
        key: Hashable
        if isinstance(given, Polytope) and given._genes and given._genes.rules:
            key, may_share = fingerprint_of(polytope_entries(given)), bool(given._genes.knocked)
        elif isinstance(given, Alike):
            key, may_share = given.key, given.may_share
        else:
            return None
        first = self._firsts.setdefault(key, name)
        return first if may_share and first != name else None
