"""One line of text as its numbers, names and signs."""

import re
import unicodedata
from collections.abc import Container, Iterator
from typing import NamedTuple

from ..errors import InputError
from .atoms import FUNCTIONS

NUMBER, NAME, RELATION, SIGN, END = "number", "name", "relation", "sign", "end"
FUNCTION = "function"
_NUMBER = r"(?:[0-9]+(?:_[0-9]+)*\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_WORD = re.compile(
    rf"(?P<end>#|$)|`(?P<quoted>(?:[^`]|``)*+)`|(?P<number>{_NUMBER})|(?P<name>[^\W\d]\w*)"
    r"|(?P<relation><=|>=|=<|=>|==|[<>=≤≥])|(?P<sign>\*\*|[-+*/()^,\u2212\u00d7\u00b7])"
)
_SPACE, _LETTERS, _EXPONENT = re.compile(r"\s*"), re.compile(r"\w+"), re.compile(r"[eE]\w*")
_OPENING, _THOUSANDS = re.compile(r"\s*\("), re.compile(r"(?<=\d),\d{3}(?!\d)")
_SPELLINGS = {"=<": "<=", "≤": "<=", "=>": ">=", "≥": ">=", "==": "=", "**": "^"}
_SPELLINGS |= {"\u2212": "-", "\u00d7": "*", "\u00b7": "*"}
_SHOWN = 100  # letters of a line, about the place of an error


class Word(NamedTuple):
    kind: str
    text: str
    start: int


class Line(NamedTuple):
    """`number` is 0 for a text that stands alone."""

    text: str
    number: int = 0

    def error(self, start: int, cause: str) -> InputError:
        first = max(0, start - _SHOWN // 2)
        shown = re.sub(r"\s", " ", self.text[first : first + _SHOWN])
        where = f"line {self.number}, " * bool(self.number) + f"column {start + 1}"
        return InputError(f"{cause} ({where}):\n  {shown}\n  {' ' * (start - first)}^")


def words_of(line: Line, known: Container[str]) -> Iterator[Word]:
    """It ends with an END, where any comment starts. A `known` name may begin with a digit."""
    text, place, before = line.text, 0, END
    calls: list[bool] = []  # for each open bracket, whether it holds a function's arguments
    while True:
        place = _SPACE.match(text, place).end()  # type: ignore[union-attr]
        if (found := _WORD.match(text, place)) is None:
            cause = "This backtick is not closed" if text[place] == "`" else _stray(text[place])
            raise line.error(place, cause)
        kind, word, stop = found.lastgroup or END, found[0], found.end()
        whole = _LETTERS.match(text, place) if kind == NUMBER else None
        if whole and whole.end() > stop and whole[0] in known:
            kind, word, stop = NAME, whole[0], whole.end()
        elif kind == "quoted":
            kind, word = NAME, found["quoted"].replace("``", "`")
        elif kind == NAME and word.lower() in FUNCTIONS and _OPENING.match(text, stop):
            kind, word = FUNCTION, word.lower()
        elif kind == NAME and word.lower() in ("and", "or", "not") and word not in known:
            kind, word = SIGN, word.lower()
        elif kind == NAME and word.lower() in ("inf", "infinity", "nan") and word not in known:
            kind = NUMBER
        elif kind == NUMBER:
            _require_plain_number(line, place, stop, known)
        elif kind == NAME:
            for offset, letter in enumerate("" if word.isascii() or word in known else word):
                if unicodedata.decomposition(letter).startswith(("<super>", "<fraction>")):
                    raise line.error(place + offset, _stray(letter))
        else:
            word = _SPELLINGS.get(word, word)
            calls = (
                [*calls, before == FUNCTION]
                if word == "("
                else calls[: -1 if word == ")" else None]
            )
            if word == "," and not (calls and calls[-1]):
                raise line.error(place, _stray(word))
            if word == "," and before == NUMBER and _THOUSANDS.match(text, place):
                raise line.error(place, "Write 1000 without a comma, and a space after an argument")
        yield Word(kind, word, place)
        if kind == END:
            return
        place, before = stop, kind


def _require_plain_number(line: Line, start: int, stop: int, known: Container[str]) -> None:
    """2E+3S could be 2000 S, or hold a variable E."""
    word = line.text[start:stop]
    if word in known:
        cause = f"{word} is also a variable. Write `{word}` for that, or 0{word} for the number"
        raise line.error(start, cause)
    exponent = _EXPONENT.search(line.text, start) if "e" in word.lower() else None
    if exponent and exponent[0] in known:
        raise line.error(
            start,
            f"{word} could be one number, or hold a variable {exponent[0]}. Put a space or * "
            "before each name, and write out a number that stays in doubt",
        )


def _stray(letter: str) -> str:
    if letter == ",":
        return "A comma has no meaning here. Write 1000 and 0.5, and one constraint on a line"
    if letter == "|":
        return "'|' has no meaning here. Write abs(x) or norm(x, y), or put a name in backticks"
    return f"{letter!r} has no meaning here. If it is part of a name, put the name in backticks"
