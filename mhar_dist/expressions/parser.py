"""Expressions, and chains of comparisons between them."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from decimal import Context, Decimal, localcontext
from typing import NamedTuple

from ..arguments.names import position_of
from ..errors import InputError
from .atoms import ABS, MAX, MIN, NORM, PRODUCT, RATIO, SQRT, Atom, Atoms, Linear
from .compounds import Compounds
from .words import END, FUNCTION, NAME, NUMBER, RELATION, SIGN, Line, Word, words_of

# In decimals, 0.1 x + 0.2 x - 0.3 x leaves nothing. What a division leaves is far below this share.
_ARITHMETIC, _CANCELLED = Context(prec=50, traps=[]), Decimal("1e-40")
_CONSTANT, _DEEPEST = -1, 50

_Terms = dict[int, Decimal]  # by a variable's position, or _CONSTANT


class Comparison(NamedTuple):
    """Its `difference` against zero, by one of <, <= and =."""

    difference: Linear
    relation: str
    atoms: Sequence[Atom] = ()  # none if it is linear


class Parser:
    """For one line. With `may_add`, a new name joins the `positions`.

    Only a `curved` one takes atoms. A reader of many lines passes the `compounds` among the names,
    so that they are sought once.
    """

    def __init__(
        self,
        line: Line,
        positions: dict[str, int],
        may_add: bool = False,
        compounds: Compounds | None = None,
        curved: bool = False,
    ) -> None:
        self._atoms = Atoms() if curved else None
        self._line, self._positions, self._may_add = line, positions, may_add
        self.words = list(words_of(line, positions))
        self.place = self._depth = 0
        compounds = Compounds(positions) if compounds is None else compounds
        compounds.require_backticks(line, self.words)

    @property
    def atoms(self) -> Sequence[Atom]:
        return self._atoms or ()

    @property
    def next(self) -> Word:
        return self.words[self.place]

    def error(self, cause: str, word: Word | None = None) -> InputError:
        return self._line.error((word or self.next).start, cause)

    def takes(self, *signs: str) -> str | None:
        if (word := self.next).kind == SIGN and word.text in signs:
            self.place += 1
            return word.text
        return None

    def require_end(self) -> None:
        if (word := self.next).kind != END:
            raise self.error(f"{word.text!r} was not expected here")

    @contextmanager
    def nested(self) -> Iterator[None]:
        if (depth := self._depth + 1) > _DEEPEST:
            raise self.error("This is nested too deeply")
        self._depth = depth
        yield
        self._depth -= 1

    def close(self, opening: Word) -> None:
        if not self.takes(")"):
            self.require_end()
            raise self.error("This bracket is not closed", opening)

    def expression(self) -> Linear:
        with localcontext(_ARITHMETIC):
            start = self.next
            found = self._linear(self._sum(), start)
        if not math.isfinite(found.constant):
            raise self.error("An expression must be finite", start)
        return found

    def chain(self) -> list[Comparison]:
        """Such as ``0 <= x <= y``."""
        with localcontext(_ARITHMETIC):
            left, comparisons = self._sum(), []
            while (word := self.next).kind == RELATION:
                self.place += 1
                right = self._sum()
                low, high = (right, left) if ">" in word.text else (left, right)
                difference = self._linear(_added(dict(low), high, -1), word)
                atoms = self._atoms if min(difference.weights, default=0) < 0 else None
                comparisons.append(Comparison(difference, word.text.replace(">", "<"), atoms or ()))
                left = right
        if not comparisons:
            if self.next.text not in (")", "and", "or"):
                self.require_end()
            raise self.error("A comparison is missing: <=, >= or =")
        return comparisons

    def _linear(self, terms: _Terms, word: Word) -> Linear:
        exact = terms.pop(_CONSTANT, Decimal(0))
        weights, constant = {j: float(w) for j, w in terms.items() if w}, float(exact)
        is_lost = math.isnan(constant) or math.isfinite(constant) != exact.is_finite()
        if is_lost or not all(math.isfinite(w) and w for w in weights.values()):
            raise self.error("This gives a number that floating point cannot hold", word)
        return Linear(weights, constant)

    def _sum(self) -> _Terms:
        terms = self._product()
        while sign := self.takes("+", "-"):
            _added(terms, self._product(), 1 if sign == "+" else -1)
        return terms

    def _product(self) -> _Terms:
        terms = self._factor()
        while True:
            word, before = self.next, self.words[self.place - 1]
            if word.kind == NUMBER:
                raise self.error("An operator is missing before this number")
            sign = self.takes("*", "/")
            if not (sign or word.kind in (NAME, FUNCTION) or word[:2] == (SIGN, "(")):
                return terms
            if not sign and before.kind == NAME:
                raise self._side_by_side(before, word)
            other = self._factor()
            if sign == "/" and not _is_number(other):
                atoms = self._curved("Dividing by a variable", word)
                pair = [self._linear(each, word) for each in (terms, other)]
                terms = {atoms.position_of(RATIO, pair): Decimal(1)}
                continue
            if not (_is_number(terms) or _is_number(other)):
                atoms = self._curved("A product of variables", word)
                pair = [self._linear(each, word) for each in (terms, other)]
                terms = {atoms.position_of(PRODUCT, pair): Decimal(1)}
                continue
            terms, other = (terms, other) if _is_number(other) else (other, terms)
            if sign == "/" and not other[_CONSTANT]:
                raise self.error("This divides by zero", word)
            factor = other[_CONSTANT]
            terms = {j: w / factor if sign == "/" else w * factor for j, w in terms.items()}

    def _side_by_side(self, first: Word, second: Word) -> InputError:
        advice = "A name with spaces or brackets needs backticks, as in `CO2 saved`"
        if self._atoms is None:
            cause = "is a product of variables or a function, which is not linear"
        else:
            cause = "needs a *, and the only functions are abs, max, min, norm and sqrt"
        return self.error(f"{first.text} times what follows {cause}. {advice}", second)

    def _refuse_call(self, word: Word) -> None:
        """Unless it begins a name that lacks its backticks, for which there is better advice."""
        if not any(
            map(self._line.text[word.start :].startswith, self._positions.keys() - {word.text})
        ):
            raise self._side_by_side(word, self.next)

    def _curved(self, subject: str, word: Word) -> Atoms:
        if self._atoms is None:
            raise self.error(f"{subject} is not linear", word)
        return self._atoms

    def _factor(self) -> _Terms:
        factor = 1
        while sign := self.takes("+", "-"):
            factor *= 1 if sign == "+" else -1
        terms, word = self._operand(), self.next
        if self.takes("^"):
            atoms = self._curved("A power", word)
            with self.nested():
                terms = self._power(atoms, terms, self._factor(), word)
        return {j: factor * weight for j, weight in terms.items()}

    def _power(self, atoms: Atoms, base: _Terms, exponent: _Terms, word: Word) -> _Terms:
        power = exponent[_CONSTANT] if _is_number(exponent) else None
        if power is not None and _is_number(base):
            return {_CONSTANT: base[_CONSTANT] ** power}
        if power not in (1, 2):
            raise self.error("The only power of a variable that can be taken is ^2", word)
        if power == 1:
            return base
        return {atoms.position_of(PRODUCT, [self._linear(base, word)] * 2): Decimal(1)}

    def _operand(self) -> _Terms:
        word = self.next
        if self.takes("("):
            with self.nested():
                terms = self._sum()
            self.close(word)
            return terms
        if word.kind not in (NUMBER, NAME, FUNCTION):
            raise self.error("A number or a variable is missing here")
        self.place += 1
        if word.kind == FUNCTION:
            return self._call(word)
        if word.kind == NAME:
            if self.next[:2] == (SIGN, "(") and self.next.start == word.start + len(word.text):
                self._refuse_call(word)
            return {self._position(word): Decimal(1)}
        if math.isnan(number := float(word.text)) or (
            math.isinf(number) and word.text[0] not in "iI"
        ):
            raise self.error("This is not a number that floating point can hold", word)
        return {_CONSTANT: Decimal(word.text if number else 0)}

    def _call(self, word: Word) -> _Terms:
        name, atoms, opening = word.text, self._curved(f"{word.text}()", word), self.next
        parts, sign = list[Linear](), -1 if name == MIN else 1
        with self.nested():
            while self.takes("," if parts else "("):
                parts.append(self._linear(self._sum(), word).times(sign))
        self.close(opening)
        if not all(math.isfinite(part.constant) for part in parts):
            raise self.error("An argument must be finite", word)
        if name in (ABS, SQRT) and len(parts) > 1:
            raise self.error(f"{name}() takes one argument", word)
        if name == NORM and len(parts) > 1 and parts[-1] in (({}, 1.0), ({}, 2.0)):
            cause = "norm() is the Euclidean length of all its arguments, and takes no order"
            raise self.error(f"{cause}. Put a number that is one of them first", word)
        kind = MAX if name == MIN else name
        if kind == SQRT and not parts[0].weights:
            return {_CONSTANT: Decimal(parts[0].constant).sqrt()}
        if not any(part.weights for part in parts):
            numbers = [part.constant for part in parts]
            return {
                _CONSTANT: sign * Decimal(max(numbers) if kind == MAX else math.hypot(*numbers))
            }
        if kind == MAX and len(parts) == 1:
            parts *= 2
        return {atoms.position_of(kind, parts, name): Decimal(sign)}

    def _position(self, word: Word) -> int:
        if self._may_add and word.text:
            return self._positions.setdefault(word.text, len(self._positions))
        if word.text not in self._positions:
            rest = self._line.text[word.start :]
            for name in sorted(filter(rest.startswith, self._positions), key=len)[-1:]:
                if len(name) > len(word.text):
                    raise self.error(f"Put this name in backticks: `{name}`", word)
        try:
            return position_of(word.text, self._positions)
        except InputError as error:
            raise self.error(str(error), word) from None


def _is_number(terms: _Terms) -> bool:
    return terms.keys() == {_CONSTANT}


def _added(terms: _Terms, other: _Terms, sign: int) -> _Terms:
    for j, weight in other.items():
        total = terms.get(j, 0) + sign * weight
        terms[j] = Decimal(0) if abs(total) < _CANCELLED * abs(weight) else total
    return terms
