"""The product of a run's targets."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arguments import options
from ..errors import InputError
from ..geometry.prepared.body import PreparedBody
from ..geometry.prepared.density import Density
from ..polytope import Polytope
from ..walks import WALKS, Walk
from . import TARGETS
from .closed_form import ClosedForm, require_mild_poles
from .dirichlet import LEAST_ALPHA
from .inside import Confinement, Inside
from .log_density import LogDensity
from .measured import Measured, as_attributes, joined, measured_in
from .target import Target

# Draws lie on a grid of 1e-16 of their size, so this is the most widths that a size may come to.
_SHARPEST = 1e13


@dataclass(frozen=True, eq=False)
class Law:
    """`flags` say which kinds it holds, and `density` is the product of those with a closed form.

    That is flat where it has only functions, and None for the uniform law. On a curved set no walk
    follows `powers`, so they are among the functions.
    """

    flags: dict[str, bool]
    density: Density | None
    functions: tuple[LogDensity, ...]
    doubts: tuple[str, ...] = ()  # of its integral
    measured: Measured | None = None
    is_curved: bool = False
    powers: tuple[float, ...] = ()

    @classmethod
    def on(cls, given: Any, polytope: Polytope) -> tuple[Polytope, Law]:
        """The part of the polytope on which the targets live, and their product there."""
        targets, density = read_targets(given), Density.flat(len(polytope.names))
        flags = {k.flag: any(isinstance(t, k) for t in targets) for k in TARGETS if k.flag}
        for target in targets:
            polytope, factor = target.on(polytope)
            density = density * factor if factor else density
        for j in np.flatnonzero(density.powers + 1 < LEAST_ALPHA - 1e-12):
            raise InputError(
                f"{polytope.names[j]} has an alpha of {density.powers[j] + 1:.3g} in all. Below "
                f"{LEAST_ALPHA}, too much of its mass lies under 1e-140 for float64 to walk there."
            )
        doubts = tuple(doubt for target in targets for doubt in target.doubts(polytope))
        powers: tuple[float, ...] = ()
        if polytope._curves and density.powers.any():
            require_mild_poles(density, "under this law on a curved set")
            powers = tuple((density.powers * (polytope.ub > 0)).tolist())
            density = replace(density, powers=0 * density.powers)
        closed, functions = density if any(flags.values()) else None, functions_of(given)
        measured = joined([part for target in targets for part in target.measured(polytope)])
        return polytope, cls(
            flags,
            closed,
            functions + as_functions(powers),
            doubts,
            measured,
            bool(polytope._curves),
            powers,
        )

    def attributes(self) -> dict[str, Any]:
        """For a store's root, beside the flags."""
        curved = {"curved": {"powers": list(self.powers)}} if self.is_curved else {}
        return as_attributes(self.measured) | curved

    @classmethod
    def stored(
        cls, attributes: Mapping[str, Any], density: Density | None, given: tuple[LogDensity, ...]
    ) -> Law:
        """That of an unstarted run."""
        powers = powers_in(attributes)
        later = (), measured_in(attributes), "curved" in attributes, powers
        return cls(attributes["target"], density, given + as_functions(powers), *later)

    def confined(self, inside: Inside, size: int) -> Law:
        functions, flags = (*self.functions, Confinement(inside)), self.flags | {"confined": True}
        return replace(
            self, flags=flags, density=self.density or Density.flat(size), functions=functions
        )

    def walks(self, method: str) -> list[type[Walk]]:
        kinds = {target.kind for target in TARGETS if self.flags.get(target.flag or "")}
        kinds |= {Target.kind} if self.functions else set()
        walks = list(WALKS.values())
        title = " times ".join(titles(self.flags)) or "the uniform law"
        if self.is_curved:
            kinds, title = {Target.kind} if kinds else kinds, f"{title} on a curved set"
            walks = [walk for walk in walks if walk.takes_curves]
        walks = [walk for walk in walks if kinds <= walk.laws]
        options.choice(method, f"For {title}, method", ["auto", *(walk.name for walk in walks)])
        return [walk for walk in walks if method in ("auto", walk.name)]

    def within(self, body: PreparedBody) -> Density | None:
        """The closed form in the region's coordinates."""
        if self.density is None:
            return None
        frame = body.frame
        if (sharpness := self.density.sharpness(frame.origin * frame.varying)) > _SHARPEST:
            raise InputError(
                f"The target is about {1 / sharpness:.0e} as wide as its values are large, too "
                "narrow for float64 to resolve the draws. State it as a bound or an equality."
            )
        return self.density.about(frame.origin, frame.transform)


def read_targets(given: Any) -> list[Target]:
    if isinstance(given, list | tuple):
        return [target for part in given for target in read_targets(part)]
    for kind in TARGETS:
        if isinstance(given, kind.argument):
            return [kind(given)]
    known = ", ".join(f"md.{kind.argument.__name__}" for kind in TARGETS if kind.flag)
    hint = "; a function goes in md.LogDensity(f)" * callable(given)
    raise InputError(
        f"target must be an {known} or a list of them, not {type(given).__name__}{hint}"
    )


def functions_of(given: Any) -> tuple[LogDensity, ...]:
    return tuple(t.given for t in read_targets(given) if isinstance(t.given, LogDensity))


def powers_in(attributes: Mapping[str, Any]) -> tuple[float, ...]:
    return tuple(attributes.get("curved", {}).get("powers", ()))


def as_functions(powers: tuple[float, ...]) -> tuple[LogDensity, ...]:
    closed = replace(Density.flat(len(powers)), powers=np.array(powers))
    return (ClosedForm(closed),) * bool(powers)


def titles(flags: Mapping[str, bool]) -> list[str]:
    own = [kind.title for kind in TARGETS if kind.flag and flags.get(kind.flag)]
    return own + ["walks that stay where inside= is true"] * flags.get("confined", False)
