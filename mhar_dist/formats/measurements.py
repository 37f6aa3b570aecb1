"""A table of measurements: a name, a value and a standard deviation in each row."""

import math
import os
import re
from pathlib import Path

from ..errors import InputError
from ..text.wording import listing
from .cells import Cell, Row, looks_numeric, read_numbers, text_of
from .one_table import read_one_table
from .source import Source, open_source

_LAYOUT = "Under the header name,value,sd each line has the form PGI,4.9,0.3"
_TITLES = (
    re.compile(r"(name|variable|reaction|rxn|id)s?( (id|name))?|flux (id|name)"),
    re.compile(r"(measured |mean )?(value|mean|measurement|measured|flux|rate|estimate)"),
    re.compile(
        r"s ?d|st(an)?d(ard)? ?(dev(iation)?|err(or)?)?|stdev|sigma|\u03c3|sem?|error|uncertainty"
    ),
)
_NOT_AN_SD = re.compile(
    r"var(iance)?|.*\b(lower|upper|min|max|lb|ub|low|high|ci|cv|weight|rel\w*)\b.*"
)
_PLUS_MINUS = re.compile(r"\s*(?:±|\+/-|\+-)\s*")


def read_measurements(path: str | os.PathLike) -> tuple[list[str], list[float], list[float]]:
    source = open_source(Path(path).expanduser(), relax=False, model=None)
    try:
        return _measurements(source, *read_one_table(source, _is_data))
    except InputError as error:
        raise InputError(f"{path}: {error}") from error.__cause__


def _parts(cell: Cell) -> list[Cell]:
    """A cell such as '4.9 ± 0.3' is two."""
    parts: list[Cell] = [*_PLUS_MINUS.split(cell)] if isinstance(cell, str) else [cell]
    return parts if all(map(looks_numeric, parts)) else [cell]


def _is_data(row: Row) -> bool:
    return sum(looks_numeric(part) for cell in row.cells for part in _parts(cell)) > 1


def _title(cell: Cell) -> str:
    """Without a unit in brackets."""
    return re.sub(r"[\W_]+", " ", re.sub(r"[(\[].*", "", text_of(cell)).lower()).strip()


def _measurements(
    source: Source, rows: list[Row], delimiter: str | None
) -> tuple[list[str], list[float], list[float]]:
    rows = [Row(r.line, [p for cell in r.cells for p in _parts(cell)]) for r in rows if r.length]
    first = next((i for i, row in enumerate(rows) if _is_data(row)), None)
    if first is None:
        raise InputError(f"no line holds a value and an sd. {_LAYOUT}")
    above = [row for row in rows[:first] if sum(cell != "" for cell in row.cells) > 1]
    header = next((row for row in above if _titled(row)), above[-1] if above else None)
    columns = _columns(source, header, rows[first])

    data = []
    for row in rows[rows.index(header) + 1 :] if header and _titled(header) else rows[first:]:
        name, value, sd = (row.at(column) for column in columns)
        if header and row.cells == header.cells:
            continue
        if text_of(row.cells[0]).startswith("#") and row.cells[0] == name and _is_data(row):
            raise InputError(f"line {row.line} starts with {name!r}; delete it or mend the cell")
        if not any(map(looks_numeric, row.cells)) and (
            value == sd == ""
            or row.line < rows[first].line
            or text_of(row.cells[0]).startswith("#")
        ):
            source.warn(f"line {row.line} holds no measurement, and was left out")
            continue
        for title, cell in (("name", name), ("value", value), ("sd", sd)):
            if cell == "":
                raise InputError(f"line {row.line}: the {title} is missing. {_LAYOUT}")
        for j in range(max(columns) + 1, row.length):
            if looks_numeric(row.cells[j]) and (header is None or header.at(j) == ""):
                raise InputError(
                    f"line {row.line} has more numbers than a value and an sd. {_LAYOUT}"
                )
        if _is_percent(row, header, columns[2]) and not _is_percent(row, header, columns[1]):
            raise InputError(f"line {row.line}: give the sd {sd!r} in the units of the value")
        data.append((row.line, text_of(name), value, sd))

    texts = {
        cell: line for line, _, *cells in data[::-1] for cell in cells if isinstance(cell, str)
    }
    numbers = read_numbers(texts, delimiter, source.warn)
    values, sds = (
        [numbers[c] if isinstance(c := row[k], str) else c for row in data] for k in (2, 3)
    )
    for (line, *_), value, sd in zip(data, values, sds, strict=True):
        if not (math.isfinite(value) and 0 < sd < math.inf):
            raise InputError(
                f"line {line}: the value must be finite, and the sd positive and finite"
            )
    return [row[1] for row in data], values, sds


def _is_percent(row: Row, header: Row | None, column: int) -> bool:
    return any("%" in text_of(line.at(column)) for line in (row, header or row))


def _titled(row: Row) -> list[list[int]] | None:
    """The columns that have each of the three titles, if a value and an sd are among them."""
    found = [[j for j, c in enumerate(row.cells) if t.fullmatch(_title(c))] for t in _TITLES]
    return found if found[1] and found[2] else None


def _columns(source: Source, header: Row | None, first: Row) -> list[int]:
    texts = [j for j, cell in enumerate(first.cells) if cell != "" and not looks_numeric(cell)]
    if header and (found := _titled(header)):
        numeric = [j for j in found[1] if j not in texts] or found[1]  # 'flux' may title the names
        if len(numeric) > 1 or len(found[2]) > 1:
            raise InputError(f"line {header.line} has several titles for the value or the sd")
        if not (named := found[0] or texts):
            raise InputError(f"no column holds the names. {_LAYOUT}")
        return [min(named, key=lambda j: "id" not in _title(header.at(j))), numeric[0], found[2][0]]
    filled = [j for j, cell in enumerate(first.cells) if cell != ""]
    if len(filled) != 3 or not all(looks_numeric(first.cells[j]) for j in filled[1:]):
        raise InputError(f"line {first.line}: which cells are the value and the sd? {_LAYOUT}")
    if header:
        titles = [text_of(header.at(j)) for j in filled]
        if any(_NOT_AN_SD.fullmatch(_title(title)) for title in titles[1:]):
            raise InputError(f"the columns {listing(titles)} are not a value and an sd. {_LAYOUT}")
        source.warn(f"the columns {listing(titles)} were read as name, value and sd")
    return filled
