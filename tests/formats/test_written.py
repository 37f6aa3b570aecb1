"""Files as programs wrote them: the set that is read is the set that the program was given."""

import bz2
import io
import json
import lzma
import zipfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, sparse
from scipy.optimize import linprog
from scipy.spatial import Delaunay, HalfspaceIntersection
from scipy.special import factorial

import mhar_dist as md
from tests.formats.compare import contents, written
from tests.formats.test_files import EXPECTED, LP, MPS

FOLDER = Path(__file__).parent / "written"
TRAPS = json.loads((FOLDER / "traps/expected.json").read_text("utf-8"))
GIVEN = json.loads((FOLDER / "programs/given.json").read_text("utf-8"))
pytestmark = pytest.mark.filterwarnings("error", "ignore:.*(no operator column|read as limits)")


def inequalities(p):
    """Rows and bounds as [A | b]."""
    axes = np.eye(len(p.names))
    rows = np.c_[np.r_[sparse.csr_array(p.A_ub).toarray(), axes, -axes], np.r_[p.b_ub, p.ub, -p.lb]]
    return rows[np.isfinite(rows[:, -1])]


def exact_measures(p):
    """Dimension, log volume, means and standard deviations, from a triangulation."""
    equalities, rows = sparse.csr_array(p.A_eq).toarray(), inequalities(p)
    origin, basis = np.linalg.pinv(equalities) @ p.b_eq, linalg.null_space(equalities)
    A, b, d = rows[:, :-1] @ basis, rows[:, -1] - rows[:, :-1] @ origin, basis.shape[1]
    inside = linprog(-np.eye(d + 1)[d], np.c_[A, np.ones(len(A))], b, bounds=(None, None)).x[:d]
    points = HalfspaceIntersection(np.c_[A, -b], inside).intersections
    cells = points[Delaunay(points).simplices]
    volumes = np.abs(np.linalg.det(cells[:, 1:] - cells[:, :1])) / factorial(d)
    corners, shares = origin + cells @ basis.T, volumes / volumes.sum()
    mean = shares @ corners.mean(axis=1)
    square = shares @ ((corners**2).sum(axis=1) + corners.sum(axis=1) ** 2) / (d + 1) / (d + 2)
    return [d, np.log(volumes.sum()), *mean, *np.sqrt(square - mean**2)]


@pytest.mark.parametrize("name", TRAPS)
def test_each_trap_gives_the_exact_volume_and_moments(name):
    case, p = TRAPS[name], md.read(FOLDER / "traps" / name)
    assert p.names == list(case["mean"])
    exact = [case["dim"], case["log_volume"], *case["mean"].values(), *case["sd"].values()]
    assert exact_measures(p) == pytest.approx(exact, abs=1e-6)


def by_variable(rows, limits, bounds):
    """Each variable's bounds and one-sided rows, since writers reorder and rename."""
    A, b = np.r_[rows, -rows], np.r_[limits[:, 1], -limits[:, 0]]
    A, b = A[np.isfinite(b)], b[np.isfinite(b)]
    return [
        (tuple(limit), sorted(zip(column[column != 0], b[column != 0], strict=True)))
        for limit, column in zip(bounds, A.T, strict=True)
    ]


@pytest.mark.parametrize("path", sorted(FOLDER.glob("programs/*-*")), ids=lambda path: path.name)
def test_a_program_s_file_holds_the_model_that_it_was_given(path):
    writer, name = path.stem.split("-")[:2]
    model, p = GIVEN[name], md.read(path, relax=name == "ints")
    limits, bounds = (np.array(model[key], float) for key in ("limits", "bounds"))
    limits, bounds = (np.where(np.isnan(v), [-np.inf, np.inf], v) for v in (limits, bounds))
    wanted = by_variable(np.array(model["rows"]), limits, bounds)
    sides = np.r_[np.c_[np.full(len(p.b_ub), -np.inf), p.b_ub], np.c_[p.b_eq, p.b_eq]]
    found = by_variable(sparse.vstack([p.A_ub, p.A_eq]).toarray(), sides, np.c_[p.lb, p.ub])
    assert sorted(found) == sorted(wanted)
    if writer == "gurobi" or name in ("words", "spaces"):  # these keep the names
        assert [found[p.names.index(variable)] for variable in model["names"]] == wanted


@pytest.mark.parametrize("path", sorted(FOLDER.glob("tables/*")), ids=lambda path: path.name)
def test_row_names_from_r_and_pandas_are_no_variable(path):
    p = md.read(path)
    A = [[2, 1], [-1, 0], [1, 0], [0, -1], [0, 1e5]]
    assert contents(p) == contents(md.Polytope(A, [7.5, 0, 3, 0, 5e5]))
    assert p.names == (["x0", "x1"] if "blank" in path.name else ["oak", "pine"])


def test_a_short_header_that_could_mean_two_things_is_said(tmp_path):
    with pytest.warns(md.PolytopeWarning, match="'x' was read as the title of the first column"):
        p = md.read(written(tmp_path, "a.txt", "x y rhs\n2 1 <= 4\n5 1 <= 6\n"))
    assert contents(p) == contents(md.Polytope([[2, 1], [5, 1]], [4, 6]))


def test_row_names_are_found_although_the_last_column_is_empty(tmp_path):
    p = md.read(written(tmp_path, "a.csv", "x,y,dir,rhs,note\n1,2,1,<=,4,\n2,5,1,<=,6,\n"))
    assert (contents(p), p.names) == (contents(md.Polytope([[2, 1], [5, 1]], [4, 6])), ["x", "y"])


NAMES = "x 2x 2nd a-b a+b a[0,1] t[-1] e1 end free gen bin st max name RHS bounds $d inf 1e3z"


@given(st.permutations(NAMES.split()), st.integers(0, 2**32))
def test_any_names_and_numbers_read_back_exactly(tmp_path, names, seed):
    rng, names = np.random.default_rng(seed), names[:4]
    A = rng.choice([1, -1, 2.5, -3e-17, 1e-300, -4e15], (3, 4))
    b, lb = rng.normal(size=3), -rng.random(4)
    lp = "\\* case *\\\nMinimize\nSubject To\n"
    for i, row in enumerate(A.tolist()):
        terms = (f"{'+-'[a < 0]} {abs(a)} {x}".replace("1.0 ", "") for a, x in zip(row, names))  # noqa: B905
        lp += f" {names[i]}: {' '.join(terms)} <= {b[i]}\n"
    lp += "Bounds\n" + "".join(f" {lb[j]} <= {names[j]} <= 1\n" for j in range(4)) + "End"
    mps = "NAME\nROWS\n" + "".join(f" L {name}\n" for name in names[:3]) + "COLUMNS\n"
    mps += "".join(f" {names[j]} {names[i]} {A[i, j]}\n" for j in range(4) for i in range(3))
    mps += "RHS\n" + "".join(f" RHS {names[i]} {b[i]}\n" for i in range(3)) + "BOUNDS\n"
    mps += "".join(f" LO B {names[j]} {lb[j]}\n UP B {names[j]} 1\n" for j in range(4)) + "ENDATA"
    for name, text in (("a.lp", lp), ("a.mps", mps)):
        p = md.read(written(tmp_path, name, text))
        assert (contents(p), p.names) == (contents(md.Polytope(A, b, lb=lb, ub=1)), names)


TYPED = {
    "tight.lp": "max 3x+2y\nst\ncap:x+.5y<=4\nlink : x-y=1\nend",
    "times.lp": LP.replace("0.5 y", "0.5 * y").replace("x - y = 1", "1 = x - y"),
    "lazy.lp": LP.replace(" link", "Lazy Constraints\n link"),
    "several.lp": LP.replace("ze\n obj: x", "ze multi-objectives\n a: Priority=1\n x\n b:\n y"),
    "unnamed.mps": MPS.replace(" rhs cap", " cap").replace("ENDATA", "BOUNDS\n PL x\nENDATA"),
    "fortran.mps": MPS.replace("0.5", "5D-1").replace("\n x", "\nx"),
}


@pytest.mark.parametrize("name", TYPED)
def test_other_ways_to_write_a_program(tmp_path, name):
    assert contents(md.read(written(tmp_path, name, TYPED[name]))) == EXPECTED


@pytest.mark.parametrize(
    ("kind", "width", "limits"),
    [("L", -3, [1, 4]), ("G", -3, [4, 7]), ("E", -3, [1, 4]), ("E", 3, [4, 7])],
)
def test_the_sides_of_a_range(tmp_path, kind, width, limits):
    text = MPS.replace("L cap", f"{kind} cap").replace("ENDATA", f"RANGES\n r cap {width}\nENDATA")
    assert md.read(written(tmp_path, "a.mps", text)).b_ub.tolist() == [limits[1], -limits[0]]


def with_bounds(lines):
    return LP.replace("End", f"Bounds\n{lines}\nEnd")


DOUBTS = [
    ("a.lp", with_bounds("y <= 2\ny free"), "'y' is free", [0, -np.inf], [np.inf, 2]),
    ("a.lp", with_bounds("y <= 2\ny <= 3"), "replaces", [0, 0], [np.inf, 3]),
    (
        "a.lp",
        with_bounds("Rgold <= 2").replace("- y", "+ Rgold"),
        "Rgold",
        [0] * 3,
        [np.inf, np.inf, 2],
    ),
    ("a.lp", "\\* a *\\\n" + LP.replace("x - y", "x-y"), "read as 'x - y'", [0, 0], [np.inf] * 2),
    (
        "a.mps",
        MPS.replace("ENDATA", "BOUNDS\n UP b y -1\nENDATA"),
        "negative",
        [0, -np.inf],
        [np.inf, -1],
    ),
]


@pytest.mark.parametrize(("name", "text", "said", "lb", "ub"), DOUBTS, ids=[d[2] for d in DOUBTS])
def test_a_doubt_is_said(tmp_path, name, text, said, lb, ub):
    with pytest.warns(md.PolytopeWarning, match=said):
        p = md.read(written(tmp_path, name, text))
    assert (p.lb.tolist(), p.ub.tolist()) == (lb, ub)


REFUSED = [
    ("a.lp", LP.replace("<= 4", "<= 4 y"), "line 4: the right side must be one number"),
    ("a.lp", LP.replace("0.5 y", "y/2"), "no arithmetic"),
    ("a.lp", LP.replace("cap:", "cap: z = 1 ->"), "indicator"),
    ("a.lp", LP.replace("End", "SOS\n s: S1:: x:1 y:2\nEnd"), "special ordered"),
    ("a.lp", LP + "x <= 1", "after the line 'END'"),
    ("a.lp", with_bounds("x-y <= 1"), "line 7"),
    ("a.lp", with_bounds("0 <= x, y <= 1"), "one bound on each line"),
    ("a.lp", "max: x;\nc: x + y <= 1;\n", "lp_solve"),
    ("a.mps", MPS.replace("ENDATA", "BOUNDS\n UP a x 1\n UP a x 2\nENDATA"), "second upper"),
    ("a.mps", MPS.replace("E link", "E cap"), "two rows"),
]


@pytest.mark.parametrize(("name", "text", "cause"), REFUSED, ids=[case[2] for case in REFUSED])
def test_what_would_change_the_set_is_refused(tmp_path, name, text, cause):
    with pytest.raises(md.InputError, match=cause):
        md.read(written(tmp_path, name, text))


def zipped(data):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr("a.lp", data)
    return stream.getvalue()


@pytest.mark.parametrize(
    ("ending", "pack"), [("bz2", bz2.compress), ("xz", lzma.compress), ("zip", zipped)]
)
def test_other_compressions(tmp_path, ending, pack):
    assert contents(md.read(written(tmp_path, f"a.lp.{ending}", pack(LP.encode())))) == EXPECTED
    with pytest.raises(md.InputError, match="damaged"):
        md.read(written(tmp_path, f"a.lp.{ending}", pack(LP.encode())[:-20]))
