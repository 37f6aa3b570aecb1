"""Expressions of draws that need not be linear: products, ratios and users' functions."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from .atoms import ABS, MAX, NORM, PRODUCT, RATIO, SQRT, Atom, Linear, atom_at
from .compounds import Compounds
from .given import Texts, as_expressions
from .parser import Parser
from .rows import Expressions, expressions_on, read_expressions
from .words import Line

# From the values of some linear rows, along the last axis, to those of a formula.
Evaluator = Callable[[np.ndarray], np.ndarray]
_TIE = 1e-12  # a sum within this share of its terms is zero


class Formula(NamedTuple):
    form: Linear
    atoms: Sequence[Atom]

    def evaluator(self, rows: list[Linear]) -> Evaluator:
        """The linear parts that it needs join the `rows`."""
        plain = {j: weight for j, weight in self.form.weights.items() if j >= 0}
        rows.append(Linear(plain, self.form.constant))
        own, parts = len(rows) - 1, []
        for key in self.form.weights.keys() - plain.keys():
            atom = atom_at(self.atoms, key)
            inner = [Formula(each, self.atoms).evaluator(rows) for each in atom.arguments]
            parts.append((self.form.weights[key], atom.kind, inner))
        return partial(_evaluated, own, parts)


def _divided(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    if below.size > 1 and not below.any():
        raise InputError("A ratio divides by something that is 0 in every draw")
    return above / below


_OPERATIONS: dict[str, Callable] = {
    ABS: np.abs,
    SQRT: np.sqrt,
    PRODUCT: np.multiply,
    RATIO: _divided,
    MAX: lambda *terms: reduce(np.maximum, terms),
    NORM: lambda *terms: reduce(np.hypot, terms, 0.0),
}


@np.errstate(all="ignore")
def _evaluated(row: int, parts: list[tuple[float, str, list]], values: np.ndarray) -> np.ndarray:
    if not parts:
        return values[..., row]
    terms = [w * _OPERATIONS[kind](*(each(values) for each in inner)) for w, kind, inner in parts]
    total, size = (sum(map(way, terms), way(values[..., row])) for way in (np.asarray, np.abs))
    return np.where(np.abs(total) < _TIE * size, 0.0, total)


class Questions(NamedTuple):
    """Some expressions in their order. Those that are not among the `others` are `linear`."""

    labels: list[Any]
    linear: Expressions
    others: dict[int, Formula | Callable]

    @property
    def is_linear(self) -> np.ndarray:
        return ~np.isin(np.arange(len(self.labels)), list(self.others))


def name_of(given: Any) -> str:
    return given if isinstance(given, str) else getattr(given, "__name__", type(given).__name__)


def read_questions(given: Any, names: list[str]) -> Questions:
    """As `read_expressions`. A function may stand for a text."""
    given = [given] if callable(given) else given
    items = [*given.values()] if isinstance(given, Mapping) else given
    is_list = isinstance(items, list | tuple)
    others: dict[int, Any] = {k: f for k, f in enumerate(items if is_list else ()) if callable(f)}
    if others:
        texts = [name_of(item) if callable(item) else item for item in items]
        given = dict(zip(given, texts, strict=True)) if isinstance(given, Mapping) else texts
    if given is None or not isinstance(read := as_expressions(given, "expressions"), Texts):
        return Questions((linear := read_expressions(given, names)).texts, linear, {})
    positions, compounds = {name: j for j, name in enumerate(names)}, Compounds(names)
    for k, text in enumerate(read.texts):
        if k not in others and text not in positions:
            parser = Parser(Line(text), positions, compounds=compounds, curved=True)
            if min((form := parser.expression()).weights, default=0) < 0:
                parser.require_end()
                others[k] = Formula(form, parser.atoms)
    rest = Texts(*([x for k, x in enumerate(part) if k not in others] for part in read))
    return Questions(read.labels, expressions_on(rest, names, "expressions"), others)
