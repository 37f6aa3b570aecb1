"""The value of a MathML formula of constants."""

import math
import operator
from collections.abc import Callable, Mapping
from itertools import pairwise
from typing import TypeVar
from xml.etree.ElementTree import Element

from ...errors import InputError
from ..numerals import parse_float

_Entry = TypeVar("_Entry")
# Functions that call each other can ask for exponential work in a few lines.
_MOST_STEPS = 100_000
_CONSTANTS = {
    "pi": math.pi,
    "exponentiale": math.e,
    "infinity": math.inf,
    "true": 1.0,
    "false": 0.0,
}


def _chained(relation: Callable[[float, float], bool]) -> Callable[..., bool]:
    return lambda *values: all(relation(a, b) for a, b in pairwise(values))


# A qualifier (degree, logbase) stands first among the arguments.
_OPERATORS: dict[str, Callable[..., float]] = {
    "plus": lambda *values: sum(values),
    "minus": lambda a, b=None: -a if b is None else a - b,
    "times": lambda *values: math.prod(values),
    "divide": operator.truediv,
    "power": math.pow,
    "root": lambda a, b=None: math.sqrt(a) if b is None else math.pow(b, 1 / a),
    "log": lambda a, b=None: math.log10(a) if b is None else math.log(b, a),
    "ln": math.log,
    "exp": math.exp,
    "abs": abs,
    "floor": math.floor,
    "ceiling": math.ceil,
    "min": lambda *values: min(values),
    "max": lambda *values: max(values),
    "and": lambda *values: all(values),
    "or": lambda *values: any(values),
    "not": operator.not_,
    "eq": _chained(operator.eq),
    "neq": operator.ne,
    "lt": _chained(operator.lt),
    "leq": _chained(operator.le),
    "gt": _chained(operator.gt),
    "geq": _chained(operator.ge),
}


def name_in(node: Element) -> str:
    return (node.text or "").strip()


def evaluate(
    formula: Element, value_of: Callable[[str], float], functions: Mapping[str, Element]
) -> float:
    """`formula` is the parent of a <math> element, and so is each of `functions`."""
    steps = 0

    def value(node: Element, arguments: Mapping[str, float]) -> float:
        nonlocal steps
        if (steps := steps + 1) > _MOST_STEPS:
            raise InputError("its formula is too long to work out")
        if node.tag in ("math", "semantics", "degree", "logbase", "otherwise"):
            return value(node[0], arguments)
        if node.tag == "cn":
            return _literal(node)
        if node.tag == "ci":
            name = name_in(node)
            return arguments[name] if name in arguments else value_of(name)
        if node.tag == "piecewise":
            met = (p for p in node if p.tag == "otherwise" or value(p[1], arguments))
            return value(next(met)[0], arguments)
        if node.tag != "apply":
            return _looked_up(_CONSTANTS, node)
        head, values = node[0], [value(child, arguments) for child in node[1:]]
        if head.tag != "ci":
            return float(_looked_up(_OPERATORS, head)(*values))
        if name_in(head) not in functions:
            raise InputError(f"the function {name_in(head)} is not defined")
        *variables, body = functions[name_in(head)].findall(".//lambda")[0]
        return value(body, dict(zip((name_in(v[0]) for v in variables), values, strict=True)))

    try:
        return value(formula.findall("math")[0], {})
    except InputError:
        raise
    except (ArithmeticError, ValueError, TypeError, IndexError, StopIteration):
        raise InputError(f"the formula on line {formula.get('#line')} has no value") from None


def _looked_up(table: Mapping[str, _Entry], node: Element) -> _Entry:
    if node.tag not in table:
        name = node.get("definitionURL", node.tag).rpartition("/")[2]
        raise InputError(f"line {node.get('#line')} uses {name}, which has no constant value here")
    return table[node.tag]


def _literal(node: Element) -> float:
    parts = [name_in(node), *((separator.tail or "").strip() for separator in node)]
    if node.get("type") == "rational":
        top, bottom = parts
        return int(top) / int(bottom)
    value = parse_float("e".join(parts))
    if value is None or node.get("base", "10") != "10":
        raise InputError(f"line {node.get('#line')}: {parts[0]!r} is not a decimal number")
    return value
