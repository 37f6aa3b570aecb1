"""The rows of a side table, from text or from a workbook's one sheet that has data."""

from collections.abc import Callable

from ..errors import InputError
from ..text.wording import listing
from .cells import Row
from .delimited import read_rows
from .source import Source


def read_one_table(source: Source, is_data: Callable[[Row], bool]) -> tuple[list[Row], str | None]:
    """And the delimiter."""
    if source.ending != ".xlsx":
        return read_rows(source)
    from .xlsx import read_sheets

    sheets = {name: rows for name, rows in read_sheets(source).items() if any(map(is_data, rows))}
    if len(sheets) > 1:
        raise InputError(f"the sheets {listing(list(sheets))} each hold numbers; keep one")
    return next(iter(sheets.values()), []), None
