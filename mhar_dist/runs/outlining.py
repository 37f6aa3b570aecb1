"""From a projection to a polytope that encloses it closely, or to a walk that needs none."""

from __future__ import annotations

from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..errors import InputError
from ..geometry.prepared.body import PreparedBody
from ..geometry.prepared.density import Density
from ..geometry.prepared.forms import Forms
from ..geometry.prepared.start import read_start
from ..planning.choosing import Chosen
from ..projections.asking import Asker
from ..projections.flights import choose_flights, first_body
from ..projections.hull import survey
from ..projections.membership import Membership
from ..projections.projected import Projected
from ..runtime.threads import single_threaded_blas
from ..targets.law import Law
from ..text.notes import note, unattended
from ..text.progress import stages
from .cutting import Rounds
from .request import Request


@dataclass(frozen=True, eq=False)
class Outline:
    """`request` is for the outer polytope. Without `projected`, that is the set itself.

    `attributes` are for the store.
    """

    request: Request
    projected: Projected | None = None
    attributes: dict[str, Any] | None = None

    @property
    def flies(self) -> bool:
        return bool(self.projected and self.projected.fly)

    def forms(self, for_volume: bool = False) -> Forms:
        request = self.request
        if self.attributes is None:
            return request.forms(for_volume)
        with unattended():  # what is assumed of our own cuts is nothing to the user
            return request.forms()

    def body(self) -> PreparedBody:
        """One of the set's dimension, that encloses it."""
        if self.projected and self.projected.fly:
            return first_body(self.request.constraints, self.projected.membership)
        return self.forms().preferred

    def choose_flights(self, all_modes: bool = False) -> Chosen:
        assert self.projected
        own = self.request
        return choose_flights(own.constraints, self.projected, own.law, own.options, all_modes)


def outlined(request: Request, asker: Asker) -> Outline:
    """A polytope is its own outline."""
    if (projection := request.projection) is None:
        return Outline(request)
    options, law, names = request.options, request.law, projection.names
    starts = None if options.start is None else read_start(options.start, names, options.chains)
    with closing(asker), single_threaded_blas(), stages("Outlining") as tell, unattended() as notes:
        rounds = Rounds(law, names, None if starts is None else starts[0], asker, tell)
        found = survey(projection, asker, options.clip, bool(law.density), tell)
        found = rounds.focused(found, request.inside)
        notes += found.doubts
        hull, projected, cuts = found.hull, None, np.zeros((0, found.hull.dim))
        if hull.dim > 1:  # an interval is all within its range
            membership = Membership.of(found, asker)
            if starts is not None and (membership.gauges(starts) > 1).any():
                raise InputError("start lies outside the projection")
            projected = Projected(membership, fly=True, share=1.0, density=_closed_form(law))
            if outer_cuts := rounds.cut(membership):
                cuts, share = outer_cuts
                projected = Projected(membership, fly=False, share=share)
    for message in notes:
        note(message)
    inside = request.inside
    if projected and projected.fly:
        law, inside = law.confined(inside, len(names)) if inside else law, None
        law = replace(law, density=Density.flat(len(names)))
    law = replace(law, functions=projected.functions(law.functions)) if projected else law
    about = {
        "input": ": ".join(filter(None, (projection._source, projection._facts()["constraints"]))),
        "clipped": found.clipped,
        "assumed": " ".join(notes),
    }
    attributes: dict[str, Any] = {
        "about": {name: text for name, text in about.items() if text},
        "notes": notes,
    }
    if projected:
        route = {"route": "flights"} if projected.fly else {"route": "cuts", "cuts": len(cuts)}
        attributes |= {"projection": route}
    outer = hull.polytope(names, cuts)
    return Outline(replace(request, polytope=outer, law=law, inside=inside), projected, attributes)


def _closed_form(law: Law) -> Density | None:
    """A law that holds only functions has a flat one."""
    density = law.density
    is_flat = not density or not (density.rows.nnz or density.slope.any() or density.powers.any())
    return None if is_flat and not (density and density.constant) else density
