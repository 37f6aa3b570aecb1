"""Lines of text as the rows of a matrix."""

import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..arguments.names import positions_of
from ..errors import InputError
from ..text.notes import note
from ..text.wording import listing
from .atoms import Linear
from .compounds import Compounds, hyphen_doubts
from .given import Texts, Weights, as_expressions, as_texts, named_texts
from .numbering import without_numbering
from .parser import Comparison, Parser
from .words import END, Line


class Expressions(NamedTuple):
    """``matrix @ x + constants``. `texts` has each row's text, or the label that it was given."""

    texts: list[Any]
    matrix: sparse.csr_array
    constants: np.ndarray


def stacked(texts: list[str], rows: Sequence[Linear], size: int) -> Expressions:
    starts = np.cumsum([0, *(len(row.weights) for row in rows)])
    columns = np.array([j for row in rows for j in row.weights], int)
    weights = np.array([weight for row in rows for weight in row.weights.values()], float)
    matrix = sparse.csr_array((weights, columns, starts), (len(rows), size)).sorted_indices()
    return Expressions(texts, matrix, np.array([row.constant for row in rows], float))


def read_expressions(given: Any, names: list[str]) -> Expressions:
    """In any form that `as_expressions` takes. None stands for the variables."""
    title = "expressions"
    return expressions_on(as_expressions(names if given is None else given, title), names, title)


def read_new_variables(given: Any, names: list[str], verb: str = "project on") -> Expressions:
    """Expressions with distinct names, among which a pattern such as ``p_nom*`` may stand."""
    title = "keep" if verb == "keep" else "expressions"
    is_vector = isinstance(given, list | tuple) or getattr(given, "ndim", 0) == 1
    if is_vector and len(given) and all(isinstance(each, bool | np.bool_) for each in given):
        raise InputError(f"{title} takes no mask. Give the names of the variables to {verb}")
    if isinstance(read := as_expressions(given, title), Texts):
        parts = [
            _matches(text, names) if label == text else [(label, text)]
            for label, text in zip(*read, strict=True)
        ]
        pairs = dict.fromkeys(pair for part in parts for pair in part)  # patterns may overlap
        read = Texts([label for label, _ in pairs], [text for _, text in pairs])
    if not read.labels:
        raise InputError(f"There is nothing to {verb}; name at least one variable")
    labels, matrix, constants = expressions_on(read, names, title)
    if labels == list(range(len(labels))):
        labels = [f"y{i}" for i in labels]
    for name, count in Counter(labels := [str(label) for label in labels]).most_common(1):
        if count > 1:
            raise InputError(f"{count} of the expressions have the name {name!r}")
    (matrix := sparse.csr_array(matrix, copy=True)).eliminate_zeros()
    return Expressions(labels, matrix, constants)


def read_variables(given: Any, names: list[str]) -> np.ndarray:
    """The positions of some names or patterns, each once."""
    found = [name for text in as_texts(given, "variables") for name, _ in _matches(text, names)]
    if not found:
        raise InputError("variables is empty; leave it out to get them all")
    return positions_of(list(dict.fromkeys(found)), names)


def _matches(text: str, names: list[str]) -> list[tuple[str, str]]:
    """A text with a star is a pattern unless it is a name, or the star can mean a product."""
    parts = [part.strip() for part in text.split("*")]
    if len(parts) == 1 or text in names or set(parts) <= set(names):
        return [(text, text)]
    with suppress(InputError):
        expressions_on(Texts([text], [text]), names, "")
        return [(text, text)]
    pattern = re.compile(".*".join(map(re.escape, text.split("*"))), re.DOTALL)
    if not (found := [(name, name) for name in names if pattern.fullmatch(name)]) and "" in parts:
        raise InputError(f"No variable matches {text!r}; the names begin {listing(names)}")
    return found or [(text, text)]


def expressions_on(given: Texts | Weights, names: list[str], title: str) -> Expressions:
    """A whole name needs no backticks."""
    if isinstance(given, Weights):
        return Expressions(given.labels, given.on(names, title), np.zeros(len(given.labels)))
    positions, compounds, rows = {name: j for j, name in enumerate(names)}, Compounds(names), []
    for text in given.texts:
        if text in positions:
            rows.append(Linear({positions[text]: 1.0}, 0.0))
            continue
        rows.append((parser := Parser(Line(text), positions, compounds=compounds)).expression())
        parser.require_end()
    return stacked(given.labels, rows, len(names))


def read_constraints(
    given: Any, positions: dict[str, int], may_add: bool
) -> list[tuple[str, Comparison]]:
    """Each with the words of its line. With `may_add`, new names join the `positions`."""
    title, doubts = "constraints", list[str]()
    texts = named_texts(given, title).texts if isinstance(given, Mapping) else given
    typed = re.split(r"\r\n|\r|\n", "\n".join(as_texts(texts, title)).lstrip("\ufeff"))
    lines = without_numbering(typed, positions, doubts.append)
    found = _comparisons(typed, lines, positions, may_add)
    if may_add:
        if Compounds(positions) or any(re.match(r"[eE]($|\d)", name) for name in positions):
            # A later line may have put kiln-2 or 2E+3S in doubt.
            _comparisons(typed, lines, positions, False)
        doubts += hyphen_doubts(lines)
    for doubt in doubts if positions else ():  # without names it may be a table
        note(doubt)
    return found


def _comparisons(
    typed: list[str], lines: list[str], positions: dict[str, int], may_add: bool
) -> list[tuple[str, Comparison]]:
    found, compounds = [], Compounds(positions)
    for number, (text, line) in enumerate(zip(typed, lines, strict=True), 1):
        parser = Parser(Line(line, number), positions, may_add, compounds, curved=True)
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
    constraints: list[tuple[str, Comparison]], limits: np.ndarray, as_rows: bool = False
) -> tuple[dict[tuple[int, int], tuple[float, str]], list[Expressions]]:
    """The bounds that are tighter than the (2, variables) `limits`, by side and variable and with
    their words; and then the rows that are at most zero, and those that are zero."""
    bounds: dict[tuple[int, int], tuple[float, str]] = {}
    rows: list[list[tuple[str, Linear]]] = [[], []]
    for words, (difference, relation, _) in constraints:
        (weights, constant), is_equal = difference, relation == "="
        if math.isinf(constant) and (is_equal or constant > 0):
            weights, constant = {}, 1.0  # which nothing meets
        if len(weights) == 1 and not as_rows and math.isfinite(constant):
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
