"""Tables of name, value and sd."""

import warnings

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mhar_dist as md
from mhar_dist.formats.measurements import read_measurements

EXPECTED = ["PGI", "EX_o2_e"], [4.5, -17.25], [0.5, 1.0]


def read(folder, text, encoding="utf-8"):
    (folder / "m.csv").write_bytes(text.encode(encoding))
    return read_measurements(folder / "m.csv")


@pytest.mark.parametrize(
    "text",
    [
        "name,value,sd\nPGI,4.5,0.5\nEX_o2_e,-17.25,1\n",
        "PGI,4.5,0.5\r\nEX_o2_e,-17.25,1",
        "Run 7\n\nReaction;Flux (mmol/gDW/h);Std. dev.\nPGI;4,5;0,5\n;;\nEX_o2_e;(17,25);1\n",
        "SD\tnote\tID\tmean\n0.5\tgood\tPGI\t4.5\n1\t\tEX_o2_e\t\u221217.25\n",
        ",name,value,sd,n\n0,PGI,4.5,0.5,3\n1,EX_o2_e,-17.25,1,3\n",
        ",value,sd\nPGI,4.5,0.5\nEX_o2_e,-17.25,1\n",
        "flux,value,sd\nPGI,4.5,0.5\nEX_o2_e,-17.25,1\n",
        "PGI       4.5   0.5\nEX_o2_e -17.25  1\n",
        "PGI\t4.5 ± 0.5\nEX_o2_e\t-17.25 +/- 1\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_layouts(tmp_path, text, encoding):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert read(tmp_path, text, encoding) == EXPECTED


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in (["name", "value", "sd"], *zip(*EXPECTED, strict=True)):
        book.active.append(row)
    book.save(tmp_path / "m.xlsx")
    assert read_measurements(tmp_path / "m.xlsx") == EXPECTED


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("Name,Wert,Fehler\nPGI,4.5,0.5\nEX_o2_e,-17.25,1\n", "read as name, value and sd"),
        ("name,value,sd\nCS,,\nPGI,4.5,0.5\nEX_o2_e,-17.25,1\n", "line 2 holds no measurement"),
    ],
)
def test_a_guess_is_told(tmp_path, text, warning):
    with pytest.warns(md.PolytopeWarning, match=warning):
        assert read(tmp_path, text) == EXPECTED


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("name,value\nPGI,4.5\n", "no line holds a value and an sd"),
        ("name,lower,upper\nPGI,4,5\n", "not a value and an sd"),
        ("name,value,variance\nPGI,4,5\n", "not a value and an sd"),
        ("name,value,sd (%)\nPGI,4,5\n", "units of the value"),
        ("name,value,sd\nPGI,4,10%\n", "units of the value"),
        ("name,value,sd\nCS,4,\nPGI,4,1\n", "line 2: the sd is missing"),
        ("name,value,sd\nPGI,4,1\nCS,n/a,1\n", "line 3: 'n/a' is not a number"),
        ("name,value,sd\nPGI,4,0\n", "line 2: .*positive"),
        ("name,value,sd\nPGI,4,5,0,5\n", "more numbers"),
        ("name,value,sd\nPGI,4,1\n#CS,4,1\n", "line 3 starts with"),
    ],
)
def test_what_is_unclear_is_refused(tmp_path, text, cause):
    with pytest.raises(md.InputError, match=cause):
        read(tmp_path, text)


@given(st.integers(0, 2**32), st.sampled_from(",;\t"), st.permutations(range(3)))
def test_any_order_and_delimiter_gives_the_numbers_back(tmp_path, seed, delimiter, order):
    random = np.random.default_rng(seed)
    table = ["a b", "c", "d_1"], random.normal(size=3).tolist(), random.random(3).tolist()
    rows = [("name", "value", "sd"), *zip(*table, strict=True)]
    text = "\n".join(delimiter.join(str(row[j]) for j in order) for row in rows)
    assert read(tmp_path, text) == table


def test_the_flag(command, ecoli_file, ecoli, tmp_path):
    read(tmp_path, "name,value,sd\nPGI,4.5,0.5\nEX_o2_e,-17.25,1\n")
    line = ["sample", ecoli_file, "--measurements", tmp_path / "m.csv", "-n", 64, "--seed", 1]
    assert command(*line, "-o", tmp_path / "run")[0] == 0
    expected = md.sample(ecoli, 64, target=md.Measurements(*EXPECTED), seed=1).to_numpy()
    assert np.array_equal(md.open_run(tmp_path / "run").to_numpy(), expected)
    read(tmp_path, "R_PGI,4.5,0.5")
    assert "nearest names are PGI" in command(*line)[2]
