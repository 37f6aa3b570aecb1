import gzip
import io
import json
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.io import savemat

import mhar_dist as md
from tests.formats.compare import contents, written

ARGUMENTS = {"A_ub": [[1, 0.5]], "b_ub": [4], "A_eq": [[1, -1]], "b_eq": [1], "lb": [0, 0]}
EXPECTED = contents(md.Polytope(**ARGUMENTS))
INE = "a triangle\nlinearity 1 2\nnonnegative\nbegin\n2 3 rational\n4 -1 -1/2\n1 -1 1\nend\n"
EXT = "begin\n4 3 rational\n1 0 0\n2 4 0\n1 0 3\n1 1/2 1/2\nend\n"
LP = "Minimize\n obj: x\nSubject To\n cap: x + 0.5 y <= 4\n link: x - y = 1\nEnd\n"
MPS = """NAME t
ROWS
 N obj
 L cap
 E link
COLUMNS
 x cap 1 link 1
 y cap 0.5 link -1
RHS
 rhs cap 4 link 1
ENDATA
"""


def saved(save, *arguments, **entries):
    stream = io.BytesIO()
    save(stream, *arguments, **entries)
    return stream.getvalue()


MATLAB = {"Aineq": [[1, 0.5]], "bineq": 4, "Aeq": sparse.csc_array([[1.0, -1]]), "beq": 1, "lb": 0}
COUPLED = {"S": [[1, -1]], "b": 1, "C": [[-1, -0.5]], "d": -4, "dsense": "G", "lb": [0, 0]}
FILES = {
    "a.ine": INE,
    "after.ine": INE.replace("linearity 1 2\n", "") + "linearity 1 2\nmaximize\n0 1 1\n",
    "wrapped.ine": INE.replace("4 -1 ", "* note\n4.0\n -1e0 % more\n")
    .upper()
    .replace("\n", "\r\n"),
    "colon.ine": INE.replace("linearity", "linearity:"),
    "stars.ine": INE.replace("2 3 r", "***** 3 r"),
    "a.lp": LP,
    "a.mps": MPS,
    "windows.mps": MPS.replace("\n", "\r\n").encode("utf-16"),
    "a.json": json.dumps(ARGUMENTS | {"ub": [None, None]}).encode("utf-8-sig"),
    "a.npz": saved(np.savez, **ARGUMENTS),
    "loose.mat": saved(savemat, MATLAB | {"ub": []}),
    "struct.mat": saved(savemat, {"problem": MATLAB}),
    "cobra.mat": saved(savemat, {"model": COUPLED | {"ub": [np.inf, np.inf]}}),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", FILES)
def test_every_format_gives_the_same_polytope_gzipped_or_not(tmp_path, name):
    plain = written(tmp_path, name, FILES[name])
    packed = written(tmp_path, f"{name}.gz", gzip.compress(plain.read_bytes()))
    assert contents(md.read(plain)) == contents(md.read(packed)) == EXPECTED


def test_ine_options_act_only_where_they_stand(tmp_path):
    text = INE.replace("linearity", "*linearity").replace("nonnegative\n", "") + "nonnegative\n"
    with pytest.warns(md.PolytopeWarning, match="line 8: 'nonnegative' was ignored"):
        p = md.read(written(tmp_path, "a.ine", text))
    assert contents(p) == contents(md.Polytope([[1, 0.5], [1, -1]], [4, 1]))


def test_an_ine_row_count_that_is_too_small_is_a_warning(tmp_path):
    with pytest.warns(md.PolytopeWarning, match="says 1 rows, but 2 follow"):
        assert contents(md.read(written(tmp_path, "a.ine", INE.replace("2 3", "1 3")))) == EXPECTED


def test_integer_variables_need_relax(tmp_path, command):
    path = written(tmp_path, "a.lp", LP.replace("End", "General\n y\nEnd"))
    status, _, err = command("inspect", path)
    assert status == 2 and "y must be integer" in err
    assert contents(md.read(path, relax=True)) == EXPECTED
    assert command("inspect", path, "--relax")[0] == 0


def huge_npz():
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**7, 10**7)}
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr("A_ub.npy", saved(np.lib.format.write_array_header_1_0, header))
    return stream.getvalue()


REFUSED = [
    ("a.ine", "V-representation\n" + INE, "row 2 of the V-representation is a line"),
    ("a.ext", EXT.replace("1 0 3", "0 0 3"), "row 3 of the V-representation is a ray"),
    ("a.ext", EXT.replace("1 0 3", "-1 0 3"), "must start with 1"),
    ("a.ext", "Zonotope\n" + EXT, "generators of a zonotope"),
    ("a.ext", "H-representation\nV-representation\n" + EXT, "calls itself both"),
    ("a.lp", LP.replace("0.5 y", "0.5 y + 3"), "constant"),
    ("a.mps", MPS.replace("0.5", "1/2"), "1/2"),
    ("a.ine", INE.replace("2 3", "3 3"), "promises 3 rows"),
    ("a.ine", INE.replace("4 -1 ", "4 "), "line 6: the row does not have 3"),
    ("a.ine", INE.replace("1/2", "1/0"), "line 6: '-1/0'"),
    ("a.ine", INE.replace("1 2\n", "1 7\n"), "line 2: 'linearity'"),
    ("a.ine", INE.replace("end", ""), "no line 'end'"),
    ("a.ine", INE.replace("2 3", "900000000 900000"), "of memory"),
    ("a.mps", MPS.replace("ENDATA", ""), "cut short"),
    ("a.mps", MPS.replace("0.5", "0,5"), "line 8: '0,5'"),
    ("a.mps", MPS.replace("0.5", "O.5"), "line 8: 'O.5'"),
    ("a.mps", MPS.replace("y cap", "y cop"), "cop"),
    ("a.mps", MPS.replace(" link 1\n y", "\n y").replace("RHS", " x link 1\nRHS"), "same name"),
    ("a.lp", LP.replace("x + 0.5 y", "0.5 (x + y)"), "multiply out"),
    ("a.mat", saved(savemat, COUPLED | MATLAB | {"ub": 9}), "also has Aineq, Aeq"),
    ("a.lp", LP.replace("<=", "<<"), "cannot read"),
    ("a.lp", LP.replace("0.5", "0,5"), "line 4"),
    ("a.json", '{"A_up": [[1]]}', "unknown entry 'A_up'"),
    ("a.json", '{"lb": [0],\n"lb": [1]}', "twice"),
    ("a.json", '{"lb": [0],\n"ub": [1,]}', "line 2"),
    ("a.npz", saved(np.savez, lb=np.array([0, None])), "never loaded"),
    ("a.npz", huge_npz(), "of memory"),
    ("a.mat", b"MATLAB 7.3 MAT-file".ljust(600), "MATLAB 7.3"),
    ("a.mat", saved(savemat, {"p": MATLAB, "q": MATLAB}), "each of p, q"),
    ("a.mat", saved(savemat, {"A": [[1]], "b": 1, "csense": "G"}), "csense"),
    ("a.xml", "<html/>", "not SBML"),
    ("a.xml", "<sbml lowerFluxBound", "not a readable SBML"),
    ("a.ine.gz", gzip.compress(INE.encode())[:-9], "gzip data is damaged"),
    ("a.xlsx", "text", "not a readable .xlsx"),
    ("a.pkl", "x", "must end in"),
    ("a.csv", "", "empty"),
]


@pytest.mark.parametrize(("name", "content", "cause"), REFUSED, ids=[case[2] for case in REFUSED])
def test_refusals_name_the_cause(tmp_path, name, content, cause):
    with pytest.raises(md.InputError, match=cause):
        md.read(written(tmp_path, name, content))


@pytest.mark.filterwarnings("ignore::mhar_dist.PolytopeWarning")
@given(
    st.sampled_from(["a.ine", "a.lp", "a.mps", "a.json", "a.npz", "struct.mat"]), st.floats(0, 1)
)
def test_a_file_cut_short_is_refused_or_still_whole(tmp_path, name, share):
    path = written(tmp_path, name, FILES[name][: int(share * len(FILES[name]))])
    try:
        assert contents(md.read(path)) == EXPECTED
    except md.InputError as error:
        assert name in str(error)


def test_cobra_formats_agree(tmp_path, ecoli_file, ecoli):
    import cobra

    model = cobra.io.read_sbml_model(ecoli_file)
    cobra.io.save_json_model(model, tmp_path / "m.json")
    cobra.io.save_yaml_model(model, tmp_path / "m.yml")
    cobra.io.save_matlab_model(model, tmp_path / "m.mat")
    assert np.array_equal(ecoli.A_eq.toarray(), cobra.util.create_stoichiometric_matrix(model))
    for p in (*map(md.read, tmp_path.iterdir()), ecoli, md.Polytope.from_cobra(model)):
        assert p.objective.tolist() == [r.objective_coefficient for r in model.reactions]
        assert (contents(p), p.names) == (contents(ecoli), [r.id for r in model.reactions])


def test_from_cobra_keeps_extra_constraints_and_variables(ecoli_file):
    import cobra

    model = cobra.io.read_sbml_model(ecoli_file)
    pgi, pfk = model.reactions.PGI, model.reactions.PFK
    spare = model.problem.Variable("spare", lb=0, ub=1)
    both = model.problem.Constraint(pgi.flux_expression + pfk.flux_expression + spare, lb=3, ub=4)
    model.add_cons_vars([spare, both])
    run = md.sample(md.Polytope.from_cobra(model), 500, seed=0)
    total = run.to_numpy()[:, [run.names.index(name) for name in ("PGI", "PFK", "spare")]].sum(
        axis=1
    )
    assert 3 <= total.min() < 3.1 and 3.9 < total.max() <= 4
    model.add_cons_vars(model.problem.Constraint(pgi.forward_variable, ub=1, name="half"))
    with pytest.raises(md.InputError, match="half weighs the two directions of PGI"):
        md.Polytope.from_cobra(model)


def test_pandas_columns_give_names_and_are_matched_by_them():
    A_ub, A_eq = pd.DataFrame({"x": [1], "y": [0.5]}), pd.DataFrame({"y": [-1], "x": [1]})
    p = md.Polytope(A_ub, [4], A_eq, [1], lb=pd.Series({"y": 0, "x": 0}))
    assert (contents(p), p.names) == (EXPECTED, ["x", "y"])
    with pytest.raises(md.InputError, match=r"labels of A_eq.*y, z"):
        md.Polytope(A_ub, [4], A_eq.rename(columns={"y": "z"}), [1])


@pytest.mark.filterwarnings("ignore::mhar_dist.PolytopeWarning")
@given(st.permutations(range(3)), st.permutations(range(3)), st.permutations(range(2)))
def test_sorting_a_pandas_argument_changes_nothing(rows, sides, columns):
    A, b = pd.DataFrame([[1, 0], [0, 1], [1, 3]]), pd.Series([1, 2, 9])
    p = md.Polytope(A.iloc[rows], b.iloc[sides], ub=pd.Series([5, 7]).iloc[columns])
    assert sorted(np.c_[p.A_ub, p.b_ub].tolist()) == [[0, 1, 2], [1, 0, 1], [1, 3, 9]]
    assert p.ub.tolist() == [5, 7]


def test_matching_by_row_numbers_is_said():
    with pytest.warns(md.PolytopeWarning, match="ub was matched to the rest by its index"):
        p = md.Polytope([[1, 2]], [50], lb=pd.Series([0, 1]), ub=pd.Series([20, 10]).sort_values())
    assert (p.lb.tolist(), p.ub.tolist()) == ([0, 1], [20, 10])


def test_a_series_may_be_a_row_and_a_dataframe_a_vector():
    A, row = pd.DataFrame({"a": [1], "b": [1]}), pd.Series({"b": 1, "a": 0})
    p = md.Polytope(A, [1], row, [0], lb=row.to_frame().T)
    assert (p.A_eq.tolist(), p.lb.tolist()) == ([[0, 1]], [0, 1])


def test_labelled_bounds_start_and_mean_follow_the_names():
    lb, centre = pd.Series({"wood": 0, "steel": 10}), pd.Series({"wood": 1, "steel": 11})
    p = md.Polytope(lb=lb, ub=lb + 2, names=["steel", "wood"])
    assert p.lb.tolist() == [10, 0]
    x = md.sample(p, 64, start=centre, target=md.Gaussian(centre, 1e-4), seed=0).to_numpy()
    assert x.mean(axis=0) == pytest.approx([11, 1], abs=0.01)


def test_from_cobra_keeps_the_direction_of_the_objective(ecoli_file):
    import cobra

    model = cobra.io.read_sbml_model(ecoli_file)
    model.objective, model.objective_direction = {model.reactions.PGI: 2}, "min"
    p = md.Polytope.from_cobra(model)
    assert {p.names[j]: p.objective[j] for j in np.flatnonzero(p.objective)} == {"PGI": -2}
    model.objective = model.reactions.PGI.forward_variable + model.reactions.PGI.reverse_variable
    assert md.Polytope.from_cobra(model).objective is None


COSTED = MPS.replace(" x cap", " x obj 2\n x cap")
OBJECTIVES = [
    ("a.lp", LP, [-1, 0]),
    ("a.lp", LP.replace("Minimize", "Maximize").replace("obj: x", "obj: x - 2 y + 7"), [1, -2]),
    ("a.lp", LP.replace("obj: x", "obj: x + [ x ^ 2 ] / 2"), None),
    ("a.mps", MPS, None),
    ("a.mps", COSTED, [-2, 0]),
    ("a.mps", COSTED.replace("ROWS", "OBJSENSE\n MAX\nROWS"), [2, 0]),
    ("a.mps", COSTED.replace("ROWS", "OBJSENSE MAXIMIZE\nROWS"), [2, 0]),
    ("a.mps", "*SENSE:Maximize\n" + COSTED, [2, 0]),
    ("a.mps", COSTED.replace("ROWS", "OBJNAME\n obj\nROWS\n N other"), [-2, 0]),
    ("a.json", json.dumps(ARGUMENTS | {"objective": [1, 2]}), [1, 2]),
    ("a.npz", saved(np.savez, **ARGUMENTS, objective=[1, 2]), [1, 2]),
    ("a.mat", saved(savemat, MATLAB | {"objective": [1, 2]}), [1, 2]),
    ("a.mat", saved(savemat, MATLAB | {"f": [1, 2]}), [-1, -2]),
    ("a.ine", INE, None),
    ("a.ine", INE + "maximize\n0 1 1/2\n", [1, 0.5]),
    ("a.ine", INE + "minimize 0 1 2\n", [-1, -2]),
]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("name", "content", "weights"), OBJECTIVES, ids=range(len(OBJECTIVES)))
def test_the_objective_is_kept_as_weights_to_maximise(tmp_path, name, content, weights):
    p = md.read(written(tmp_path, name, content))
    assert contents(p) == EXPECTED
    assert (None if p.objective is None else p.objective.tolist()) == weights


def test_a_constant_of_the_objective_is_left_out_of_the_fraction_and_it_is_said(tmp_path):
    p = md.read(written(tmp_path, "a.lp", LP.replace("Minimize\n obj: x", "Maximize\n obj: x + 7")))
    with pytest.warns(md.PolytopeWarning, match="without its constant, 7"):
        assert p.near_optimum(0.5).lb[0] == pytest.approx(1.5)


def test_names_that_start_like_numbers_are_names(tmp_path):
    p = md.read(written(tmp_path, "a.lp", LP.replace(" x", " nano").replace(" y", " inflow")))
    assert (contents(p), p.names) == (EXPECTED, ["nano", "inflow"])


@pytest.mark.parametrize(("name", "title"), [("a.ext", ""), ("a.ine", "V-representation\n")])
def test_points_give_their_hull(tmp_path, name, title):
    p = md.read(written(tmp_path, name, title + EXT))
    rows = np.array(sorted(np.c_[p.A_ub, p.b_ub].round(12).tolist()))
    assert rows == pytest.approx(np.array([[-1, 0, 0], [0, -1, 0], [1, 2 / 3, 2]]))
    assert p.names == ["x1", "x2"]


def test_a_model_can_be_named_only_where_there_may_be_several(tmp_path):
    with pytest.raises(md.InputError, match="holds one model"):
        md.read(written(tmp_path, "a.lp", LP), model="a")
