"""Small files with far more empty space than content."""

import io
import zipfile

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mhar_dist as md
from mhar_dist.formats.source import Source
from mhar_dist.formats.xlsx import read_sheets

TABLE = [["x", "y", "sense", "limit"], [1, 2, "<=", 4], [1, 0, ">=", 0], [0, 1, ">=", 0]]


def workbook(further_rows):
    book, saved, changed = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    for row in TABLE:
        book.active.append(row)
    book.save(saved)
    with zipfile.ZipFile(saved) as old, zipfile.ZipFile(changed, "w") as new:
        for name in old.namelist():
            end = b"</sheetData>"
            new.writestr(name, old.read(name).replace(end, further_rows.encode() + end))
    return changed.getvalue()


@pytest.mark.parametrize("places", [[("XFD", row) for row in range(5, 20_005)], [("A", 2 * 10**9)]])
def test_styled_cells_that_are_empty_take_no_room(places, tmp_path):
    rows = (f'<row r="{row}"><c r="{column}{row}" s="0"/></row>' for column, row in places)
    (path := tmp_path / "far.xlsx").write_bytes(data := workbook("".join(rows)))
    (sheet,) = read_sheets(Source(path, ".xlsx", data, False, None)).values()
    assert [row.cells for row in sheet] == TABLE and md.read(path).names == ["x", "y"]


def test_far_values_are_refused_before_the_gaps_are_filled(tmp_path, monkeypatch):
    monkeypatch.setattr("mhar_dist.runtime.memory.machine_memory", lambda: 10**8)
    monkeypatch.setattr("mhar_dist.formats.xlsx._padded", None)
    rows = (f'<row r="{row}"><c r="XFD{row}"><v>1</v></c></row>' for row in range(5, 200))
    (path := tmp_path / "far.xlsx").write_bytes(workbook("".join(rows)))
    with pytest.raises(md.InputError, match="with its empty cells, needs"):
        md.read(path)


def test_a_long_run_of_carriage_returns(tmp_path):
    lines = [",".join(map(str, row)) for row in TABLE]
    (tmp_path / "far.csv").write_bytes(("\r" * 200_000).join(lines).encode())
    assert md.read(tmp_path / "far.csv").names == ["x", "y"]


@given(st.lists(st.sampled_from(["\n", "\r\n", "\r\r\n", "\r"])))
def test_each_kind_of_line_end_is_one(ends):
    data = "".join(f"a{end}" for end in ends).encode()
    assert Source(None, ".csv", data, False, None).text() == "a\n" * len(ends)
