"""The arithmetic of a LIM file: sums of products, in which at most one factor is unknown."""

import math
import re
from collections.abc import Callable

from ...curved.quadratics import combined
from ...errors import InputError
from ...expressions.atoms import Linear

NAME = r"[^-+*()<>=,\[\]:]+"
ARROW = r"<->|->"
_OPERAND = re.compile(
    rf"(?P<number>(?:\d+\.?\d*|\.\d+)(?:E[-+]?\d+)?)(?=[-+*/)]|$)"
    rf"|(?P<call>FLOW|FLOWTO|FLOWFROM|MASSBALANCE)\((?P<arguments>{NAME}(?:,{NAME})?)\)"
    rf"|(?P<source>{NAME})(?:{ARROW})(?P<sink>{NAME})|(?P<name>{NAME})"
)
_DEEPEST = 50


class Sum:
    """`named` gives what a name stands for, or None; and `called` what a function of names does."""

    def __init__(
        self,
        text: str,
        named: Callable[[str], Linear | None],
        called: Callable[[str, list[str]], Linear],
    ) -> None:
        self._text, self._at, self._named, self._called = text.upper(), 0, named, called

    def value(self) -> Linear:
        found = self._sum(0)
        if rest := self._text[self._at :]:
            raise InputError(f"{rest[0]!r} was not expected")
        return found

    def _takes(self, signs: str) -> str:
        sign = self._text[self._at : self._at + 1]
        self._at += (is_taken := bool(sign) and sign in signs)
        return sign * is_taken

    def _sum(self, depth: int) -> Linear:
        parts = [(1.0, self._product(depth))]
        while sign := self._takes("+-"):
            parts.append((1.0 if sign == "+" else -1.0, self._product(depth)))
        is_known = not any(math.isnan(part.constant) for _, part in parts)
        return combined(*parts) if is_known else Linear({}, math.nan)

    def _product(self, depth: int) -> Linear:
        found = self._factor(depth)
        while sign := self._takes("*/"):
            other = self._factor(depth)
            if other.weights and (found.weights or sign == "/"):
                raise InputError("this is not linear in the unknowns")
            if sign == "/" and not other.constant:
                raise InputError("this divides by zero")
            found, other = (other, found) if other.weights else (found, other)
            found = found.times(other.constant if sign == "*" else 1 / other.constant)
        return found

    def _factor(self, depth: int) -> Linear:
        if depth > _DEEPEST:
            raise InputError("this is nested too deeply")
        if sign := self._takes("+-"):
            return self._factor(depth + 1).times(1 if sign == "+" else -1)
        if self._takes("("):
            inner = self._sum(depth + 1)
            if not self._takes(")"):
                raise InputError("a bracket is not closed")
            return inner
        if (found := _OPERAND.match(self._text, self._at)) is None:
            raise InputError("a number or a name is missing")
        self._at = found.end()
        if found["number"]:
            return Linear({}, float(found["number"]))
        if found["call"]:
            return self._called(found["call"], found["arguments"].split(","))
        name = found["name"] or found["sink"]
        if "/" in name and (found["sink"] or self._named(name) is None):  # else it is in the name
            self._at -= len(name) - len(name := name.partition("/")[0])
        if found["sink"]:
            return self._called("FLOW", [found["source"], name])
        if (value := self._named(name)) is None:
            raise InputError(f"{name} is not declared")
        return value
