import math

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mhar_dist as md
from mhar_dist.formats.conditions import read_conditions

NAMES = ["PGI", "EX_o2_e", "ATPM", "v_max"]
MEANT = {
    "anoxic": {"EX_o2_e": (0, None)},
    "slow": {"EX_o2_e": (-2.5, None), "PGI": (1, 4)},
    "dead": {"PGI": (0, 0)},
}


def read(folder, text):
    (path := folder / "conditions.csv").write_text(text, "utf-8")
    return read_conditions(path, NAMES)


@pytest.mark.parametrize(
    "text",
    [
        "condition,EX_o2_e.lb,PGI\nanoxic,0,\nslow,-2.5,1:4\ndead,,0",
        "```\nPGI,,Notes,case,EX_o2_e\n,,dark,anoxic,0:\n1:4,,,slow,-2.5:\n0,,5 of 9,dead,\n```",
        ",EX_o2_e,PGI\nanoxic,0:,\nslow,-2.5:,1 : 4\ndead,,0:0",
        ",case,EX_o2_e.lb,PGI\n1,anoxic,0,NA\n2,slow,-2.5,1:4\n3,dead,NA,0",
        "bound,anoxic,slow,dead\nEX_o2_e.lb,0,-2.5,\nPGI.lb,,1,0\nPGI.ub,,4,0",
        "case,id,lb,ub\nanoxic,EX_o2_e,0,\nslow,EX_o2_e,-2.5,\nslow,PGI,1,4\ndead,PGI,0,0",
        "Media 2\n\nname;EX_o2_e lower;PGI_lb;max PGI\nanoxic;0;;\nslow;-2,5;1;4\ndead;;0;0\n;;;",
        "case\treaction\tlb\tub\nanoxic\tEX_o2_e\t0\nslow\tEX_o2_e\t-2.5\nslow\tPGI\t1\t4\ndead\tPGI\t0\t0",
    ],
)
def test_layouts(tmp_path, text):
    assert read(tmp_path, text) == MEANT


def test_names_that_may_be_one_are_pointed_out(tmp_path):
    with pytest.warns(md.PolytopeWarning, match="'slow' and 'Slow' were read as two"):
        assert len(read(tmp_path, "case,reaction,lb\nslow,PGI,1\nSlow,ATPM,2")) == 2


def test_lines_without_names_are_read_one_way_and_pointed_out(tmp_path):
    with pytest.warns(md.PolytopeWarning, match="part of the one above"):
        merged = read(tmp_path, "case,reaction,lb,ub\nslow,EX_o2_e,-2.5,\n,PGI,1,4")
    with pytest.warns(md.PolytopeWarning, match="each line was read as a condition"):
        each = read(tmp_path, "id,lower_bound,upper_bound\nATPM,2,\nPGI,1,4")
    assert merged == {"slow": MEANT["slow"]}
    assert each == {"ATPM": {"ATPM": (2, None)}, "PGI": {"PGI": (1, 4)}}


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in (
        ["id", "EX_o2_e.lb", "PGI"],
        ["anoxic", 0],
        ["slow", -2.5, "1:4"],
        ["dead", None, 0],
    ):
        book.active.append(row)
    book.save(tmp_path / "c.xlsx")
    assert read_conditions(tmp_path / "c.xlsx", NAMES) == MEANT


def test_lists_of_names_and_tables_without_names(tmp_path):
    knocked = {"PGI": {"PGI": (0, 0)}, "ATPM": {"ATPM": (0, 0)}}
    assert read(tmp_path, "reaction\nPGI\nATPM\n") == read(tmp_path, "PGI, ATPM") == knocked
    assert read(tmp_path, "v_max,PGI.ub\n1,inf") == {
        "condition 1": {"v_max": (1, 1), "PGI": (None, math.inf)}
    }


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("name,PGI,PFK\na,1,2", "no variable 'PFK'"),
        ("name,pgi\na,1", "nearest names are PGI"),
        ("PGI\nPFK", "no variable 'PFK'"),
        ("name,PGI\na,1\na,2", "lines 2 and 3"),
        ("name,PGI\na,1\nb,high", "line 3: 'high' is not a number"),
        ("name,PGI\na,1\nb,nan", "line 3: 'nan' is not a number"),
        ("name,PGI\na,1,2", "under no title"),
        ("name,PGI.lb\na,1:2", "is no bound"),
        ("name,PGI,PGI.lb\na,1,0", "twice"),
        ("name,PGI\na,2\n,1", "no name"),
        ("a,1,2", "no header"),
    ],
)
def test_faults_are_named(tmp_path, text, words):
    with pytest.raises(md.InputError, match=words):
        read(tmp_path, text)


side = st.none() | st.floats(-1e6, 1e6)


@given(st.lists(st.lists(st.tuples(side, side), min_size=4, max_size=4), min_size=1, max_size=4))
def test_what_is_written_is_read(tmp_path_factory, rows):
    rows = [[(0.5, 1.0), *rows[0][1:]], *rows[1:]]
    cells = [[":".join("" if x is None else repr(x) for x in pair) for pair in row] for row in rows]
    text = "\n".join(",".join([f"c{k}", *line]) for k, line in enumerate([NAMES, *cells]))
    assert read(tmp_path_factory.mktemp("c"), text) == {
        f"c{k}": {name: pair for name, pair in zip(NAMES, row, strict=True) if pair != (None, None)}
        for k, row in enumerate(rows, 1)
    }
