import datetime
import gzip

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mhar_dist as md
from tests.formats.compare import contents, written

CLEAN = "constraint,steel,wood,op,rhs\nbudget,2.5,1,<=,10\nsteel_min,1,,>=,0\nmix,1,-2,=,0.25\n"
EXPECTED = contents(md.Polytope([[2.5, 1], [-1, 0]], [10, 0], [[1, -2]], [0.25]))
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        EUROPEAN,
        "sep=;\n" + EUROPEAN,
        EUROPEAN.replace(";", "\t"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", ",,\r\n,,,\r\n"),
        CLEAN.replace(",", " , "),
        CLEAN.replace("<=", "≤").replace(">=", "≥").replace("-2", "\u22122"),
        CLEAN.replace("<=", "<").replace(">=", ">").replace(",=,", ",'=,"),
        CLEAN.replace("0.25", "25%").replace("2.5", "5/2"),
        CLEAN.replace("constraint,", ""),
        CLEAN.replace("budget", "1").replace("steel_min", "2").replace("mix", "3"),
        "Plan for 2027, draft\n\n# checked\n" + CLEAN,
        "".join(f",{line}\n" for line in CLEAN.split()),
        "steel,wood\n2.5,1,<=,10\n1,,>=,0\n1,-2,=,0.25",
        CLEAN.replace("rhs", "rhs\n,t,m3,,EUR"),
        CLEAN.replace("\n", ",remark\n"),
        CLEAN.replace("rhs", "rhs,remark").replace("10", "10,agreed"),
        CLEAN.replace("<=", "L").replace(">=", "ge").replace(",=,", ",E,"),
        EUROPEAN.replace("<=", "L").replace(">=", "G").replace(";=;", ";E;"),
        "c,steel,wood,limit,sign\nbudget,2.5,1,10,<=\nleast,1,,0,>=\nmix,1,-2,0.25,=",
        "steel;wood;limit;sign\n2,5;1;10;<=\n1;;0;>=\n1;-2;0,25;=",
        CLEAN.replace("budget", "profit,30,20,max,\nbudget"),
        CLEAN + "open,1,1,<=,inf",
        CLEAN.replace("constraint", "Nr")
        .replace("budget", "1")
        .replace("steel_min", "2")
        .replace("mix", "3"),
        CLEAN.replace("rhs", "rhs,type").replace("10", "10,E").replace(">=,0", ">=,0,L"),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_tables_as_people_save_them(tmp_path, text, encoding):
    p = md.read(written(tmp_path, "Plan.CSV", text.encode(encoding)))
    assert (contents(p), p.names) == (EXPECTED, ["steel", "wood"])


def test_a_windows_code_page_is_read_and_said(tmp_path):
    data = gzip.compress(EUROPEAN.replace("wood", "Hölzer").encode("cp1252"))
    with pytest.warns(md.PolytopeWarning, match="Windows-1252"):
        p = md.read(written(tmp_path, "plan.csv.gz", data))
    assert (contents(p), p.names) == (EXPECTED, ["steel", "Hölzer"])


@pytest.mark.parametrize(
    "text", ["1,2,3\n-1,,0.5\n", "1;2;3\n-1;0;0,5", "a,b,rhs\n1,2,3\n-1,0,.5", "1 2 3\n-1  0  0.5"]
)
def test_numbers_alone_are_a_and_b_and_it_is_said(tmp_path, text):
    with pytest.warns(md.PolytopeWarning, match=r"\[A \| b\]"):
        p = md.read(written(tmp_path, "t.csv", text))
    assert contents(p) == contents(md.Polytope([[1, 2], [-1, 0]], [3, 0.5]))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (CLEAN.replace("<=", "<<"), "line 2 is neither"),
        (CLEAN.replace(">=", "?"), "line 3: expected one of"),
        (CLEAN.replace("1,,", "1,"), "line 3 has more or fewer"),
        (CLEAN.replace(">=,0", ">=,"), "line 3: the right side is missing"),
        (CLEAN.replace("<=,10", "<=,"), "line 2 is neither"),
        (CLEAN.replace("0.25", "0,25"), "line 4: '25' stands after"),
        (CLEAN.replace("-2", "n/a"), "line 4: 'n/a' is not a number"),
        (CLEAN.replace("-2", "nan"), "line 4: 'nan' is not a number"),
        (CLEAN.replace("wood", "steel"), "'steel' occurs 2 times"),
        (CLEAN.replace("wood", ""), "line 1: the header needs"),
        (CLEAN.replace("mix", "#mix"), "line 4 .* switched off"),
        ("#DIV/0!,2,3\n4,5,6", "line 1 starts with '#DIV/0!'"),
        (CLEAN.replace("steel_min", '"steel_min'), "line 3: a quote is not closed"),
        (EUROPEAN.replace("0,25", "0.25"), "line 2 has a decimal comma.*line 4"),
        ("a;op;rhs\n1;<=;1.000", "line 2: '1.000' could be 1 or 1000"),
        ("a\top\trhs\n1\t<=\t1,000", "line 2: '1,000' could be 1000 or 1"),
        ("a,b,op,rhs\n1,2,<=,3\n1O,2,<=,3", "line 3: '1O' is not a number"),
        ("1,2,3\n4,5\n", "line 2: the right side is missing"),
        (CLEAN.replace("<=,10", "<=10"), "line 2 is neither"),
        (CLEAN.replace("budget,2.5,1,<=,10", "2.5 steel + wood <= 10"), "line 2 is neither"),
        (",0,1,2\n0,1,1,3\n1,-1,0,0", "line 1 numbers the columns"),
        ("a,b,op,rhs\nTRUE,1,<=,3\n,1,>=,0", "line 2: 'TRUE' is not a number"),
        ("a,b,op,rhs\n½,1,<=,3\n-,1,>=,0", "line 2: '½' is not a number"),
        ("a,b,op,rhs\n=1/2,1,<=,3\n,1,>=,0", "line 2.*calculated"),
        ("a,b,op,rhs\n1,2,<=\n1,0,>=", "no line holds a constraint"),
        ("x,y,z,op,rhs\n,1,1,<=,10\nlb,0,0", "line 3: 'lb' is not a number"),
        (CLEAN.replace(">=,0", ">=,inf"), "line 3: infinity"),
        (CLEAN.replace("-2", "-Inf"), "line 4: infinity"),
        (CLEAN + "steel + wood <= 4", "line 5: expected one of.*has the form 2,1,<=,10"),
        (CLEAN + "late;1;1;L;4", "line 5: expected one of"),
        ("just words", "no line holds a constraint"),
    ],
)
def test_ambiguity_names_the_line_and_the_cause(tmp_path, text, cause):
    with pytest.raises(md.InputError, match=cause):
        md.read(written(tmp_path, "t.csv", text))


@given(st.integers(0, 2**32), st.sampled_from([",.", ";,", "\t.", "\t,"]), st.booleans())
def test_any_table_reads_back_exactly(tmp_path, seed, marks, labelled):
    rng = np.random.default_rng(seed)
    m, n = rng.integers(1, 6, 2)
    table = rng.standard_normal((m, n + 1)) * 10.0 ** rng.integers(-20, 20, (m, n + 1))
    table[:, :n] *= rng.random((m, n)) < 0.7
    lines = [["name"] * labelled + [f"v{j}" for j in range(n)] + ["op", "rhs"]]
    for i, row in enumerate(table.tolist()):
        cells = [repr(value).replace(".", marks[1]) if value else "" for value in row]
        lines.append([f"c{i}"] * labelled + [*cells[:-1], "<=", cells[-1]])
    text = "\n".join(marks[0].join(line) for line in lines)
    found = md.read(written(tmp_path, "t.tsv", text))
    assert contents(found) == contents(md.Polytope(table[:, :n], table[:, n]))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("place", [1, 4])
def test_rows_labelled_min_and_max_are_bounds(tmp_path, place):
    lines = EUROPEAN.split()
    lines[place:place] = ["LB;0;-1,5", "upper bound;;4;;"]
    p = md.read(written(tmp_path, "t.csv", "\n".join(lines)))
    assert (p.lb.tolist(), p.ub.tolist(), p.b_ub.tolist()) == ([0, -1.5], [np.inf, 4], [10, 0])


@pytest.mark.parametrize("remark", ["", ",remark"])
def test_min_and_max_columns_are_limits_and_it_is_said(tmp_path, remark):
    lines = [",steel,wood,Min,Max", "budget,2.5,1,,10", "least,1,,0,", "mix,1,-2,0.25,0.25", ""]
    text = f"{remark}\n".join(lines)
    with pytest.warns(md.PolytopeWarning, match="limits on each line's.*up to 'wood'"):
        assert contents(md.read(written(tmp_path, "t.csv", text))) == EXPECTED
        with pytest.raises(md.InputError, match="line 5: expected one of"):
            md.read(written(tmp_path, "u.csv", text + "open,1,1,,"))


def workbook(path, edit=lambda book: None):
    book = openpyxl.Workbook()
    book.active.append(["Notes only"])
    sheet = book.create_sheet("limits")
    for row in [["Plan"], [], [None, "constraint", "steel", "wood", "op", "rhs"]]:
        sheet.append(row)
    for row in [
        ["budget", 2.5, 1, "<=", 10],
        ["min", "1", None, "≥", 0],
        ["mix", 1, -2, "=", 0.25],
    ]:
        sheet.append([None, *row])
    edit(book)
    book.save(path)
    return path


def test_a_workbook(tmp_path):
    p = md.read(workbook(tmp_path / "plan.xlsx"))
    assert (contents(p), p.names) == (EXPECTED, ["steel", "wood"])


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (lambda book: book["limits"].cell(4, 4, "=1+1"), "line 4.*calculated"),
        (lambda book: book["limits"].cell(4, 4, datetime.date(2027, 1, 2)), "line 4.*not a number"),
        (lambda book: book.copy_worksheet(book["limits"]), "each hold a table"),
    ],
)
def test_workbooks_that_could_be_misread(tmp_path, edit, cause):
    with pytest.raises(md.InputError, match=cause):
        md.read(workbook(tmp_path / "plan.xlsx", edit))


@pytest.mark.parametrize(
    ("text", "said", "names"),
    [
        ("NO,NO2,op,rhs\n2,1,<=,3\n1,,>=,0", "'NO' was read as a variable", ["NO", "NO2"]),
        ("op,stock,a,b\n<=,3,1,2", "'stock' was read as the right side", ["a", "b"]),
        ("op,rhs,a,note\n<=,3,1,agreed", "'note' holds no number", ["a"]),
        ("a,b,op,rhs\n(4),1,<=,3\n(2),1,<=,3", "read as a coefficient", ["a", "b"]),
        ("0,1,2\n1,1,3", "line 1 was read as a constraint", ["x0", "x1"]),
        ("a;op;rhs\n1;<=;1,000", "'1,000' was read as 1", ["a"]),
        ("a\top\trhs\n1\t<=\t1.250", "'1.250' was read as 1.25", ["a"]),
        (CLEAN + "Source: survey of 2026", "line 5 was skipped", ["steel", "wood"]),
        (CLEAN + "max,30,20,,", "line 5 was read as upper bounds", ["steel", "wood"]),
        (CLEAN + "min,0,0\nMaximum,3,2", "line 6 was read as upper bounds", ["steel", "wood"]),
        ("c,x,min,max,type\nc,1,1,9,L", "'min' was read as a variable", ["x", "min"]),
        ("a,Total,op,rhs\n1,0,<=,3", "'Total' was read as a variable", ["a", "Total"]),
    ],
)
def test_a_doubtful_reading_is_said(tmp_path, text, said, names):
    with pytest.warns(md.PolytopeWarning) as caught:
        assert md.read(written(tmp_path, "t.csv", text)).names == names
    assert said in str(caught[0].message)


OPERATOR_FIRST = "constraint,op,rhs,steel,wood\nbudget,<=,10,2.5,1\nleast,>=,0,1\nmix,=,0.25,1,-2\n"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "text",
    [
        OPERATOR_FIRST,
        "Plan\n\n" + OPERATOR_FIRST.replace(",", ";").replace(".", ","),
        OPERATOR_FIRST.replace("<=", "L").replace(">=", "G").replace(",=,", ",E,"),
        "sense,limit,steel,wood\n<=,10,2.5,1\n>=,0,1,\n=,0.25,1,-2",
        "rhs,op,steel,wood\n10,<=,2.5,1\n0,>=,1,\n0.25,=,1,-2",
        "name,rhs,op,steel,wood\na,10,<=,2.5,1\nb,0,>=,1,\nc,0.25,=,1,-2",
        "name,op,steel,wood,rhs\na,<=,2.5,1,10\nb,>=,1,,0\nc,=,1,-2,0.25",
        "steel,wood,rhs,op,constraint\n2.5,1,10,<=,a\n1,,0,>=,b\n1,-2,0.25,=,c",
        "rhs,op,steel,wood,constraint\n10,<=,2.5,1,a\n0,>=,1,,b\n0.25,=,1,-2,c",
        CLEAN.replace("rhs", "rhs,remark") + "gain,1,2,max,,agreed",
        CLEAN.replace("-2", "(2)"),
        CLEAN.replace("-2", "( 2.0 )"),
        EUROPEAN.replace("steel_min;1;;>=;0", "least;(1,0);;<=;0").replace("-2", "(200%)"),
        CLEAN.replace("budget", "(1)").replace("steel_min", "(2)").replace("mix", "(3)"),
    ],
)
def test_the_operator_first_and_negatives_in_parentheses(tmp_path, text):
    p = md.read(written(tmp_path, "t.csv", text))
    assert (contents(p), p.names) == (EXPECTED, ["steel", "wood"])


def test_bounds_and_an_objective_follow_an_operator_that_is_first(tmp_path):
    p = md.read(written(tmp_path, "t.csv", OPERATOR_FIRST + "cost,min,,3,(4)\nub,,,,7\n"))
    assert (p.objective.tolist(), p.ub.tolist()) == ([-3, 4], [np.inf, 7])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x,op,rhs,slack\n2,<=,10,4", "'4' stands after the right side"),
        (OPERATOR_FIRST + "more,<=,1,2,3,4", "'4' stands after the right side"),
        (OPERATOR_FIRST + "more,<=,,2,3", "line 5: the right side is missing"),
        (CLEAN.replace("-2", "(-2)"), "not a number"),
        (CLEAN.replace("-2", "(2"), "not a number"),
        ("x,y,op,rhs\n(1),2,<=,3\n(2),1,<=,4", "numbers the rows"),
    ],
)
def test_what_only_looks_like_those_is_refused(tmp_path, text, cause):
    with pytest.raises(md.InputError, match=cause):
        md.read(written(tmp_path, "t.csv", text))


def test_an_objective_row_is_kept_unless_it_is_faulty(tmp_path):
    p = md.read(written(tmp_path, "t.csv", EUROPEAN + "profit;1,5;;Maximise"))
    assert (contents(p), p.objective.tolist()) == (EXPECTED, [1.5, 0])
    with pytest.warns(md.PolytopeWarning, match="objective was left out: line 5"):
        p = md.read(written(tmp_path, "t.csv", CLEAN + "profit,high,low,max"))
    assert (contents(p), p.objective) == (EXPECTED, None)


def test_a_sheet_is_chosen_by_name(tmp_path):
    path = workbook(tmp_path / "a.xlsx", lambda b: b.copy_worksheet(b["limits"]).cell(4, 6, 99))
    assert contents(md.read(path, model="limits")) == EXPECTED
    assert md.read(path, model="limits Copy").b_ub.tolist() == [99, 0]
