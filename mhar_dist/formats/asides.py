"""The rows of a table that are no constraints: bounds, an objective and remarks."""

import re
from collections.abc import Callable

from .cells import Cell, Row, looks_numeric, operator_of
from .layouts import limit_side, word_of

_OBJECTIVE = re.compile(r"(min|max)(imum|imi[sz]e)?")


def take_bounds(
    rows: list[Row], operator: int, warn: Callable[[str], None]
) -> tuple[list[Row], list[tuple[int, Row]]]:
    """The other rows, and those labelled min or max without an operator, each with its side."""
    others, bounds = [], []
    for row in rows:
        if (side := limit_side(row.cells[0])) is not None and row.length <= operator:
            bounds.append((side, row))
        else:
            others.append(row)
    for side, row in bounds:
        if _OBJECTIVE.fullmatch(word_of(row.cells[0])) and set(row.cells[1:]) - {"", "0", 0.0}:
            warn(
                f"line {row.line} was read as {('lower', 'upper')[side]} bounds; delete it if it "
                f"is an objective, or label it {('lb', 'ub')[side]}"
            )
    return others, bounds


def take_objectives(rows: list[Row], operator: int) -> tuple[list[Row], list[tuple[int, Row]]]:
    """The other rows, and those whose operator is max or min, each with the sign that maximises."""
    others, objectives = [], []
    for row in rows:
        sense = _OBJECTIVE.fullmatch(word_of(row.at(operator)))
        if (
            sense
            and row.at(operator + 1) == ""
            and not any(map(looks_numeric, row.cells[operator:]))
        ):
            objectives.append((1 if sense[1] == "max" else -1, row))
        else:
            others.append(row)
    return others, objectives


def without_remarks(rows: list[Row], operator: int, warn: Callable[[str], None]) -> list[Row]:
    """Leave out the remarks between and below the constraints."""
    kept: list[Row] = []
    begun = False
    for row in rows:
        filled = [cell for cell in row.cells if cell != ""]
        begun = begun or bool(operator_of(row.at(operator)))
        if begun and len(filled) == 1 and _is_prose(filled[0]):
            warn(f"line {row.line} was skipped as a remark")
        else:
            kept.append(row)
    return kept


def _is_prose(cell: Cell) -> bool:
    return not looks_numeric(cell) and not re.search(r"[<>≤≥=]|[,;|\t][-+.]?\d", str(cell))
