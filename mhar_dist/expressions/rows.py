"""Lines of text as the rows of a matrix."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..errors import InputError
from .parser import Comparison, Linear, Parser
from .words import END, Line


class Expressions(NamedTuple):
    """``matrix @ x + constants``, with the user's text for each row."""

    texts: list[str]
    matrix: sparse.csr_array
    constants: np.ndarray


def as_texts(given: Any, title: str) -> list[str]:
    texts = [given] if isinstance(given, str) or not isinstance(given, Iterable) else list(given)
    for text in texts:
        if not isinstance(text, str):
            raise InputError(
                f"{title} must be a text or a list of texts, not {type(text).__name__}"
            )
    return [str(text) for text in texts]


def stacked(texts: list[str], rows: Sequence[Linear], size: int) -> Expressions:
    starts = np.cumsum([0, *(len(row.weights) for row in rows)])
    columns = np.array([j for row in rows for j in row.weights], int)
    weights = np.array([weight for row in rows for weight in row.weights.values()], float)
    matrix = sparse.csr_array((weights, columns, starts), (len(rows), size)).sorted_indices()
    return Expressions(texts, matrix, np.array([row.constant for row in rows], float))


def read_expressions(given: Any, names: list[str]) -> Expressions:
    """None stands for the variables. A whole name needs no backticks."""
    texts = list(names) if given is None else as_texts(given, "expressions")
    positions, rows = {name: j for j, name in enumerate(names)}, []
    for text in texts:
        if text in positions:
            rows.append(Linear({positions[text]: 1.0}, 0.0))
            continue
        rows.append((parser := Parser(Line(text), positions)).expression())
        parser.require_end()
    return stacked(texts, rows, len(names))


def read_constraints(
    given: Any, positions: dict[str, int], may_add: bool
) -> list[tuple[str, Comparison]]:
    """Each with the words of its line. With `may_add`, new names join the `positions`."""
    lines = "\n".join(as_texts(given, "constraints")).replace("\r\n", "\n").replace("\r", "\n")
    found = _comparisons(lines, positions, may_add)
    if may_add and any(re.match(r"[eE]($|\d)", name) for name in positions):
        _comparisons(lines, positions, False)  # a later line may have put 2E+3S in doubt
    return found


def _comparisons(
    lines: str, positions: dict[str, int], may_add: bool
) -> list[tuple[str, Comparison]]:
    found = []
    for number, text in enumerate(lines.lstrip("\ufeff").split("\n"), 1):
        parser = Parser(Line(text, number), positions, may_add)
        if parser.next.kind == END:
            continue
        comparisons = parser.chain()
        while parser.takes("and"):
            comparisons += parser.chain()
        if parser.next.text == "or":
            raise parser.error("With 'or' the set would not be convex")
        parser.require_end()
        found += [(text[: parser.next.start].strip(), each) for each in comparisons]
    return found


def sorted_out(
    constraints: list[tuple[str, Comparison]], limits: np.ndarray
) -> tuple[dict[tuple[int, int], tuple[float, str]], list[Expressions]]:
    """The bounds that are tighter than the (2, variables) `limits`, by side and variable and with
    their words; and then the rows that are at most zero, and those that are zero."""
    bounds: dict[tuple[int, int], tuple[float, str]] = {}
    rows: list[list[tuple[str, Linear]]] = [[], []]
    for words, (difference, relation) in constraints:
        (weights, constant), is_equal = difference, relation == "="
        if math.isinf(constant) and (is_equal or constant > 0):
            weights, constant = {}, 1.0  # which nothing meets
        if len(weights) == 1 and math.isfinite(constant):
            ((j, weight),) = weights.items()
            value = 0.0 - constant / weight
            for side in (0, 1) if is_equal else (int(weight > 0),):
                old = bounds.get((side, j), (limits[side, j],))[0]
                if value < old if side else value > old:
                    bounds[side, j] = value, words
        elif constant != -math.inf and (weights or constant > 0 or (is_equal and constant)):
            rows[is_equal].append((words, Linear(weights, constant)))
    size = limits.shape[1]
    return bounds, [stacked([t for t, _ in some], [r for _, r in some], size) for some in rows]
