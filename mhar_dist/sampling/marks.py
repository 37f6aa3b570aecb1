"""The fluxes of a metabolic model whose spread tells of its writing, and not of the cell."""

from typing import NamedTuple

from ..cycles.finding import STAND_IN_FLUX, named_loops, open_fluxes
from ..polytope import Polytope
from ..text.wording import counted, listing

OPEN = "open"


class Marks(NamedTuple):
    """The `open` ones are in no loop, but only a stand-in for infinity stops them."""

    loops: list[list[str]]
    open: list[str]

    @classmethod
    def of(cls, model: Polytope) -> "Marks":
        loops = named_loops(model)
        looped = {name for group in loops for name in group}
        return cls(loops, [name for name in open_fluxes(model) if name not in looped])

    def by_name(self) -> dict[str, str]:
        looped = {name: f"loop {k}" for k, group in enumerate(self.loops, 1) for name in group}
        return looped | dict.fromkeys(self.open, OPEN)

    def facts(self, loops_are_removed: bool) -> dict[str, str]:
        facts = {"loops": "the model has none to remove"} if loops_are_removed else {}
        if names := [name for group in self.loops for name in group]:
            fate = (
                "taken out of each draw"
                if loops_are_removed
                else "kept; loops='remove' (--loops remove) takes them out"
            )
            facts["loops"] = f"{counted(len(self.loops), 'group')} ({listing(names)}), {fate}"
        if self.open:
            facts[OPEN] = (
                f"{len(self.open):,} fluxes ({listing(self.open)}) stop only at the model's bounds "
                f"of {STAND_IN_FLUX:,.0f} or more, which then set their spread"
            )
        return facts
