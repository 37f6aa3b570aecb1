"""A scan's one table as CSV or Parquet, streamed a member at a time."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, BinaryIO

import pyarrow
import pyarrow.csv
import pyarrow.parquet

from ..diagnostics.summary import COLUMNS
from ..errors import InputError
from ..results.output import new_file
from ..sampling.export import as_text
from .scan import Scan

_TEXT = pyarrow.string()
_SCHEMA = pyarrow.schema(
    {"member": _TEXT, "variable": _TEXT}
    | dict.fromkeys(COLUMNS, pyarrow.float64())
    | {"status": _TEXT, "dim": pyarrow.int64(), "message": _TEXT}
)
TABLE_ENDINGS = (".csv", ".parquet")


def require_table_name(path: Path) -> None:
    if path.suffix.lower() not in TABLE_ENDINGS:
        raise InputError(f"The name of a scan's table must end in {' or '.join(TABLE_ENDINGS)}")


def write_table(scan: Scan, path: Path, overwrite: bool) -> None:
    require_table_name(path)
    with new_file(path, overwrite) as stream:
        stream_table(scan, stream, path.suffix.lower() == ".csv")


def stream_table(scan: Scan, stream: BinaryIO, as_csv: bool = True) -> None:
    kind = pyarrow.csv.CSVWriter if as_csv else pyarrow.parquet.ParquetWriter
    guard: Callable[[str], str] = as_text if as_csv else str
    with kind(stream, _SCHEMA) as writer:
        for columns in scan._columns():
            arrays = []
            for field in _SCHEMA:
                values = columns[field.name]
                if field.type == _TEXT:
                    safe = {t: guard(t).encode(errors="backslashreplace") for t in set(values)}
                    values = [safe[text] for text in values]
                arrays.append(pyarrow.array(values, field.type, from_pandas=True))
            writer.write_table(pyarrow.table(arrays, schema=_SCHEMA))


def write_frame(table: Any, path: Path, overwrite: bool) -> None:
    require_table_name(path)
    with new_file(path, overwrite) as stream:
        if path.suffix.lower() != ".csv":
            return table.to_parquet(stream, index=False)
        texts = {name: table[name].map(as_text) for name in table.select_dtypes(exclude="number")}
        table.assign(**texts).to_csv(stream, index=False, errors="backslashreplace")
