"""What the names of a LIM file stand for. Their case does not count."""

import math
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ...errors import InputError
from ...expressions.atoms import Linear
from .sections import (
    COMPONENTS,
    EXTERNALS,
    FLOWS,
    MARKERS,
    PARAMETERS,
    RATES,
    REACTIONS,
    VARIABLES,
    Statement,
)
from .sums import ARROW, NAME, Sum

_FLOW = re.compile(rf"(?i)({NAME})({ARROW})({NAME})|FLOW\(({NAME})(,)({NAME})\)")
_UNKNOWN, _LONGEST_CHAIN = Linear({}, math.nan), 100


class _Placed(InputError):
    """An error that names its line already."""


@contextmanager
def in_line(statement: Statement) -> Iterator[None]:
    try:
        yield
    except _Placed:
        raise
    except InputError as error:
        raise _Placed(statement.error(str(error))) from None


def _declared(statements: list[Statement]) -> dict[str, Statement]:
    found: dict[str, Statement] = {}
    for statement in statements:
        if not re.fullmatch(NAME, name := statement.text.partition("=")[0]):
            raise statement.error("expected a name, perhaps with = and its value")
        if (first := found.setdefault(name.upper(), statement)).text != statement.text:
            raise statement.error(f"{name} was declared in line {first.line} already")
    return found


class Web:
    """The unknowns are its flows, its reactions, or without either its components.

    `balances` has each component's gain by each unknown.
    """

    def __init__(self, sections: dict[int, list[Statement]], warn: Callable[[str], None]) -> None:
        kinds = PARAMETERS, VARIABLES, COMPONENTS, EXTERNALS, RATES, MARKERS
        self._declared = {kind: _declared(sections[kind]) for kind in kinds}
        self._values: dict[Statement, Linear] = {}
        self._open: list[Statement] = []
        self._warn, self._unknowns = warn, dict[str, int]()
        self._ends: list[tuple[str, str]] = []
        self.names: list[str] = []
        self.is_reversible: list[bool] = []
        self.spelled = {
            key: statement.text.partition("=")[0]
            for kind in (EXTERNALS, COMPONENTS)
            for key, statement in self._declared[kind].items()
        }
        self.balances: dict[str, dict[int, float]] = {key: {} for key in self._declared[COMPONENTS]}
        if sections[FLOWS] and sections[REACTIONS]:
            raise InputError("it has both flows and reactions")
        for statement in sections[FLOWS] or sections[REACTIONS]:
            with in_line(statement):
                label, _, text = statement.text.rpartition(":")
                (self._flow if sections[FLOWS] else self._reaction)(label, text)
        for key, gains in (
            self.balances.items() if self.names and not self._declared[COMPONENTS] else ()
        ):
            is_two_way = any(self.is_reversible[j] for j in gains) and len(gains) > 1
            if not (is_two_way or min(gains.values()) < 0 < max(gains.values())):
                warn(
                    f"{self.spelled[key]} is only made or only used, so its balance stops those "
                    "flows. Is it an external, misspelt, or lacking a * after its number?"
                )
        if not self.names:
            for key in self.balances:
                self._add(self.spelled[key], False)
            self.balances = {}
        for key in self._declared[RATES].keys() - self.balances.keys():
            raise self._declared[RATES][key].error("this rate is of no component")

    def _add(self, name: str, is_reversible: bool) -> int:
        self._unknowns.setdefault(name.upper(), len(self.names))
        if count := sum(other.partition("#")[0] == name for other in self.names):
            self._warn(f"{name} is declared again, and its name in a constraint means the first")
        self.names.append(f"{name}#{count + 1}" if count else name)
        self.is_reversible.append(is_reversible)
        return len(self.names) - 1

    def _gain(self, name: str, unknown: int, amount: float) -> None:
        """Without a list of components, all that is not external is one."""
        if (key := name.upper()) not in self.spelled:
            if self._declared[COMPONENTS]:
                raise InputError(f"{name} is neither a component nor an external")
            self.spelled[key], self.balances[key] = name, {}
        if key in self.balances:
            self.balances[key][unknown] = self.balances[key].get(unknown, 0.0) + amount

    def _flow(self, label: str, text: str) -> None:
        if (found := _FLOW.fullmatch(text.partition("=")[0])) is None:
            raise InputError("expected a flow, such as A -> B")
        source, arrow, sink = filter(None, found.groups())
        self._gain(source, len(self.names), -1.0)
        self._gain(sink, len(self.names), 1.0)
        self._ends.append(ends := (source.upper(), sink.upper()))
        own = ("<->" if arrow == "<->" else "->").join(self.spelled[end] for end in ends)
        self._add(label or own, arrow == "<->")

    def _reaction(self, label: str, text: str) -> None:
        if len(sides := re.split(ARROW, text)) != 2:
            raise InputError("expected a reaction, such as 2*A + B -> C")
        unknown = self._add(label or text, "<->" in text)
        for sign, side in zip((-1, 1), sides, strict=True):
            for term in filter(None, re.split(r"(?<!\d[eE])\+", side)):
                factors = term.split("*")
                if len(names := [name for name in factors if not self._is_number(name)]) != 1:
                    raise InputError(f"{term} must be one substance, perhaps times a number")
                factors.remove(names[0])
                self._gain(names[0], unknown, sign * self.number("*".join(factors) or "1"))

    def _is_number(self, word: str) -> bool:
        is_plain = re.fullmatch(r"(?i)(\d+\.?\d*|\.\d+)(e[-+]?\d+)?(/[\d.]+)?", word)
        return bool(is_plain) or word.upper() in self._declared[PARAMETERS]

    def value(self, text: str) -> Linear:
        if not all(
            map(math.isfinite, [(found := self._sum(text)).constant, *found.weights.values()])
        ):
            raise InputError("this needs a value that the file does not give")
        return found

    def number(self, text: str) -> float:
        if (found := self.value(text)).weights:
            raise InputError("this must be a number, but holds an unknown")
        return found.constant

    def rate(self, component: str) -> float:
        """Of its change. It is steady where none is given."""
        if (statement := self._declared[RATES].get(component)) is None:
            return 0.0
        if (found := self._of(statement)).weights:
            raise statement.error("a rate must be a number")
        return 0.0 if math.isnan(found.constant) else found.constant

    def _sum(self, text: str) -> Linear:
        return Sum(text, self._named, self._called).value()

    def _of(self, statement: Statement) -> Linear:
        if statement not in self._values:
            with in_line(statement):
                if statement in self._open or len(self._open) > _LONGEST_CHAIN:
                    raise InputError("this is defined by itself, or through too many other names")
                self._open.append(statement)
                self._values[statement] = self._sum(statement.text.partition("=")[2] or "XNA")
                self._open.pop()
        return self._values[statement]

    def _named(self, key: str) -> Linear | None:
        if key in self._declared[PARAMETERS]:
            if key in self._unknowns:
                raise InputError(
                    f"{key} is both a parameter and an unknown, since case does not count"
                )
            if key in self._declared[VARIABLES]:
                self._warn(
                    f"{key} is both a parameter and a variable, and was read as the parameter"
                )
            return self._of(self._declared[PARAMETERS][key])
        if key in self._unknowns:
            return Linear({self._unknowns[key]: 1.0}, 0.0)
        if statement := self._declared[VARIABLES].get(key):
            if (found := self._of(statement)).constant and not math.isnan(found.constant):
                self._warn(f"line {statement.line} has a constant term, which R's LIM would drop")
            return found
        statement = self._declared[COMPONENTS].get(key) or self._declared[EXTERNALS].get(key)
        return self._of(statement) if statement else _UNKNOWN if key == "XNA" else None

    def _called(self, function: str, names: list[str]) -> Linear:
        if function == "FLOW":
            if (ends := tuple(names)) not in self._ends:
                raise InputError(f"no flow {' -> '.join(names)} is declared")
            return Linear({self._ends.index(ends): 1.0}, 0.0)
        if len(names) > 1 or names[0] not in self.spelled:
            raise InputError(f"{function} takes one component or external")
        flows = [j for j, ends in enumerate(self._ends) if ends[function != "FLOWFROM"] == names[0]]
        if function == "MASSBALANCE":
            own = self._marker(names[0])
            return Linear({j: self._marker(self._ends[j][0]) - own for j in flows}, 0.0)
        if any(self.is_reversible[j] for j in flows):
            raise InputError(f"{function}({names[0]}) holds a flow that can go both ways")
        return Linear(dict.fromkeys(flows, 1.0), 0.0)

    def _marker(self, key: str) -> float:
        found = self._of(statement) if (statement := self._declared[MARKERS].get(key)) else _UNKNOWN
        if found.weights or math.isnan(found.constant):
            raise InputError(f"{self.spelled[key]} has no marker")
        return found.constant
