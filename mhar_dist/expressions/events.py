"""Comparisons joined by and, or and not."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from .atoms import Linear
from .formulas import Evaluator, Formula
from .parser import Comparison, Parser
from .rows import Expressions, stacked
from .words import RELATION, SIGN, Line

Test = Callable[[np.ndarray], np.ndarray]
AND, OR, NOT = "and", "or", "not"
_RELATIONS = {"<": np.less, "<=": np.less_equal, "=": np.equal}


class Joined(NamedTuple):
    word: str
    parts: list[Tree]


Tree = Joined | int  # a comparison, by its number


@dataclass(frozen=True)
class Events:
    """Each comparison's difference is worked out from the values of the `rows`."""

    trees: list[Tree]
    comparisons: list[Comparison]
    differences: list[Evaluator]
    rows: Expressions

    def holds(self, tree: Tree, values: np.ndarray) -> np.ndarray:
        """`values` has the rows along its last axis."""
        if isinstance(tree, int):
            return _RELATIONS[self.comparisons[tree].relation](self.differences[tree](values), 0.0)
        parts = [self.holds(part, values) for part in tree.parts]
        if tree.word == NOT:
            return ~parts[0]
        return np.all(parts, axis=0) if tree.word == AND else np.any(parts, axis=0)


def read_events(texts: list[Any], names: list[str]) -> Events:
    positions, comparisons, trees = (
        {name: j for j, name in enumerate(names)},
        list[Comparison](),
        [],
    )
    for text in texts:
        if not isinstance(text, str):
            raise InputError(
                f"An event is a text such as 'a >= b', or a function, not {type(text).__name__}"
            )
        parser = Parser(Line(text), positions, curved=True)
        if "\n" in text[parser.words[-1].start :].strip():
            raise parser.error("An event of several lines can have no comment", parser.words[-1])
        trees.append(_Reader(parser, comparisons).alternatives())
        parser.require_end()
    rows: list[Linear] = []
    differences = [Formula(each.difference, each.atoms).evaluator(rows) for each in comparisons]
    return Events(trees, comparisons, differences, stacked(texts[:1] * len(rows), rows, len(names)))


class _Reader:
    def __init__(self, parser: Parser, comparisons: list[Comparison]) -> None:
        self._parser, self._comparisons = parser, comparisons

    def alternatives(self) -> Tree:
        return self._joined(OR, partial(self._joined, AND, self._one))

    def _joined(self, word: str, part: Callable[[], Tree]) -> Tree:
        parts = [part()]
        while self._parser.takes(word):
            parts.append(part())
        return Joined(word, parts) if len(parts) > 1 else parts[0]

    def _one(self) -> Tree:
        parser, opening = self._parser, self._parser.next
        if parser.takes(NOT):
            with parser.nested():
                return Joined(NOT, [self._one()])
        if self._opens_an_event() and parser.takes("("):
            with parser.nested():
                tree = self.alternatives()
            parser.close(opening)
            return tree
        return Joined(AND, list(map(self._number_of, parser.chain())))

    def _number_of(self, comparison: Comparison) -> int:
        if comparison not in self._comparisons:
            self._comparisons.append(comparison)
        return self._comparisons.index(comparison)

    def _opens_an_event(self) -> bool:
        """And not a sum, as in ``(a + b) > c``."""
        depth = 0
        for word in self._parser.words[self._parser.place :]:
            depth += (word[:2] == (SIGN, "(")) - (word[:2] == (SIGN, ")"))
            if depth <= 0 or word.kind == RELATION:
                break
        return depth > 0
