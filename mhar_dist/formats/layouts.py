"""Other ways to lay out a constraint table, turned into coefficients, operator, right side."""

import re
from collections.abc import Callable

from .cells import OPERATOR_TITLES, Cell, Row, looks_numeric, operator_of

_LOWER = re.compile(r"min(imum)?|lb|lower([ _]?(bound|limit))?s?")
_UPPER = re.compile(r"max(imum)?|ub|upper([ _]?(bound|limit))?s?")
_OBJECTIVE = re.compile(r"(min|max)(imum|imi[sz]e)?")
_LETTERS = {"l": "<=", "le": "<=", "g": ">=", "ge": ">=", "e": "=", "eq": "="}


def standardised(rows: list[Row], warn: Callable[[str], None]) -> list[Row]:
    if not any(map(_is_signed, rows)):
        rows = _with_signs(rows)
    first = next(filter(_is_signed, rows), None)
    return _with_operator_first(rows, first) if first else _without_range_columns(rows, warn)


def _is_signed(row: Row) -> bool:
    return any(map(operator_of, row.cells))


def _word(cell: Cell) -> str:
    return cell.lower() if isinstance(cell, str) else ""


def _side(cell: Cell) -> int | None:
    """0 for a title of lower limits, 1 for one of upper limits."""
    return 0 if _LOWER.fullmatch(_word(cell)) else 1 if _UPPER.fullmatch(_word(cell)) else None


def _with_signs(rows: list[Row]) -> list[Row]:
    """L, G and E are operators only under a title that says so."""
    titles = ((i, j) for i, row in enumerate(rows[:20]) for j in range(row.length))
    for top, column in ((i, j) for i, j in titles if _word(rows[i].cells[j]) in OPERATOR_TITLES):
        if column >= rows[top].length - 2 > 0:
            signs = (_LETTERS.get(_word(row.at(column))) for row in rows)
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
            if (_side(header.at(low)), _side(header.at(low + 1))) == (0, 1):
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
    if not above or above[-1].length != end or _word(above[-1].at(end - 1)) not in OPERATOR_TITLES:
        return rows
    signed = filter(_is_signed, rows)
    if end < 3 or not all(row.length == end and operator_of(row.at(end - 1)) for row in signed):
        return rows
    return [
        Row(r.line, [*r.cells[: end - 2], r.at(end - 1), r.at(end - 2)]) if r.length == end else r
        for r in rows
    ]


def take_bounds(
    rows: list[Row], operator: int, warn: Callable[[str], None]
) -> tuple[list[Row], list[tuple[int, Row]]]:
    """The other rows, and those labelled min or max without an operator, each with its side."""
    others, bounds = [], []
    for row in rows:
        if (side := _side(row.cells[0])) is not None and row.length <= operator:
            bounds.append((side, row))
        else:
            others.append(row)
    for side, row in bounds:
        if _OBJECTIVE.fullmatch(_word(row.cells[0])) and set(row.cells[1:]) - {"", "0", 0.0}:
            warn(
                f"line {row.line} was read as {('lower', 'upper')[side]} bounds; delete it if it "
                f"is an objective, or label it {('lb', 'ub')[side]}"
            )
    return others, bounds


def without_asides(rows: list[Row], operator: int, warn: Callable[[str], None]) -> list[Row]:
    """Leave out an objective, and the remarks between and below the constraints."""
    kept: list[Row] = []
    begun = False
    for row in rows:
        filled = [cell for cell in row.cells if cell != ""]
        begun = begun or bool(operator_of(row.at(operator)))
        if begun and len(filled) == 1 and _is_prose(filled[0]):
            warn(f"line {row.line} was skipped as a remark")
        elif not (row.length == operator + 1 and _OBJECTIVE.fullmatch(_word(row.at(operator)))):
            kept.append(row)
    return kept


def _is_prose(cell: Cell) -> bool:
    return not looks_numeric(cell) and not re.search(r"[<>≤≥=]|[,;|\t][-+.]?\d", str(cell))
