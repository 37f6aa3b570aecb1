"""Constraint tables as CSV or TSV."""

import csv
import io
import re
from itertools import islice, pairwise

from ..errors import InputError
from ..polytope import Polytope
from .cells import Row, looks_numeric, operator_of, text_of
from .source import Source
from .table import read_table

_DELIMITERS = ("\t", ";", ",", "|", " ")
_SAMPLE_ROWS = 200


def read(source: Source) -> Polytope:
    return read_table(source, *read_rows(source))


def read_rows(source: Source) -> tuple[list[Row], str]:
    """And the delimiter."""
    if source.data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError("this is a spreadsheet, not text; save it as .xlsx or as CSV")
    text = source.text()
    if declared := re.match(r'"?sep=(.)"?[,;\t]*\n', text, re.IGNORECASE):  # Excel's own hint
        delimiter, text = declared[1], "\n" + text[declared.end() :]
    else:
        sample = "\n".join(islice(filter(str.strip, text.lstrip().split("\n")), _SAMPLE_ROWS))
        delimiter = max(_DELIMITERS, key=lambda candidate: _fit(sample, candidate))
    try:
        rows = _split(text, delimiter, strict=True)
    except csv.Error as error:
        raise InputError(str(error)) from None
    if _is_from_r(text, rows):
        rows[0].cells.insert(0, "")
    return rows, delimiter


def _is_from_r(text: str, rows: list[Row]) -> bool:
    """write.table quotes titles and row names, and has no cell above the row names."""
    header, *lines = text.rstrip().split("\n")
    data = [row.cells for row in rows[1:] if row.cells]
    return (
        bool(data and re.fullmatch(r'"[^"]*"(."[^"]*")*', header))
        and all(line.startswith('"') for line in lines)
        and all(len(cells) == len(rows[0].cells) + 1 for cells in data)
        and len({cells[0] for cells in data}) == len(data)
    )


def _split(text: str, delimiter: str, strict: bool = False) -> list[Row]:
    if delimiter == " ":  # columns lined up with spaces have no empty cells
        text = "\n".join(line.strip() for line in text.split("\n"))
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows, start = [], 1
    try:
        for cells in reader:
            # A quote that never closes swallows the lines after it, constraints and all.
            if strict and any("\n" in c and re.search(r"[<>≤≥=].*\d\s*$", c, re.M) for c in cells):
                raise csv.Error("a quote is not closed")
            rows.append(Row(start, [cell.strip() for cell in cells]))
            start = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise csv.Error(f"line {start}: {error}") from None
    return rows


def _fit(sample: str, delimiter: str) -> float:
    """How many rows this delimiter turns into something like a constraint.

    If none, a fraction that grows with the rows in which it sets a number apart, which
    spaces also do in any sentence.
    """
    score = apart = 0
    for row in _split(sample, delimiter):
        cells = [cell for cell in row.cells if cell]
        if any(operator_of(a) and looks_numeric(b) for a, b in pairwise(cells)):
            score += 2
        elif len(cells) > 1:
            cells = [
                side for cell in cells for side in text_of(cell).split(":") if side
            ]  # LOW:HIGH
            score += all(map(looks_numeric, cells[1:])) or sum(map(looks_numeric, cells)) > 1
            apart += any(map(looks_numeric, cells)) and delimiter != " "
    return score or apart / (apart + 1)
