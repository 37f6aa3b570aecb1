"""Other ways to lay out a constraint table, turned into coefficients, operator, right side."""

import re
from collections.abc import Callable

from .cells import LABEL_TITLES, OPERATOR_TITLES, Cell, Row, looks_numeric, operator_of

_LOWER = re.compile(r"min(imum)?|lb|lower([ _]?(bound|limit))?s?")
_UPPER = re.compile(r"max(imum)?|ub|upper([ _]?(bound|limit))?s?")
_LETTERS = {"l": "<=", "le": "<=", "g": ">=", "ge": ">=", "e": "=", "eq": "="}
_SIDE_TITLES = re.compile(r"rhs|b|limit|bound|right([ _-]?hand)?[ _-]?side")
_TOP_ROWS = 20  # where a header is looked for


def standardised(rows: list[Row], warn: Callable[[str], None]) -> list[Row]:
    rows = _with_coefficients_first(rows)
    if not any(map(_is_signed, rows)):
        rows = _with_signs(rows)
    first = next(filter(_is_signed, rows), None)
    return _with_operator_first(rows, first) if first else _without_range_columns(rows, warn)


def _is_signed(row: Row) -> bool:
    return any(map(operator_of, row.cells))


def word_of(cell: Cell) -> str:
    return cell.lower() if isinstance(cell, str) else ""


def limit_side(cell: Cell) -> int | None:
    """0 for a title of lower limits, 1 for one of upper limits."""
    return 0 if _LOWER.fullmatch(word_of(cell)) else 1 if _UPPER.fullmatch(word_of(cell)) else None


def _with_coefficients_first(rows: list[Row]) -> list[Row]:
    """Where a header starts with the operator and the right side, those two go to the end."""
    for top, header in enumerate(rows[:_TOP_ROWS]):
        if _is_signed(header):
            break
        titles, below = [word_of(cell) for cell in header.cells[: header.length]], rows[top + 1 :]
        for first in range(min(2, len(titles) - 2)):  # labels may stand before them
            for operator, side in ((first, first + 1), (first + 1, first)):
                if _leads(titles, below, operator, side):
                    order = [*range(first), *range(first + 2, len(titles)), operator, side]
                    return rows[:top] + [_rearranged(row, order) for row in rows[top:]]
    return rows


def _leads(titles: list[str], below: list[Row], operator: int, side: int) -> bool:
    """In x,op,rhs,slack the one variable comes first, so labels must show that they are labels."""
    lettered = titles[operator] in OPERATOR_TITLES
    signed = [
        row
        for row in below
        if operator_of(row.at(operator)) or (lettered and word_of(row.at(operator)) in _LETTERS)
    ]
    # With the right side first, only its title tells it from a coefficient.
    if not signed or (side < operator and not _SIDE_TITLES.fullmatch(titles[side])):
        return False
    after = max(operator, side) + 1
    if not any(looks_numeric(cell) for row in signed for cell in row.cells[after:]):
        return False
    labelled = LABEL_TITLES.fullmatch(titles[0]) or not any(looks_numeric(r.at(0)) for r in signed)
    return after == 2 or bool(labelled)


def _rearranged(row: Row, order: list[int]) -> Row:
    if row.length < 2:  # a remark stays where it is
        return row
    return Row(row.line, [*map(row.at, order), *row.cells[len(order) :]])


def _with_signs(rows: list[Row]) -> list[Row]:
    """L, G and E are operators only under a title that says so."""
    titles = ((i, j) for i, row in enumerate(rows[:_TOP_ROWS]) for j in range(row.length))
    for top, column in ((i, j) for i, j in titles if word_of(rows[i].cells[j]) in OPERATOR_TITLES):
        if column >= rows[top].length - 2 > 0:
            signs = (_LETTERS.get(word_of(row.at(column))) for row in rows)
            return [
                Row(row.line, [*row.cells[:column], sign, *row.cells[column + 1 :]])
                if sign
                else row
                for row, sign in zip(rows, signs, strict=True)
            ]
    return rows


def _without_range_columns(rows: list[Row], warn: Callable[[str], None]) -> list[Row]:
    """Under the titles min and max, each filled one of the two cells is a constraint."""
    for top, header in enumerate(rows):
        for low in range(1, header.length - 1):
            if (limit_side(header.at(low)), limit_side(header.at(low + 1))) == (0, 1):
                # A table with a variable in each row, or with a line of totals, looks the same.
                warn(
                    f"{header.at(low)!r} and {header.at(low + 1)!r} were read as limits on each "
                    f"line's weighted sum of the columns up to {header.at(low - 1)!r}"
                )
                return [*rows[:top], *_split_ranges(header, rows[top + 1 :], low)]
        if sum(map(looks_numeric, header.cells)) > 1:  # the header is behind
            break
    return rows


def _split_ranges(header: Row, rows: list[Row], low: int) -> list[Row]:
    split = [Row(header.line, [*header.cells[:low], "op", "rhs", *header.cells[low + 2 :]])]
    for row in rows:
        least, most = row.at(low), row.at(low + 1)
        sides = [("=", least)] if least == most else [(">=", least), ("<=", most)]
        before, after = row.cells[:low], row.cells[low + 2 :]
        made = [Row(row.line, [*before, *side, *after]) for side in sides if side[1] != ""]
        split += made or [row]
    return split


def _with_operator_first(rows: list[Row], first: Row) -> list[Row]:
    """Where the operator is the last column, it changes places with the right side."""
    end, above = first.length, [row for row in rows[: rows.index(first)] if row.length > 1]
    # Unless its title says so, the cell before may as well be a coefficient.
    if (
        not above
        or above[-1].length != end
        or word_of(above[-1].at(end - 1)) not in OPERATOR_TITLES
    ):
        return rows
    signed = filter(_is_signed, rows)
    if end < 3 or not all(row.length == end and operator_of(row.at(end - 1)) for row in signed):
        return rows
    return [
        Row(r.line, [*r.cells[: end - 2], r.at(end - 1), r.at(end - 2)]) if r.length == end else r
        for r in rows
    ]
