"""The declaration files of R's package LIM, in which ecologists keep their food webs."""

import re
from collections.abc import Callable, Iterator
from functools import cache

import numpy as np

from ...curved.quadratics import combined
from ...errors import InputError
from ...expressions.atoms import Linear
from ...expressions.parser import Comparison
from ...polytope import Polytope
from ..source import Source
from .sections import COSTS, EQUALITIES, INEQUALITIES, PROFITS, sections_of
from .web import Web, in_line

_RELATION = re.compile(r"<->|->|([<>=]=|[<>=])")
_RANGE = re.compile(r"\[([^][,]+),([^][,]+)\]")


def read(source: Source) -> Polytope:
    warn: Callable[[str], None] = cache(source.warn)
    web = Web(sections := sections_of(source.text(), warn), warn)
    if not web.names:
        raise InputError("it declares no flows, reactions or components")
    constraints = []
    for key, gains in web.balances.items():
        net = {j: gain for j, gain in gains.items() if gain}
        label = f"the mass balance of {web.spelled[key]}"
        constraints.append((label, Comparison(Linear(net, -web.rate(key)), "=")))
    for section in (EQUALITIES, INEQUALITIES):
        for statement in sections[section]:
            with in_line(statement):
                found = _comparisons(web, statement.text.rpartition(":")[2], section, warn)
                constraints += [(statement.label, each) for each in found]
    box = Polytope(lb=np.where(web.is_reversible, -np.inf, 0.0), names=web.names)
    polytope, weights = box._constrained(constraints), np.zeros(len(web.names))
    with source.reading_objective():
        goals = [(sign, s) for sign, kind in ((-1, COSTS), (1, PROFITS)) for s in sections[kind]]
        for sign, statement in goals * (len(goals) == 1):
            with in_line(statement):
                own = web.value(statement.text.rpartition(":")[2]).times(sign)
            weights[list(own.weights)] = list(own.weights.values())
    return polytope._aimed(weights)


def _comparisons(
    web: Web, text: str, section: int, warn: Callable[[str], None]
) -> Iterator[Comparison]:
    """``a = [low, high] * b`` stands for two."""
    if len(relations := [found for found in _RELATION.finditer(text) if found[1]]) != 1:
        raise InputError("expected one of =, < and >")
    relation, left, right = (
        relations[0][0][0],
        text[: relations[0].start()],
        text[relations[0].end() :],
    )
    ranges = _RANGE.findall(text)
    if section == EQUALITIES and (relation != "=" or ranges):
        raise InputError("this is no equality, so it belongs among the inequalities")
    if ranges and (relation != "=" or ("[" in left and "[" in right)):
        raise InputError("a range [low, high] needs =, and must stand on one side of it")
    is_factor = re.search(r"\]\*|\*\[|-\[", text)
    if is_factor and any(
        re.search(r"(?<![\d.][eE])(?<=.)[-+](?!>)", end) for r in ranges for end in r
    ):
        warn(f"as in R's LIM, no brackets were put about a sum within the range of {text}")
    left, right = (right, left) if relation == ">" or "[" in left else (left, right)
    if not ranges:
        yield Comparison(
            combined((1.0, web.value(left)), (-1.0, web.value(right))),
            "=" if relation == "=" else "<=",
        )
        return
    middle, (low, high) = (
        web.value(left),
        (web.value(_RANGE.sub(end, right)) for end in (r"\1", r"\2")),
    )
    width = combined((1.0, high), (-1.0, low))
    is_reversed = all(w < 0 and not web.is_reversible[j] for j, w in width.weights.items())
    if is_reversed and width.constant <= 0 and width != ({}, 0) and re.search(r"[-/]\[", right):
        warn(f"the two ends of {text} change places, which R's LIM would not see")
        low, high = high, low
    yield Comparison(combined((1.0, low), (-1.0, middle)), "<=")
    yield Comparison(combined((1.0, middle), (-1.0, high)), "<=")
