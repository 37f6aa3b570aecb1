"""Constraints in words."""

import json
import re
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mhar_dist as md

WOOD = "2 oak + 0.5*pine <= 10 - oak  # the budget\n\n0 <= oak\n1 <= pine <= 8"


def test_variables_come_in_order_and_single_ones_get_bounds():
    P = md.Polytope.from_text(WOOD + "\nz - oak = 0")
    assert P.names == ["oak", "pine", "z"]
    assert (P.A_ub.tolist(), P.b_ub.tolist()) == ([[3, 0.5, 0]], [10])
    assert (P.A_eq.tolist(), P.b_eq.tolist()) == ([[-1, 0, 1]], [0])
    assert (P.lb.tolist(), P.ub.tolist()) == ([0, 1, -np.inf], [np.inf, 8, np.inf])


@pytest.mark.parametrize(
    "text",
    [
        "2x+3y<=6",
        "6 ≥ 2(x + y) - -y",
        "x/0.5 + y*3 =< 2*3",
        "20e-1x+0.3E1y<=6e0",
        "-inf < 20e-1 x + (1 + 2) y < 6 and 0 <= 1",
        "2.1x + 3`y` + 0.2x - 0.3x + x/3*3 \u2212 x <= 6 # `",
    ],
)
def test_ways_to_write_one_row(text):
    P = md.Polytope.from_text(text)
    assert (P.names, P.A_ub.tolist(), P.b_ub.tolist()) == (["x", "y"], [[2, 3]], [6])


NAMES = st.lists(
    st.text(st.characters(exclude_characters="\n\r"), min_size=1),
    min_size=2,
    max_size=4,
    unique=True,
)


@given(NAMES, st.data())
def test_any_names_and_numbers_come_back_exactly(names, data):
    numbers = st.floats(-1e30, 1e30, allow_subnormal=False).filter(bool)
    *row, side = data.draw(st.lists(numbers, min_size=len(names) + 1, max_size=len(names) + 1))
    terms = (f"{w!r} `{name.replace('`', '``')}`" for w, name in zip(row, names, strict=True))
    P = md.Polytope.from_text(f"{' + '.join(terms)} <= {side!r}")
    assert (P.names, P.A_ub.tolist(), P.b_ub.tolist()) == (names, [row], [side])


@given(
    st.lists(st.sampled_from([*"xy2.e+-*/()<=>`#^ \n", "inf", "and", "1e400", "0"]), max_size=14)
)
def test_any_text_is_read_or_refused(pieces):
    with suppress(md.InputError):
        P = md.Polytope.from_text("".join(pieces))
        assert P.names and np.isfinite(P.A_ub).all() and not np.isnan(P.b_ub).any()


@pytest.mark.parametrize(
    ("text", "cause", "column"),
    [
        ("cost >= rsk", "nearest names are risk", 9),
        ("cost risk <= 1", "needs a", 6),
        ("cost^3 <= 1", "only power", 5),
        ("CO2 saved <= 1", "in backticks: `CO2 saved`", 1),
        ("cost <= 1,000", "comma", 10),
        ("cost <= 1 000", "operator is missing", 11),
        ("cost + risk", "comparison is missing", 12),
        ("(cost + risk <= 1", "was not expected", 14),
        ("cost <= 1 or risk <= 1", "not be convex", 11),
        ("cost != 1", "no meaning", 6),
        ("cost <= 1e999", "floating point", 9),
        ("cost / 0 <= 1", "divides by zero", 6),
        ("__import__('os') <= 1", "no meaning", 12),
        ("(" * 999, "nested too deeply", 52),
    ],
)
def test_an_error_shows_the_line_and_the_place(text, cause, column):
    with pytest.raises(md.InputError, match=re.escape(cause)) as caught:
        md.simplex(["cost", "risk", "CO2 saved"]).with_constraints(["cost >= 0", text])
    assert f"line 2, column {column})" in str(caught.value) and text[:20] in str(caught.value)


@pytest.mark.parametrize(
    ("names", "text"),
    [
        (["E", "S"], "2E+3S<=1"),
        (["e1", "e2"], "2e1+3e2 <= 1"),
        (["2020", "2021"], "2021>2020"),
        (["x"], "x² <= 1"),
    ],
)
def test_what_could_mean_two_things_is_refused(names, text):
    with pytest.raises(md.InputError, match="line 1, column"):
        md.simplex(names).with_constraints(text)
    P = md.Polytope.from_text("CO₂ <= 1_000\n`2020` >= 02020")
    assert (P.names, P.ub[0], P.lb[1]) == (["CO₂", "2020"], 1000, 2020)


@pytest.mark.parametrize("text", ["2E+3S <= 1\nE >= 0", "2e1 + x <= 30\ne1 >= 0"])
def test_a_later_line_can_put_a_number_in_doubt(text):
    with pytest.raises(md.InputError, match=r"could be one number.*line 1, column 1"):
        md.Polytope.from_text(text)


def test_the_users_words_come_first_in_a_long_conflict(ecoli):
    with pytest.raises(md.EmptyPolytopeError, match=r"all of PGI \+ 2 PFK >= 900, "):
        md.prepare(ecoli.with_constraints("PGI + 2 PFK >= 900"))


def test_adding_leaves_the_original_and_never_loosens_a_bound(ecoli):
    before = ecoli.lb.copy()
    P = ecoli.with_constraints(["PGI >= -2000", "PFK >= 3", "PGI + PFK <= 9"])
    assert np.array_equal(ecoli.lb, before) and not len(ecoli.b_ub)
    assert np.flatnonzero(P.lb != before).tolist() == [P.names.index("PFK")] and len(P.b_ub) == 1
    digits = md.Polytope(lb=0, names=["2PG", "PG"]).with_constraints("2PG + 2 PG <= 1")
    assert digits.A_ub.tolist() == [[1, 2]]


@pytest.mark.parametrize("ask", [md.prepare, md.ranges])
@pytest.mark.parametrize(
    "conflicting",
    [["a >= 2 b", "b >= 0.4", "a + b + c = 1", "c >= 0"], ["0.7 <= c", "2c <= 1"], ["a - a >= 1"]],
)
def test_an_empty_set_is_explained_in_the_users_words(conflicting, ask):
    own = [text for text in conflicting if text not in ("a + b + c = 1", "c >= 0")]
    with pytest.raises(md.EmptyPolytopeError) as caught:
        ask(md.simplex(["a", "b", "c"]).with_constraints(["a + 2c <= 5", *own]))
    assert set(str(caught.value).partition("all of ")[2].split(", ")) == set(conflicting)


def test_a_text_file_is_an_input_and_a_flag_adds_to_any(tmp_path, command):
    (path := tmp_path / "wood.txt").write_text(WOOD)
    found = json.loads(command("ranges", path, "--constraint", "pine <= 4", "--json")[1])["ranges"]
    assert found == {"oak": {"min": 0, "max": pytest.approx(19 / 6)}, "pine": {"min": 1, "max": 4}}
    assert (
        json.loads(command("inspect", "cube:3", "--constraint", "x0 = x1", "--json")[1])["dim"] == 2
    )
    path.write_text(WOOD.replace("0.5*", "oak "))
    assert "backticks, as in `CO2 saved` (line 1, column 13)" in command("volume", path)[2]
    path.write_text("x1, x2 >= 0\nx1 + x2 <= 1")
    assert "A comma has no meaning" in command("ranges", path)[2]
    path.write_text("oak pine op rhs\n3 0.5 <= 10\n")
    assert md.read(path).A_ub.toarray().tolist() == [[3, 0.5]]


def test_a_constraint_holds_for_every_member_of_a_scan(command):
    flags = ["--knock-out", "x0,x1", "--constraint", "x0 >= 0.5", "-n", 64, "--workers", 1]
    members = json.loads(command("scan", "cube:2", *flags, "--json")[1])["members"]
    assert [member["status"] == "empty" for member in members.values()] == [False, True, False]
