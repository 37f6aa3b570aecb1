"""Constraint tables in an Excel workbook."""

import io
import warnings
import zipfile
from typing import Any

import openpyxl

from ..errors import InputError
from ..polytope import Polytope
from ..runtime.memory import require_memory
from ..text.wording import listing
from .cells import Cell, Row, operator_of
from .source import Source
from .table import read_table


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
    books = [openpyxl.load_workbook(io.BytesIO(data), True, data_only=x) for x in (True, False)]
    sheets = {}
    for shown, typed in zip(*(book.worksheets for book in books), strict=True):
        shown.reset_dimensions()  # the size that a sheet claims may be wrong either way
        typed.reset_dimensions()
        pairs = enumerate(zip(shown.iter_rows(), typed.iter_rows(values_only=True), strict=True), 1)
        rows = (Row(line, list(map(_cell, *cells))) for line, cells in pairs)
        sheets[shown.title] = [row for row in rows if any(cell != "" for cell in row.cells)]
    return sheets


def _cell(shown: Any, typed: Any) -> Cell:
    # A formula whose result is an empty text has been calculated, and is an empty cell.
    value = typed if shown.value is None and shown.data_type != "str" else shown.value
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else str(value).strip()
