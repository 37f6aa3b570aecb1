"""The declaration files of R's package LIM."""

import json
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mhar_dist as md

WEB = """A pond, made up for this test. It has # in its prose.
## Parameters
low = 0.1 {-}
high = 5 * LOW   ! of production
## END parameters
### STOCKS
Alga = 40
Snail = XNA
### END STOCKS
## EXTERNALS
CO2
## END EXTERNALS
## RATES
Snail = 2
## END RATES
## FLOWS
gpp : CO2 -> Alga
Flow(alga, SNAIL) = ZeroOrder
Alga -> CO2
Snail -> CO2
## END FLOWS
## VARIABLES
lost = FlowTo(CO2) - &
   Snail->CO2
## END VARIABLES
## INEQUALITIES
light: gpp = [2, 3] * Alga
lost = [low, high] * GPP
## END INEQUALITIES
"""
ENDS = [[80, 120], [40, 108], [8, 60], [38, 106]]


def read(folder, text, name="web.input"):
    (path := folder / name).write_bytes(text.encode())
    return md.read(path)


@pytest.mark.parametrize("name", ["web.input", "web.lim", "web.txt", "web", "web.R", "web.csv"])
def test_a_web_under_any_name(name, tmp_path):
    P = read(tmp_path, WEB.replace("\n", "\r\n"), name)
    assert P.names == ["gpp", "Alga->Snail", "Alga->CO2", "Snail->CO2"]
    np.testing.assert_allclose(md.ranges(P), ENDS)


def test_reactions_may_go_both_ways(tmp_path):
    text = """## EXTERNAL\nA\nC\n## END EXTERNAL\n## PARAMETERS\nk = 2\n## END PARAMETERS
    ## REACTIONS\nr1: A -> k*B\nr2: 4*B + A <-> C\nr3: B -> C\n## END REACTIONS
    ## CONSTRAINTS\nr1 < 6\n8e-1*10 > r3\n## END CONSTRAINTS\n## MAXIMISE\nr2\n## END MAXIMISE"""
    P = read(tmp_path, text)
    np.testing.assert_allclose(md.ranges(P), [[0, 6], [-2, 3], [0, 8]])
    assert P.objective.tolist() == [0, 1, 0]


def test_components_may_be_the_unknowns(tmp_path):
    text = "## COMPONENTS\nhay\noats\n## END COMPONENTS\n"
    text += "## EQUATIONS\nhay + 2*oats = 4\n## END EQUATIONS"
    np.testing.assert_allclose(md.ranges(read(tmp_path, text, "feed.txt")), [[0, 4], [0, 2]])


def test_markers_balance(tmp_path):
    text = """## EXTERNALS\nA\nB\n## END EXTERNALS\n## STOCKS\nC\n## END STOCKS
    ## MARKERS\nA = -20\nB = -30\nC = -22\n## END MARKERS\n## FLOWS\nA->C\nB->C\nC->A\n## END FLOWS
    ## EQUATIONS\nMassBalance(C) = 0\nC->A = 10\n## END EQUATIONS"""
    np.testing.assert_allclose(md.ranges(read(tmp_path, text))["min"], [8, 2, 10])


def test_a_range_that_is_taken_away_turns_about(tmp_path):
    with pytest.warns(md.PolytopeWarning, match="change places"):
        P = read(tmp_path, WEB.replace("[low, high]", "(1 - [0.5, 0.9])"))
    np.testing.assert_allclose(md.ranges(P), ENDS)


def test_a_substance_that_is_only_used_is_doubted(tmp_path):
    with pytest.warns(md.PolytopeWarning, match="2A is only made or only used"):
        read(tmp_path, "## REACTIONS\nB -> A\nA -> B\n2 A -> B\n## END REACTIONS")


def test_words_with_such_comments_stay_words(tmp_path):
    assert read(tmp_path, "## flows\n0 <= a <= 1\n## end flows\n", "a.txt").names == ["a"]


def test_a_conflict_quotes_the_lines(tmp_path):
    with pytest.raises(md.EmptyPolytopeError, match=r"light: gpp = \[2, 3\] \* Alga \(line 27\)"):
        md.prepare(read(tmp_path, WEB.replace("Snail = 2", "Snail = 200")))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("* GPP", "* GPP * lost", "line 28: this is not linear"),
        ("* Alga", "* Alga # daily", "line 27: a # marks a heading"),
        ("high = 5", "GPP = 1\nhigh = 5", "both a parameter and an unknown"),
        ("* Alga", "* Snail", "line 27: this needs a value"),
        ("* Alga", "* system('ls')", "line 27: SYSTEM is not declared"),
        ("Alga -> CO2", "Alga -> C02", "line 19: C02 is neither"),
        ("low = 0.1", "low = high", "line [34]: this is defined by itself"),
        ("Snail = 2", "Slug = 2", "line 14: this rate is of no component"),
        ("## END INEQUALITIES", "", "cut short"),
        ("INEQUALITIES", "EQUALITIES", "no equality"),
    ],
)
def test_a_fault_names_its_line(old, new, cause, tmp_path):
    with pytest.raises(md.InputError, match=cause):
        read(tmp_path, WEB.replace(old, new))


@pytest.mark.filterwarnings("ignore::mhar_dist.PolytopeWarning")
@given(st.integers(0, len(WEB)), st.integers(0, 9), st.text("#&!{}[](),:=<>-+*/\n0.eA", max_size=4))
def test_any_slip_is_read_or_refused(tmp_path, place, length, text):
    with suppress(md.InputError):
        assert read(tmp_path, WEB[:place] + text + WEB[place + length :]).names


@pytest.mark.filterwarnings("ignore:.*not UTF-8")
def test_published_webs_have_the_ranges_that_lim_gives(data):
    for name, known in json.loads((data / "lim/expected.json").read_text()).items():
        P = md.read(data / "lim" / name)
        assert len(P.names) == known["flows"]
        if "ranges" in known:
            ends = np.array(known["ranges"], float)
            ends = np.where(np.isnan(ends), [-np.inf, np.inf], ends)
            np.testing.assert_allclose(md.ranges(P), ends, rtol=1e-5, atol=1e-6)
        else:
            with pytest.raises(md.EmptyPolytopeError, match=r"\(line \d+\)"):
                md.ranges(P)
