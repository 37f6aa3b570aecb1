"""A comparison that holds atoms, as linear ones and curves; or why it is not convex."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice, product

import numpy as np

from ..errors import InputError
from ..expressions.atoms import ABS, MAX, PRODUCT, RATIO, SQRT, Atom, Linear, atom_at
from ..expressions.parser import Comparison
from ..expressions.rows import stacked
from .balancing import signs_by_bounds
from .curves import ABSOLUTE, NORM, POSITIVE, SQUARES, Curves
from .quadratics import Product, Squares, as_written, by_eigenvalues, combined

MOST_KINKS = 6  # up to so many sizes and positive parts alone, each choice of signs becomes a row
_MOST_CASES = 4096
_LOST = 1e-11  # of a constant, once squares have been completed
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
    if not atoms:
        return [comparison]
    try:
        if math.isfinite(difference.constant) and any(
            a.kind == RATIO for a in _used(difference, atoms)
        ):
            raise _Refusal("has a ratio beside other curved terms, or two denominators")
        if relation == "=":
            raise _Refusal("is not convex: as an equality it is a curved surface. Use <=")
        if math.isinf(difference.constant):
            return [_NEVER] * (difference.constant > 0)
        if _is_never_negative(difference.times(-1), atoms):
            return []
        most = max(_MOST_CASES, *(len(atom.arguments) for atom in atoms))
        if len(cases := list(islice(_cases(difference, atoms), most + 1))) > most:
            raise _Refusal(f"has so many maxima in one sum that it makes over {most:,} cases")
        return [part for case in cases for part in _parts(label, case, atoms, bounds)]
    except _Refusal as cause:
        raise InputError(f"{label} {cause}.") from None


def require_one_piece(curves: Curves | None, bounds: np.ndarray) -> None:
    """The bounds that left one half of a double cone may have been changed since."""
    if curves and curves.by_bounds.any():
        for curve in np.flatnonzero(curves.by_bounds & (signs_by_bounds(curves, bounds) < 1)):
            raise InputError(
                f"{curves.labels[curve]} is not convex within these bounds: it has two pieces, on "
                "which its larger side has opposite signs. Write it with norm()."
            )


def _is_linear(form: Linear) -> bool:
    return min(form.weights, default=0) >= 0


def _is_never_negative(form: Linear, atoms: Sequence[Atom]) -> bool:
    """As it is written: a sum of sizes, norms and squares."""
    linear, own = _split(form, atoms)
    is_square = (atom.kind != PRODUCT or atom.arguments[0] == atom.arguments[1] for *_, atom in own)
    is_sum = all(weight > 0 and atom.kind != MAX for _, weight, atom in own) and all(is_square)
    return is_sum and not linear.weights and linear.constant >= 0


def _used(form: Linear, atoms: Sequence[Atom]) -> Iterator[Atom]:
    for _, _, atom in _split(form, atoms)[1]:
        yield atom
        for argument in atom.arguments:
            yield from _used(argument, atoms)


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
            is_plain = kind == MAX or _is_never_negative(arguments[0], atoms)
            choices = arguments if is_plain else (arguments[0], arguments[0].times(-1))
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
        if kind not in (MAX, PRODUCT, SQRT) and all(map(_is_linear, terms)):
            return [(weight * factor**2, term, term) for term in terms]
    raise _Refusal("has a product that is not of two linear expressions, nor a squared norm")


def _roots(form: Linear, atoms: Sequence[Atom], size: int) -> list[Linear]:
    """The terms of which it is the sum of the squares."""
    linear, own = _split(form, atoms)
    if own and all(atom.kind == PRODUCT for *_, atom in own):
        products = [each for _, weight, atom in own for each in _squared(weight, atom, atoms)]
        written = None if linear.weights else as_written(products, linear)
        is_plain = written and not written.taken
        added, taken, rest = (
            written if written and is_plain else by_eigenvalues(products, linear, size)
        )
        if not (taken or rest.weights or rest.constant < 0):
            return added + [Linear({}, math.sqrt(rest.constant))] * (rest.constant > 0)
    raise _Refusal("has a sqrt() of something other than a sum of squares")


def _parts(
    label: str, form: Linear, atoms: Sequence[Atom], bounds: np.ndarray
) -> list[Comparison | Curves]:
    linear, own = _split(form, atoms)
    sums, products, norms = [(1.0, linear)], list[Product](), Groups()
    kinks: dict[int, list[Linear]] = {POSITIVE: [], ABSOLUTE: []}
    for _, weight, atom in own:
        terms = atom.arguments
        terms = _roots(terms[0], atoms, bounds.shape[1]) if atom.kind == SQRT else terms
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
        is_alone = not (groups or squares.taken or squares.rest.weights)
        if is_alone and abs(squares.rest.constant) < _LOST * abs(linear.constant):
            raise _Refusal(
                "leaves the set no inside, or none that its digits can tell. Write its squares "
                "unexpanded, as in (x - 1e7)^2, or state the equalities that it implies"
            )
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
    if not (terms := added + [Linear({}, math.sqrt(rest.constant))] * (rest.constant > 0)):
        return []

    def half(sign: int) -> Curves:
        _, matrix, offsets = stacked([], [taken[0].times(-sign), *terms], size)
        cone = Curves.one(label, matrix, offsets, [(NORM, len(terms))])
        return replace(cone, by_bounds=np.ones(1, bool))

    return [half(sign)] if (sign := int(signs_by_bounds(half(1), bounds)[0])) else None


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
