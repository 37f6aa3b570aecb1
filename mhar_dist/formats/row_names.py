"""The row names that R and pandas write before a table's own columns."""

from collections.abc import Callable

from .cells import LABEL_TITLES, OPERATOR_TITLES, Cell, Row, looks_numeric, operator_of, text_of
from .layouts import LETTERS, TOP_ROWS, limit_side, word_of

# These may title labels, but could also name a variable.
DOUBTFUL_TITLES = ("row", "name", "label", "id", "no", "no.", "nr", "nr.", "number", "index")


def counts_rows(data: list[Row]) -> bool:
    firsts = [text_of(row.cells[0]) for row in data]
    return any(firsts == [str(i + first) for i in range(len(data))] for first in (0, 1))


def with_row_names_titled(rows: list[Row], warn: Callable[[str], None]) -> list[Row]:
    """R's write.table leaves out the cell above them, so each title stands one column early."""
    full = [i for i, row in enumerate(rows[:TOP_ROWS]) if row.length > 1]
    first = next((i for i in full if _is_data(rows[i])), None)
    if first is None or first == full[0]:
        return rows
    top = full[full.index(first) - 1]
    header, data = rows[top], [row for row in rows[first:] if row.length > 1]
    if _is_early(header, data, warn):
        header = Row(header.line, ["", *header.cells])
    rows = [*rows[:top], header, *rows[top + 1 :]]
    seconds = {row.at(1) for row in data}
    is_labelled = all(map(_is_label, seconds)) and len(seconds) == len(data) > 1
    if is_labelled and header.cells[0] == "" and not _is_operator_title(header.cells[1]):
        header = Row(header.line, ["", *header.cells[2:]])  # the table's own labels will do
        return [
            *rows[:top],
            header,
            *(Row(r.line, r.cells[r.length > 1 :]) for r in rows[top + 1 :]),
        ]
    return rows


def _is_data(row: Row) -> bool:
    if any(map(operator_of, row.cells)) or looks_numeric(row.cells[row.length - 1]):
        return True
    return sum(map(looks_numeric, row.cells)) > 1 and not any(map(_is_operator_title, row.cells))


def _is_operator_title(cell: Cell) -> bool:
    return word_of(cell) in OPERATOR_TITLES


def _is_operator(cell: Cell) -> bool:
    return bool(operator_of(cell)) or word_of(cell) in LETTERS


def _is_label(cell: Cell) -> bool:
    return text_of(cell)[:1].isalpha() and not looks_numeric(cell)


def _is_early(header: Row, data: list[Row], warn: Callable[[str], None]) -> bool:
    """A header may also be short because the operator or the right side has no title."""
    sides = (j for j, cell in enumerate(header.cells) if word_of(cell) == "rhs")
    is_over_operator = any(operator_of(data[0].at(j)) for j in sides)
    if header.length >= max(row.length for row in data) and not is_over_operator:
        return False
    for shift in (0, 1):
        titles = (j for j, cell in enumerate(header.cells) if _is_operator_title(cell))
        if any(_is_operator(data[0].at(j + shift)) for j in titles):
            return bool(shift)
    firsts, title = [text_of(row.cells[0]) for row in data], word_of(header.cells[0])
    if any(row.length != header.length + 1 for row in data) or len(set(firsts)) < len(firsts):
        return False
    if LABEL_TITLES.fullmatch(title) or title in DOUBTFUL_TITLES:
        return False
    is_signed = any(map(operator_of, data[0].cells))
    last = header.cells[header.length - 1]
    if not is_signed and (word_of(last) == "rhs" or limit_side(last) == 1):
        return True
    if len(data) > 3 and counts_rows(data):
        warn(f"line {header.line} is one cell short, so the first column was read as row numbers")
        return True
    if len(data) > 1 and all(first.isdecimal() or _is_label(first) for first in firsts):
        warn(
            f"line {header.line} is one cell short, and {header.cells[0]!r} was read as the "
            "title of the first column. If that holds row names, put 'constraint' before it"
        )
    return False
