"""What a table's header and first column say: the names, and whether rows have labels."""

import re

from ..errors import InputError
from .cells import (
    LABEL_TITLES,
    LAYOUT,
    OPERATOR_TITLES,
    Cell,
    Row,
    looks_numeric,
    operator_of,
    text_of,
)
from .row_names import DOUBTFUL_TITLES, counts_rows
from .source import Source

# Solvers keep each row's sum, or its lower limit, in the column before the operator.
_SUM_TITLES = ("total", "totals", "sum", "lhs", "used", "activity", "value", "min", "lower")


def find_header(above: list[Row], end: int, side: int) -> Row | None:
    """The last full line above the data. Others are titles, unless they may be constraints."""
    full = [row for row in above if sum(cell != "" for cell in row.cells) > 1]
    titled = [r for r in full if any(text_of(cell).lower() in OPERATOR_TITLES for cell in r.cells)]
    header = (titled or full)[-1] if full else None  # a line of units may follow a titled one
    for row in above:
        numbers, text = sum(map(looks_numeric, row.cells)), " ".join(map(text_of, row.cells))
        signed = re.search(r"[<>≤≥=]\s*[-+.]?\d", text) or (
            numbers and any(map(operator_of, row.cells))
        )
        is_title = row not in full and (header is None or row.line < header.line)
        misplaced = numbers and header and row.line >= header.line and row not in titled
        if not is_title and (signed or misplaced or looks_numeric(row.at(side))):
            raise InputError(f"line {row.line} is neither a header nor a constraint. {LAYOUT}")
    return header


def has_labels(data: list[Row], header: Row | None, source: Source) -> bool:
    title = text_of(header.cells[0]) if header else None
    firsts = [text_of(row.cells[0]) for row in data]
    counts = counts_rows(data)
    if title is not None and LABEL_TITLES.fullmatch(title.lower()):
        return True
    if len(firsts) > 1 and all(re.fullmatch(r"\(\d+\)", first) for first in firsts):
        if title and title.lower() in DOUBTFUL_TITLES:
            return True
        doubt = (
            f"line {data[0].line}: if {firsts[0]!r} numbers the rows, title its column "
            "'constraint'; if it is a negative coefficient, write it with a minus sign"
        )
        if firsts == [f"({i + 1})" for i in range(len(data))]:
            raise InputError(doubt)
        source.warn(f"{doubt}. It was read as a coefficient")
    words = [row for row in data if row.cells[0] != "" and not looks_numeric(row.cells[0])]
    if words and all(_is_broken_number(row.cells[0]) for row in words):
        return False  # so that they are refused as coefficients
    numbers = [row for row in data if looks_numeric(row.cells[0])]
    if words and numbers:
        raise InputError(
            f"line {words[0].line}: {words[0].cells[0]!r} is not a number, but line "
            f"{numbers[0].line} has one there. If the column holds labels, title it 'constraint'"
        )
    if not words and title and title.lower() in DOUBTFUL_TITLES and (counts or not numbers):
        return True
    if not words and title and title.lower() in DOUBTFUL_TITLES:
        source.warn(
            f"the column {title!r} was read as a variable; title it 'constraint' if it is labels"
        )
    elif counts and len(data) > 3:
        source.warn(
            "the first column was read as a variable; title it 'constraint' if it is labels"
        )
    return bool(words)


def _is_broken_number(cell: Cell) -> bool:
    """A formula, a truth value or a sign such as a dash, which no one gives as a label."""
    text = text_of(cell).lower()
    return text.startswith("=") or text in ("true", "false") or not re.search(r"[^\W_½⅓⅔¼¾]", text)


def variable_names(
    header: Row | None, data: list[Row], start: int, end: int, source: Source
) -> list[str] | None:
    if header is None:
        return None
    names = [text_of(header.at(j)) for j in range(start, end)]
    # R leaves a plain matrix's columns untitled. The first must then be clearly no variable.
    has_row_names = not looks_numeric(data[0].cells[0]) or (len(data) > 2 and counts_rows(data))
    if start and has_row_names and data[0].cells[0] != "" and not any(names):
        return None
    if "" in names or names[-1].lower() in OPERATOR_TITLES[:2]:
        raise InputError(f"line {header.line}: the header needs one name above each variable")
    if names[-1].lower() in _SUM_TITLES:
        source.warn(f"the column {names[-1]!r} was read as a variable; delete it if it is not one")
    return names
