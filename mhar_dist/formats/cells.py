"""The cells of a table: operators, and numbers with either decimal mark."""

import math
import re
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

from ..errors import InputError
from .numerals import parse_number

Cell: TypeAlias = str | float

_OPERATORS = {
    sign: meaning
    for meaning, signs in {"<=": "<= =< < ≤ ⩽ ≦", ">=": ">= => > ≥ ⩾ ≧", "=": "= =="}.items()
    for sign in signs.split()
}
OPERATOR_TITLES = (
    *("op", "operator", "sense", "sign", "relation", "type"),
    *("dir", "dirs", "direction", "directions", "const.dir", "f.dir"),  # as in R's packages
)
LABEL_TITLES = re.compile(r"|#|constraints?|(constraint|row)[ _]?(name|id|no\.?)|unnamed: 0")
LAYOUT = "Under a header such as x,y,op,rhs each line has the form 2,1,<=,10"
_INFINITY = re.compile(r"([-+]?)(inf(inity)?|∞)", re.IGNORECASE)
_NUMBER_LIKE = re.compile(r"[-+−–(]?[$€£]?\s?[.,]?\d[\d\s.,'’/]*([eE][-+−]?\d+)?\s?[%)$€£]?")  # noqa: RUF001
# Accountants write a negative number in parentheses.
_ACCOUNTED = re.compile(r"\(\s*([.,]?\d[^()]*?)\s*\)(%?)")
_GROUPED = {
    mark: re.compile(rf"\D?[1-9]\d{{0,2}}([{other}\s'\u2019])\d{{3}}(\1\d{{3}})*([{mark}]\d*)?")
    for mark, other in (".,", ",.")
}


class Row(NamedTuple):
    line: int
    cells: list[Cell]

    @property
    def length(self) -> int:
        """Up to the last cell that is filled."""
        return next((j for j in range(len(self.cells), 0, -1) if self.cells[j - 1] != ""), 0)

    def at(self, column: int) -> Cell:
        return self.cells[column] if column < len(self.cells) else ""


def text_of(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def operator_of(cell: Cell) -> str | None:
    """Spreadsheets need a quote before '=', and some export it."""
    if not isinstance(cell, str) or len(cell) > 6:
        return None
    return _OPERATORS.get(re.sub(r"""^="|^'|"$|\s""", "", cell))


def looks_numeric(cell: Cell) -> bool:
    """Meant as a number, whether or not it can be read as one."""
    return not isinstance(cell, str) or bool(
        _NUMBER_LIKE.fullmatch(cell) or _INFINITY.fullmatch(cell) or _is_accounted(cell)
    )


def _is_accounted(cell: str) -> bool:
    found = _ACCOUNTED.fullmatch(cell)
    return bool(found and _NUMBER_LIKE.fullmatch(found[1]))


def _value(cell: str, mark: str) -> float | None:
    if endless := _INFINITY.fullmatch(cell):
        return float(f"{endless[1]}inf")
    if accounted := _ACCOUNTED.fullmatch(cell):
        value = _value(accounted[1] + accounted[2], mark)
        return None if value is None else 0.0 - value
    text = cell.removesuffix("%").rstrip()
    if grouped := _GROUPED[mark].fullmatch(text):
        text = text.replace(grouped[1], "")
    if mark == "," and "." in text:
        return None
    value = parse_number(text.replace(mark, "."))
    return value / 100 if value is not None and cell.endswith("%") else value


def read_numbers(
    cells: dict[str, int], delimiter: str | None, warn: Callable[[str], None]
) -> dict[str, float]:
    """The value of each distinct text, given the line where it first stands.

    One decimal mark must serve the whole table. Where both would, '1.234' and '1,234' are taken
    the way that the delimiter implies, or refused.
    """
    readings = {mark: {text: _value(text, mark) for text in cells} for mark in ".,"}
    unread = {
        mark: [t for t, v in values.items() if v is None] for mark, values in readings.items()
    }
    for text in unread["."]:
        if readings[","][text] is None:
            hint = "; save the workbook from Excel so that it is calculated" * text.startswith("=")
            raise InputError(f"line {cells[text]}: {text!r} is not a number{hint}")
    if unread["."] and unread[","]:
        comma, point = unread["."][0], unread[","][0]
        raise InputError(
            f"line {cells[comma]} has a decimal comma ({comma!r}) and line {cells[point]} a "
            f"decimal point ({point!r}); use one of them throughout"
        )
    mark = "," if unread["."] or (delimiter == ";" and not unread[","]) else "."
    if not unread["."] and not unread[","]:
        for text, line in cells.items():
            if readings["."][text] != readings[","][text] and mark not in text:
                raise InputError(
                    f"line {line}: {text!r} could be {readings['.'][text]:g} or "
                    f"{readings[','][text]:g}; write it without a thousands separator, or with "
                    "one more decimal"
                )
        for text in cells if delimiter != "," else ():
            if readings["."][text] != readings[","][text]:
                warn(f"line {cells[text]}: {text!r} was read as {readings[mark][text]:g}")
                break
    return {text: math.nan if value is None else value for text, value in readings[mark].items()}
