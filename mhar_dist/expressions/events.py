"""Comparisons joined by and, or and not."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from .atoms import Linear
from .parser import Parser
from .rows import Expressions, stacked
from .words import RELATION, SIGN, Line

Test = Callable[[np.ndarray], np.ndarray]
_RELATIONS = {"<": np.less, "<=": np.less_equal, "=": np.equal}


class Event(NamedTuple):
    """`holds` takes the values of the `differences`, along the last axis."""

    differences: Expressions
    holds: Test


def read_event(text: Any, names: list[str]) -> Event:
    if not isinstance(text, str):
        raise InputError(f"An event is a text such as 'a >= b', not {type(text).__name__}")
    parser = Parser(Line(text), {name: j for j, name in enumerate(names)})
    if "\n" in text[parser.words[-1].start :].strip():
        raise parser.error("An event of several lines can have no comment", parser.words[-1])
    holds = (reader := _Reader(parser)).alternatives()
    parser.require_end()
    return Event(stacked([text] * len(reader.rows), reader.rows, len(names)), holds)


class _Reader:
    def __init__(self, parser: Parser) -> None:
        self._parser, self.rows = parser, list[Linear]()

    def alternatives(self) -> Test:
        return self._joined(
            "or", np.logical_or, partial(self._joined, "and", np.logical_and, self._one)
        )

    def _joined(self, word: str, join: np.ufunc, part: Callable[[], Test]) -> Test:
        tests = [part()]
        while self._parser.takes(word):
            tests.append(part())
        return partial(_combined, join, tests)

    def _one(self) -> Test:
        parser, opening = self._parser, self._parser.next
        if parser.takes("not"):
            with parser.nested():
                test = self._one()
            return lambda values: ~test(values)
        if self._opens_an_event() and parser.takes("("):
            with parser.nested():
                test = self.alternatives()
            parser.close(opening)
            return test
        tests: list[Test] = []
        for difference, relation, _ in parser.chain():
            tests.append(partial(_compared, _RELATIONS[relation], len(self.rows)))
            self.rows.append(difference)
        return partial(_combined, np.logical_and, tests)

    def _opens_an_event(self) -> bool:
        """And not a sum, as in ``(a + b) > c``."""
        depth = 0
        for word in self._parser.words[self._parser.place :]:
            depth += (word[:2] == (SIGN, "(")) - (word[:2] == (SIGN, ")"))
            if depth <= 0 or word.kind == RELATION:
                break
        return depth > 0


def _combined(join: np.ufunc, tests: list[Test], values: np.ndarray) -> np.ndarray:
    return join.reduce([test(values) for test in tests])


def _compared(relation: np.ufunc, row: int, values: np.ndarray) -> np.ndarray:
    return relation(values[..., row], 0.0)
