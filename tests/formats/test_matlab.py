import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import mhar_dist as md
from tests.formats.compare import contents, written
from tests.formats.matlab_files import classic, hdf5

S = sparse.csc_array([[1.0, -1, 0], [0, 2, -1]])
MODEL = {
    "S": S,
    "lb": [0, -1, 0],
    "ub": [4, 5, 6],
    "c": [0, 0, 1],
    "rxns": ["in", "Süd", "out"],
    "b": [],
}
PLAIN = {"A_eq": S, "b_eq": [0, 0], "lb": MODEL["lb"], "ub": MODEL["ub"]}
FIRST, SECOND = {"A_eq": S[[0]], "b_eq": [0]}, [0, 2, -1]
pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(params=[classic, hdf5])
def read(request, tmp_path):
    return lambda variables, **options: md.read(
        written(tmp_path, "m.mat", request.param(variables)), **options
    )


@pytest.mark.parametrize(
    ("fields", "changes", "said"),
    [
        ({}, {}, None),
        ({"S": S.toarray(), "description": "", "note": {"by": "hand"}}, {}, None),
        ({"S": sparse.csc_array((2, 3))}, {"A_eq": np.zeros((2, 3))}, None),
        ({"osense": 0}, {}, "objective was left out: osense must be"),
        ({"c": [1, np.nan, 0]}, {}, "objective was left out"),
        ({"unconstrained": [0, 1]}, FIRST, None),
        ({"b": [0, 3], "csense": "EL"}, FIRST | {"A_ub": [SECOND], "b_ub": [3]}, None),
        ({"b": [[0, 0], [-np.inf, 3]]}, FIRST | {"A_ub": [SECOND], "b_ub": [3]}, None),
        ({"b": [0, 0], "dxdt": [1, 2]}, {"b_eq": [1, 2]}, "dxdt was used"),
        ({"lb": [], "rev": [0, 1, 0]}, {"lb": [0, None, 0]}, "there is no lb"),
        ({"S": S[[0]], "A": S, "b": [0, 0]}, {}, "A was used"),
    ],
)
def test_fields_that_shape_the_set(read, recwarn, fields, changes, said):
    p = read({"model": MODEL | fields})
    assert (contents(p), p.names) == (contents(md.Polytope(**PLAIN | changes)), MODEL["rxns"])
    assert [said in str(warning.message) for warning in recwarn] == [True] * bool(said)


@pytest.mark.parametrize(
    ("fields", "sign"),
    [({}, 1), ({"osense": -1}, 1), ({"osense": 1}, -1), ({"osenseStr": "min", "osense": -1}, -1)],
)
def test_the_sense_of_the_objective(read, fields, sign):
    assert read({"model": MODEL | fields}).objective.tolist() == [0, 0, sign]


def test_extra_variables_follow_the_fluxes(read):
    extra = {"E": [[0], [1]], "evarlb": 1, "evarub": 2, "evars": ["pool"], "evarc": 3}
    p = read({"model": MODEL | extra | {"C": [[1, 0, 0]], "D": -1, "d": 7, "dsense": "L"}})
    rows = [[1, -1, 0, 0], [0, 2, -1, 1]]
    expected = md.Polytope([[1, 0, 0, -1]], [7], rows, [0, 0], [0, -1, 0, 1], [4, 5, 6, 2])
    assert (contents(p), p.names[3], p.objective[3]) == (contents(expected), "pool", 3)


def test_a_suitesparse_program_is_minimised_and_huge_bounds_are_none(read):
    aux = {"c": [1, 0, 2], "lo": [0, -1e308, 0], "hi": [1e30, 5, np.inf], "z0": 0}
    p = read({"Problem": {"A": S, "b": [1, 2], "aux": aux, "kind": "linear programming problem"}})
    assert contents(p) == contents(
        md.Polytope(None, None, S, [1, 2], [0, None, 0], [None, 5, None])
    )
    assert p.objective.tolist() == [-1, 0, -2]


def test_models_are_found_within_structs_and_cells(read):
    variables = {"study": {"base": MODEL, "mutants": [MODEL | {"ub": [1, 1, 1]}]}, "b": 3}
    with pytest.raises(md.InputError, match=r"study\.base, study\.mutants\{1\}.*--model"):
        read(variables)
    assert read(variables, model="study.mutants{1}").ub.tolist() == [1, 1, 1]


def test_repeated_names_are_numbered(read):
    with pytest.warns(md.PolytopeWarning, match="a#2"):
        assert read({"model": MODEL | {"rxns": ["a", "b", "a"]}}).names == ["a", "b", "a#2"]


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        (MODEL | {"lb": []}, "has no lb"),
        (MODEL | {"ub": [1, 2]}, "shapes disagree: ub"),
        (MODEL | {"ub": "none"}, "ub must hold real numbers"),
        (MODEL | {"csense": "EX"}, "only E, L and G"),
        (MODEL | {"E": [[1], [1]]}, "evarlb"),
        (MODEL | {"vartype": "CBC"}, "integers"),
        ({"A": S, "b": [1, 2], "kind": "circuit simulation problem"}, "no linear program"),
    ],
)
def test_refusals_name_the_cause(read, fields, cause):
    with pytest.raises(md.InputError, match=cause):
        read({"model": fields})


def test_a_link_to_another_file_is_not_followed(tmp_path):
    other = written(tmp_path, "other.mat", hdf5({"model": MODEL}))
    link = h5py.ExternalLink(str(other), "/model")
    with pytest.raises(md.InputError, match="never followed"):
        md.read(written(tmp_path, "m.mat", hdf5({}, lambda file: file.update(model=link))))


@given(st.integers(0, 2**32), st.sampled_from([classic, hdf5]))
def test_any_sparse_model_reads_back_exactly(tmp_path, seed, save):
    rng = np.random.default_rng(seed)
    m, n = rng.integers(1, 5, 2)
    A, b, lb = sparse.random_array((m, n), density=0.5, rng=rng), rng.random(m), rng.random(n)
    path = written(tmp_path, "m.mat", save({"model": {"S": A, "b": b, "lb": lb, "ub": lb + 1}}))
    assert contents(md.read(path)) == contents(md.Polytope(None, None, A, b, lb, lb + 1))
