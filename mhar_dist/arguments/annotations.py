"""What a metabolic model says of its reactions beyond their numbers, and its medium."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..errors import InputError
from .names import position_of

# As cobrapy tells an exchange from a demand or a sink.
_EXCHANGE, _OTHERS = "SBO:0000627", {f"SBO:0000{n}" for n in (628, 629, 631, 632)}
_NO_EXCHANGE = re.compile("demand|DM_|biosynthesis|transcription|replication|SN_|SK_|sink")
_OUTSIDE = re.compile(r"(?i)(c_)?e|out|extra[- ]?(cellular|organism)( space)?|external( medium)?")
_SUFFIX = re.compile(r"[_\[(]([A-Za-z]+)[])]?$")


class Reaction(NamedTuple):
    title: str = ""
    subsystem: str = ""
    sbo_term: str = ""

    @classmethod
    def of(cls, *given: Any) -> Reaction:
        """The set does not depend on them, so what is no text is left out."""
        lists = (each if isinstance(each, list | tuple) else [each] for each in given)
        return cls(*("; ".join(t.strip() for t in own if isinstance(t, str)) for own in lists))


@dataclass(frozen=True)
class Annotations:
    """`compartments` are by the label of a species' balance."""

    reactions: Mapping[str, Reaction] = field(default_factory=dict)
    compartments: Mapping[str, str] = field(default_factory=dict)

    def __deepcopy__(self, _: dict) -> Annotations:
        return self

    def _compartment(self, species: str) -> str:
        found = _SUFFIX.search(species)
        return self.compartments.get(species) or (found[1] if found else "")

    def uptakes(
        self,
        balances: sparse.csc_array,
        species: list[str],
        names: list[str],
        boundary: Sequence[int],
    ) -> dict[str, bool]:
        """The exchanges among these `boundary` reactions, with whether a positive flux takes up."""
        single = [j for j in boundary if balances.indptr[j + 1] - balances.indptr[j] == 1]
        places = {
            j: self._compartment(species[balances.indices[balances.indptr[j]]]) for j in single
        }
        ranked = [place for place, _ in Counter(places.values()).most_common()]
        outside, found = [*filter(_OUTSIDE.fullmatch, ranked), *ranked][:1], {}
        for j, place in places.items():
            term = self.reactions.get(names[j], Reaction()).sbo_term.upper()[: len(_EXCHANGE)]
            is_like = place in outside and term not in _OTHERS and not _NO_EXCHANGE.search(names[j])
            if term == _EXCHANGE or is_like:
                found[names[j]] = bool(balances.data[balances.indptr[j]] > 0)
        return found


def cobra_annotations(model: Any) -> Annotations:
    return Annotations(
        {r.id: Reaction.of(r.name, r.subsystem, r.annotation.get("sbo")) for r in model.reactions}
        | {
            member.id: Reaction.of(member.name, group.name, member.annotation.get("sbo"))
            for group in model.groups
            for member in group.members
            if hasattr(member, "subsystem") and not member.subsystem
        },
        {species.id: species.compartment or "" for species in model.metabolites},
    )


def medium_bounds(
    medium: Any, uptakes: Mapping[str, bool], names: list[str], bounds: np.ndarray
) -> dict[str, tuple[float | None, float | None]]:
    """Every other uptake is closed. An exchange that must secrete stays so."""
    if not hasattr(medium, "items"):
        raise InputError("A medium maps each exchange to its largest uptake, as {'EX_o2_e': 20}")
    if not uptakes:
        raise InputError("This polytope has no exchange reactions, and so no medium")
    places = {name: j for j, name in enumerate(names)}
    most = {
        name: min(0.0, bounds[1, places[name]] if up else -bounds[0, places[name]])
        for name, up in uptakes.items()
    }
    for name, amount in medium.items():
        position_of(str(name), places)
        if name not in uptakes:
            raise InputError(f"{name} is no exchange reaction, so give its bounds by with_bounds")
        if isinstance(amount, bool | str) or not np.isscalar(amount) or not float(amount) >= 0:  # type: ignore[arg-type]
            raise InputError(f"The uptake of {name} must be a number from 0 up, not {amount!r}")
        most[name] = float(amount)  # type: ignore[arg-type]
    return {name: (None, x) if uptakes[name] else (0.0 - x, None) for name, x in most.items()}
