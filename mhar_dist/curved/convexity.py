"""A comparison that holds atoms, as linear ones and curves; or why it is not convex."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice, product

import numpy as np

from ..errors import InputError
from ..expressions.atoms import ABS, MAX, PRODUCT, Atom, Linear, atom_at
from ..expressions.parser import Comparison
from ..expressions.rows import stacked
from .curves import ABSOLUTE, NORM, POSITIVE, SQUARES, Curves, ranges_within
from .quadratics import Product, Squares, as_written, by_eigenvalues, combined

MOST_KINKS = 6  # up to so many sizes and positive parts alone, each choice of signs becomes a row
_MOST_CASES = 4096
_NEVER = Comparison(Linear({}, 1.0), "<=")

Groups = list[tuple[int, list[Linear]]]


class _Refusal(Exception):
    pass


def restated(
    label: str, comparison: Comparison | Curves, bounds: np.ndarray
) -> list[Comparison | Curves]:
    """`bounds` are the (2, variables) that the set has besides."""
    if isinstance(comparison, Curves):
        return [comparison]
    difference, relation, atoms = comparison
    try:
        if relation == "=":
            raise _Refusal("is not convex: as an equality it is a curved surface. Use <=")
        if math.isinf(difference.constant):
            return [_NEVER] * (difference.constant > 0)
        most = max(_MOST_CASES, *(len(atom.arguments) for atom in atoms))
        if len(cases := list(islice(_cases(difference, atoms), most + 1))) > most:
            raise _Refusal(f"has so many maxima in one sum that it makes over {most:,} cases")
        return [part for case in cases for part in _parts(label, case, atoms, bounds)]
    except _Refusal as cause:
        raise InputError(f"{label} {cause}.") from None


def require_one_piece(curves: Curves | None, bounds: np.ndarray) -> None:
    """The bounds that left one half of a double cone may have been changed since."""
    if curves and curves.by_bounds.any():
        for curve in np.flatnonzero(curves.by_bounds & (curves.side_ranges(bounds)[0] < 0)):
            raise InputError(
                f"{curves.labels[curve]} is not convex within these bounds: it has two pieces, on "
                "which its larger side has opposite signs. Write it with norm()."
            )


def _is_linear(form: Linear) -> bool:
    return min(form.weights, default=0) >= 0


def _split(form: Linear, atoms: Sequence[Atom]) -> tuple[Linear, list[tuple[int, float, Atom]]]:
    own = [(j, weight, atom_at(atoms, j)) for j, weight in form.weights.items() if j < 0]
    return Linear({j: w for j, w in form.weights.items() if j >= 0}, form.constant), own


def _cases(form: Linear, atoms: Sequence[Atom]) -> Iterator[Linear]:
    """A maximum is small enough if each of its arguments is. A single kink can stay."""
    for key, weight, (kind, arguments, name) in _split(form, atoms)[1]:
        if kind != PRODUCT and weight < 0:
            raise _Refusal(
                f"is not convex: it asks for {name}() to be "
                + ("small" if name == "min" else "large")
                + ", so the set may fall into pieces"
            )
        if kind in (ABS, MAX) and not (len(arguments) <= 2 and all(map(_is_linear, arguments))):
            choices = arguments if kind == MAX else (arguments[0], combined((-1.0, arguments[0])))
            rest = Linear({j: w for j, w in form.weights.items() if j != key}, form.constant)
            for choice in choices:
                yield from _cases(combined((1.0, rest), (weight, choice)), atoms)
            return
    yield form


def _squared(weight: float, atom: Atom, atoms: Sequence[Atom]) -> list[Product]:
    first, second = atom.arguments
    if _is_linear(first) and _is_linear(second):
        return [(weight, first, second)]
    if first == second and len(first.weights) == 1 and not first.constant:
        ((key, factor),) = first.weights.items()
        kind, terms, _ = atom_at(atoms, key)
        if kind not in (MAX, PRODUCT) and all(map(_is_linear, terms)):
            return [(weight * factor**2, term, term) for term in terms]
    raise _Refusal("has a product that is not of two linear expressions, nor a squared norm")


def _parts(
    label: str, form: Linear, atoms: Sequence[Atom], bounds: np.ndarray
) -> list[Comparison | Curves]:
    linear, own = _split(form, atoms)
    sums, products, norms = [(1.0, linear)], list[Product](), Groups()
    kinks: dict[int, list[Linear]] = {POSITIVE: [], ABSOLUTE: []}
    for _, weight, atom in own:
        terms = atom.arguments
        if atom.kind == PRODUCT:
            products += _squared(weight, atom, atoms)
        elif atom.kind == MAX:
            sums.append((weight, terms[1]))
            kinks[POSITIVE].append(combined((weight, terms[0]), (-weight, terms[1])))
        elif not all(map(_is_linear, terms)):
            raise _Refusal("has a norm of something other than linear expressions")
        elif len(terms) == 1:
            kinks[ABSOLUTE].append(combined((weight, terms[0])))
        else:
            norms.append((NORM, [combined((weight, term)) for term in terms]))
    linear, groups = combined(*sums), [*((k, terms) for k, terms in kinks.items() if terms), *norms]
    if not products:
        return simplest(label, linear, groups, bounds.shape[1])
    written = as_written(products, linear)
    quadratic = {j for _, *terms in products for term in terms for j in term.weights}
    if written and not written.taken and quadratic.isdisjoint(linear.weights):
        squares = written
    elif written and not groups and (cone := _cone(label, written, bounds)):
        return cone
    else:
        squares = by_eigenvalues(products, linear, bounds.shape[1])
    if not squares.taken:
        groups += [(SQUARES, squares.added)] * bool(squares.added)
        return simplest(label, squares.rest, groups, bounds.shape[1])
    if not groups and (cone := _cone(label, squares, bounds)):
        return cone
    if len(squares.taken) == 1 and not (
        groups or squares.rest.weights or squares.rest.constant < 0
    ):
        raise _Refusal(
            "is not convex: it has two pieces, on which the larger side's terms have opposite "
            "signs. Give bounds such as >= 0 that leave one of them, or write it with norm()"
        )
    raise _Refusal("is not convex: its squares and products curve downward in some direction")


def _cone(label: str, squares: Squares, bounds: np.ndarray) -> list[Comparison | Curves] | None:
    """Squares that are at most one other square are a norm, if the bounds fix that one's sign."""
    (added, taken, rest), size = squares, bounds.shape[1]
    if len(taken) != 1 or rest.weights or rest.constant < 0:
        return None
    low, high = ranges_within(*stacked([], taken, size)[1:], bounds)[:, 0]
    if low < 0 < high:
        return None
    terms = added + [Linear({}, math.sqrt(rest.constant))] * (rest.constant > 0)
    side = combined((-1.0 if low >= 0 else 1.0, taken[0]))
    return [
        replace(part, by_bounds=np.ones(1, bool)) if isinstance(part, Curves) else part
        for part in simplest(label, side, [(NORM, terms)] * bool(terms), size)
    ]


def simplest(label: str, linear: Linear, groups: Groups, size: int) -> list[Comparison | Curves]:
    """That the groups and the linear part add up to at most zero, by rows where a few will do."""
    limit, kinds = -linear.constant, [kind for kind, _ in groups]
    if groups and not linear.weights and limit <= 0:
        terms = [(term, "<=" if kind == POSITIVE else "=") for kind, own in groups for term in own]
        return [Comparison(*each) for each in terms] if limit == 0 else [_NEVER]
    if kinds == [SQUARES] and not linear.weights and len(groups[0][1]) == 1:
        linear, groups = Linear({}, -math.sqrt(limit)), [(NORM, groups[0][1])]
    groups = [(ABSOLUTE if (k, len(terms)) == (NORM, 1) else k, terms) for k, terms in groups]
    kinks = [(kind, term) for kind, terms in groups for term in terms]
    if len(kinks) <= MOST_KINKS and all(kind < SQUARES for kind, _ in kinks):
        choices = (((1.0, term), (-1.0 * (kind == ABSOLUTE), term)) for kind, term in kinks)
        return [Comparison(combined((1.0, linear), *each), "<=") for each in product(*choices)]
    _, matrix, offsets = stacked([], [linear, *(term for _, term in kinks)], size)
    return [normalised(Curves.one(label, matrix, offsets, [(k, len(t)) for k, t in groups]))]


def normalised(curve: Curves) -> Curves:
    """A single one whose side is a number, as at most 1. A norm then becomes its square."""
    if curve.matrix[[0]].nnz:
        return curve
    curve = curve.divided(-curve.offsets[:1])
    is_norm = curve.kinds[1:].tolist() == [NORM]
    return replace(curve, kinds=np.r_[curve.kinds[0], SQUARES]) if is_norm else curve
