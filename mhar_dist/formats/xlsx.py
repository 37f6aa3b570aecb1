"""Constraint tables in an Excel workbook."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

import openpyxl
from openpyxl.worksheet._reader import WorkSheetParser

from ..errors import InputError
from ..polytope import Polytope
from ..runtime.memory import require_memory
from ..text.wording import listing
from .cells import Cell, Row, operator_of
from .source import Source
from .table import read_table

_CELL_BYTES = 128  # while a table is read, for an empty cell too


def read(source: Source) -> Polytope:
    sheets = read_sheets(source)
    tables = [
        name for name, rows in sheets.items() if any(operator_of(c) for r in rows for c in r.cells)
    ]
    tables = tables or [name for name, rows in sheets.items() if rows]
    if source.model is not None:
        tables = list(sheets)
    if len(tables) > 1 and source.model is None:
        raise InputError(
            f"the sheets {listing(tables)} each hold a table; choose one with --model NAME "
            "(model=NAME)"
        )
    return read_table(source, sheets[source.choose(tables)] if tables else [], delimiter=None)


def read_sheets(source: Source) -> dict[str, list[Row]]:
    try:
        with zipfile.ZipFile(io.BytesIO(source.data)) as archive:
            require_memory(8 * sum(part.file_size for part in archive.infolist()), "the workbook")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions
            return _sheets(source.data)
    except InputError:
        raise
    except Exception as error:  # openpyxl raises many kinds on a damaged file
        raise InputError(f"not a readable .xlsx workbook ({error})") from None


def _sheets(data: bytes) -> dict[str, list[Row]]:
    """Read twice: a formula that was never calculated has no value, and would pass for 0."""
    book, sheets, held = openpyxl.load_workbook(io.BytesIO(data), read_only=True), {}, 0
    for sheet in book.worksheets:
        rows: list[tuple[int, dict[int, Cell]]] = []
        pairs = zip(_stored_rows(sheet, True), _stored_rows(sheet, False), strict=True)
        for (line, shown), (_, typed) in pairs:
            cells = zip((cell["column"] for cell in shown), map(_cell, shown, typed), strict=True)
            if filled := {column: cell for column, cell in cells if cell != ""}:
                rows.append((line, filled))
        held += sum(max(filled) for _, filled in rows)
        require_memory(_CELL_BYTES * held, "the workbook, with its empty cells,")
        sheets[sheet.title] = [_padded(*row) for row in rows]
    return sheets


def _padded(line: int, filled: dict[int, Cell]) -> Row:
    row = Row(line, [""] * max(filled))
    for column, cell in filled.items():
        row.cells[column - 1] = cell
    return row


def _stored_rows(sheet: Any, calculated: bool) -> Iterator[tuple[int, list[dict[str, Any]]]]:
    """openpyxl's public rows are padded up to the last styled cell, however far out that is."""
    book = sheet.parent
    dates = {"date_formats": book._date_formats, "timedelta_formats": book._timedelta_formats}
    with sheet._get_source() as stream:
        yield from WorkSheetParser(
            stream, sheet._shared_strings, data_only=calculated, epoch=book.epoch, **dates
        ).parse()


def _cell(shown: dict[str, Any], typed: dict[str, Any]) -> Cell:
    # A formula whose result is an empty text has been calculated, and is an empty cell.
    is_blank = shown["value"] is None and shown["data_type"] != "str"
    value = typed["value"] if is_blank else shown["value"]
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else str(value).strip()
