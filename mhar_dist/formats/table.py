"""A constraint table as an analyst types it, whatever file it came from."""

import re

import numpy as np
from scipy import sparse

from ..errors import InputError
from ..polytope import Polytope
from .cells import Cell, Row, looks_numeric, operator_of, read_numbers
from .rows import from_ranges
from .source import Source

_LABEL_TITLES = re.compile(r"|#|constraints?|(constraint|row)[ _]?(name|id|no\.?)")
# These may title labels, but could also name a variable.
_DOUBTFUL_TITLES = ("row", "name", "label", "id", "no", "no.", "index")
_OPERATOR_TITLES = ("op", "operator", "sense", "sign", "relation", "type")


def read_table(source: Source, rows: list[Row], delimiter: str | None) -> Polytope:
    rows = _without_blanks(rows)
    operator = next(filter(None, map(_operator_column, rows)), None)
    first = next((i for i, row in enumerate(rows) if _is_data(row, operator)), None)
    if first is None:
        raise InputError("no line holds a constraint: coefficients, an operator and a right side")
    data = rows[first:]
    end = operator or max(_length(row) for row in data) - 1  # the coefficients stop here
    side = end + bool(operator)
    header = _header(rows[:first], end, side)
    for row in data:
        _check_shape(row, operator, side, header)
    start = int(_has_labels(data, header, source))
    if start >= end:
        raise InputError(f"line {data[0].line}: there is no column of coefficients")
    values = _values(source, data, [*range(start, end), side], delimiter)
    signs = np.array([operator_of(row.cells[operator]) if operator else "<=" for row in data])
    if not operator:
        _doubt_numbered_header(data[0], source)
        source.warn(
            "there is no operator column, so the numbers were read as [A | b], meaning A x <= b, "
            f"with A of {len(data):,} by {end - start:,}"
        )
    b = values[:, [-1]].toarray().ravel()
    limits = np.stack([np.where(signs == "<=", -np.inf, b), np.where(signs == ">=", np.inf, b)])
    labels = [
        f"{_text(row.cells[0])} (line {row.line})"
        if start and row.cells[0] != ""
        else f"line {row.line}"
        for row in data
    ]
    return from_ranges(values[:, :-1], limits, (None, None), _names(header, start, end), labels)


def _text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def _length(row: Row) -> int:
    return max((j + 1 for j, cell in enumerate(row.cells) if cell != ""), default=0)


def _at(row: Row, column: int) -> Cell:
    return row.cells[column] if column < len(row.cells) else ""


def _without_blanks(rows: list[Row]) -> list[Row]:
    """Drop empty rows, comments, and the columns that are empty from top to bottom."""
    rows = [row for row in rows if _length(row)]
    rows = [r for r in rows if not (_text(r.cells[0]).startswith("#") and _is_comment(r))]
    wide = [row for row in rows if sum(cell != "" for cell in row.cells) > 1]
    used = sorted({j for row in wide for j, cell in enumerate(row.cells) if cell != ""})
    if wide and any(map(looks_numeric, wide[0].cells)):  # without a header, a gap is a variable
        used = list(range(used[0], used[-1] + 1))
    return [
        Row(row.line, [_at(row, j) for j in used]) if sum(c != "" for c in row.cells) > 1 else row
        for row in rows
    ]


def _is_comment(row: Row) -> bool:
    """'#' may also be the title of the labels, '#1' a label and '#N/A' a broken number."""
    first = _text(row.cells[0])
    if first[1:].isdigit():
        return _length(row) == 1
    if _operator_column(row) or (_length(row) > 1 and looks_numeric(row.cells[_length(row) - 1])):
        raise InputError(
            f"line {row.line} starts with {first!r}: is this constraint switched off, or broken? "
            "Delete the line or mend the cell"
        )
    return _length(row) == 1 or first != "#"


def _operator_column(row: Row) -> int | None:
    """Where an operator stands before a number."""
    pairs = enumerate(zip(row.cells, row.cells[1:], strict=False))
    return next((j for j, (a, b) in pairs if operator_of(a) and looks_numeric(b)), None)


def _is_data(row: Row, operator: int | None) -> bool:
    if operator:
        return _operator_column(row) is not None
    filled = [cell for cell in row.cells[1:] if cell != ""]
    return bool(filled) and all(map(looks_numeric, filled))


def _header(above: list[Row], end: int, side: int) -> Row | None:
    """The last full line above the data. Others are titles, unless they may be constraints."""
    full = [row for row in above if sum(cell != "" for cell in row.cells) > 1]
    titled = [r for r in full if any(_text(cell).lower() in _OPERATOR_TITLES for cell in r.cells)]
    header = (titled or full)[-1] if full else None  # a line of units may follow a titled one
    for row in above:
        numbers, text = sum(map(looks_numeric, row.cells)), " ".join(map(_text, row.cells))
        signed = re.search(r"[<>≤≥=]\s*[-+.]?\d", text) or (
            numbers and any(map(operator_of, row.cells))
        )
        is_title = row not in full and (header is None or row.line < header.line)
        misplaced = numbers and header and row.line >= header.line and row not in titled
        if not is_title and (signed or misplaced or looks_numeric(_at(row, side))):
            raise InputError(
                f"line {row.line} is neither a header nor a constraint: expected numbers, then "
                "one of <=, >= and =, then a number"
            )
    if header is None:
        return None
    # R and some others leave out the title of the labels, rather than leave it empty.
    if _length(header) == side and _text(_at(header, end - 1)).lower() in _OPERATOR_TITLES:
        return Row(header.line, ["", *header.cells])
    return header


def _check_shape(row: Row, operator: int | None, side: int, header: Row | None) -> None:
    if operator and not operator_of(found := _at(row, operator)):
        elsewhere = any(map(operator_of, row.cells))
        raise InputError(
            f"line {row.line} has more or fewer cells before its operator than the first constraint"
            if elsewhere
            else f"line {row.line}: expected one of <=, >= and =, but found {_text(found)!r}"
        )
    if _at(row, side) == "":
        raise InputError(f"line {row.line}: the right side is missing")
    for j in range(side + 1, _length(row)):  # a titled column of remarks is harmless
        cell = row.cells[j]
        if cell != "" and (looks_numeric(cell) or header is None or _at(header, j) == ""):
            raise InputError(f"line {row.line}: {_text(cell)!r} stands after the right side")


def _has_labels(data: list[Row], header: Row | None, source: Source) -> bool:
    title = _text(header.cells[0]) if header else None
    firsts = [_text(row.cells[0]) for row in data]
    counts = any(firsts == [str(i + first) for i in range(len(data))] for first in (0, 1))
    if title is not None and _LABEL_TITLES.fullmatch(title.lower()):
        return True
    words = [row for row in data if row.cells[0] != "" and not looks_numeric(row.cells[0])]
    numbers = [row for row in data if looks_numeric(row.cells[0])]
    if words and numbers:
        raise InputError(
            f"line {words[0].line}: {words[0].cells[0]!r} is not a number, but line "
            f"{numbers[0].line} has one there. If the column holds labels, title it 'constraint'"
        )
    if not words and title and title.lower() in _DOUBTFUL_TITLES and (counts or not numbers):
        return True
    if not words and title and title.lower() in _DOUBTFUL_TITLES:
        source.warn(
            f"the column {title!r} was read as a variable; title it 'constraint' if it is labels"
        )
    elif counts and len(data) > 3:
        source.warn(
            "the first column was read as a variable; title it 'constraint' if it is labels"
        )
    return bool(words)


def _doubt_numbered_header(first: Row, source: Source) -> None:
    """pandas writes 0, 1, 2, ... above a plain array, and an empty cell above its index."""
    cells = [_text(cell) for cell in first.cells[: _length(first)]]
    if len(cells) > 2 and cells[1:] == [str(j) for j in range(len(cells) - 1)] and not cells[0]:
        raise InputError(f"line {first.line} numbers the columns; save without header and index")
    if len(cells) > 2 and cells == [str(j) for j in range(len(cells))]:
        source.warn(
            f"line {first.line} was read as a constraint; delete it if it numbers the columns"
        )


def _names(header: Row | None, start: int, end: int) -> list[str] | None:
    if header is None:
        return None
    names = [_text(_at(header, j)) for j in range(start, end)]
    if "" in names or names[-1].lower() in _OPERATOR_TITLES[:2]:
        raise InputError(f"line {header.line}: the header needs one name above each variable")
    return names


def _values(
    source: Source, data: list[Row], columns: list[int], delimiter: str | None
) -> sparse.csr_array:
    filled = [
        (i, j, row.cells[column])
        for i, row in enumerate(data)
        for j, column in enumerate(columns)
        if row.cells[column] != ""
    ]
    first_lines: dict[str, int] = {}
    for i, _, cell in filled:
        if isinstance(cell, str):
            first_lines.setdefault(cell, data[i].line)
    numbers = read_numbers(first_lines, delimiter, source.warn)
    entries = [numbers[cell] if isinstance(cell, str) else cell for _, _, cell in filled]
    places = [i for i, _, _ in filled], [j for _, j, _ in filled]
    return sparse.csr_array((entries, places), shape=(len(data), len(columns)))
