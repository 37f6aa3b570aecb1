"""An event as a union of convex pieces."""

from collections.abc import Mapping
from itertools import product

from ..expressions.events import AND, NOT, Events, Tree
from ..expressions.parser import Comparison
from ..polytope import Polytope
from ..projection import Projection

Clause = tuple[tuple[int, bool], ...]  # comparisons by their numbers, and whether each holds
_MOST_CLAUSES = 200


class TooManyPieces(Exception):
    pass


def clauses_of(tree: Tree, known: Mapping[int, bool], holds: bool = True) -> list[Clause]:
    """Where it holds, or else fails. The `known` comparisons are the same all over the set."""
    if isinstance(tree, int):
        return [()] * (known[tree] == holds) if tree in known else [((tree, holds),)]
    if tree.word == NOT:
        return clauses_of(tree.parts[0], known, not holds)
    parts = [clauses_of(part, known, holds) for part in tree.parts]
    if (tree.word == AND) != holds:
        return _simplest([clause for part in parts for clause in part])
    found: list[Clause] = [()]
    for part in parts:
        found = _simplest([tuple(sorted({*a, *b})) for a, b in product(found, part)])
    return found


def _simplest(clauses: list[Clause]) -> list[Clause]:
    """Without those that contradict themselves, or lie within another."""
    found: list[Clause] = []
    for clause in sorted(dict.fromkeys(clauses), key=len):
        if len(dict(clause)) == len(clause) and not any(set(c) <= set(clause) for c in found):
            found.append(clause)
        if len(found) > _MOST_CLAUSES:
            raise TooManyPieces
    return found


def piece_of(
    whole: Polytope | Projection, events: Events, clause: Clause, label: str
) -> Polytope | Projection:
    """With its boundary. Raises InputError unless that is convex."""
    comparisons = []
    for number, holds in clause:
        difference, relation, atoms = events.comparisons[number]
        if holds or relation != "=":
            own = difference.times(1 if holds else -1)
            comparisons.append((label, Comparison(own, relation, atoms)))
    return whole._constrained(comparisons)
