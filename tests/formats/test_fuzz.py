"""Whatever is done to a file, it is read or refused with an InputError that names it."""

import random
import re
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import mhar_dist as md
from tests.formats import test_cobra_documents, test_files, test_matlab, test_sbml, test_tables
from tests.formats.compare import written
from tests.formats.matlab_files import classic, hdf5

WRITTEN = Path(__file__).parent / "written"
TEXTS = {
    "xml": [text for text, _ in test_sbml.READINGS.values() if isinstance(text, str)]
    + [test_sbml.objectives("first"), test_sbml.user_constraint(("two", "spare"))]
    + [path.read_text() for path in sorted((Path(__file__).parent / "cases").glob("*.xml"))],
    "yml": [test_cobra_documents.YAML, test_cobra_documents.MERGED],
    "json": [test_cobra_documents.JSON, test_files.FILES["a.json"].decode("utf-8-sig")],
    "ine": [test_files.INE + "maximize 0 1 1\n"],
    "lp": [test_files.LP, *(path.read_text("latin-1") for path in sorted(WRITTEN.glob("*/*.lp")))],
    "mps": [test_files.MPS, *(path.read_text() for path in sorted(WRITTEN.glob("*/*.mps")))],
    "txt": [path.read_text() for path in sorted(WRITTEN.glob("*/*.txt"))],
    "ext": [test_files.EXT],
    "csv": [test_tables.EUROPEAN + "gain;(1,5);2;max", test_tables.OPERATOR_FIRST + "lb,,,0,0"],
}
WORDS = [
    "",
    "0",
    "-1",
    "1e999",
    "1e-320",
    "9" * 400,
    "NaN",
    "INF",
    "-INF",
    "null",
    "[]",
    "{}",
    "é",
    "\n",
]
VALUES = [
    [],
    0,
    float("nan"),
    -float("inf"),
    "E",
    ["a"],
    [[1, 2], [3, 4]],
    [1, 2],
    [1, 2, 3],
    {"a": 1},
]
STRUCTS = [
    test_matlab.MODEL | {"C": [[1, 0, 0]], "d": 7, "dsense": "L"},
    test_matlab.MODEL | {"E": [[0], [1]], "evarlb": 1, "evarub": 2},
    test_files.MATLAB,
    {"A": [[1, 1]], "b": 1, "aux": {"lo": [0, 0], "hi": [1, 1], "c": [1, 2], "z0": 0}},
]
FIELDS = "A b c f csense dxdt unconstrained rev osense mets names objective evars aux".split()  # noqa: SIM905
pytestmark = pytest.mark.filterwarnings(
    "ignore::mhar_dist.PolytopeWarning", "error::RuntimeWarning"
)


def mutated(text, rng):
    """Edits of words, tags and lines get past the syntax more often than edits of bytes."""
    pieces = re.findall(rng.choice([r"[\w.-]+|\W", r"<[^>]*>|[^<]+", r".*\n?"]), text)
    words = [i for i, piece in enumerate(pieces) if len(piece) > 1 or piece.isalnum()]
    for _ in range(rng.randint(1, 3)):
        i = rng.choice(words) if rng.random() < 0.9 else rng.randrange(len(pieces))
        pieces[i] = rng.choice([rng.choice(WORDS), pieces[rng.choice(words)], pieces[i] * 2, ""])
    return "".join(pieces)


def assert_read_or_refused(path):
    try:
        p = md.read(path)
    except md.InputError as error:
        assert path.name in str(error)
    else:
        assert len(p._frozen().names) == len(p.lb) > 0


@pytest.mark.parametrize("ending", TEXTS)
@given(seed=st.integers(0, 2**32))
def test_damaged_text(tmp_path, ending, seed):
    rng = random.Random(seed)
    for _ in range(5):
        text = mutated(rng.choice(TEXTS[ending]), rng)
        assert_read_or_refused(written(tmp_path, f"a.{ending}", text))


@given(st.integers(0, 2**32))
def test_matlab_fields_of_the_wrong_kind(tmp_path, seed):
    rng = random.Random(seed)
    fields = dict(rng.choice(STRUCTS))
    for _ in range(rng.randint(1, 2)):
        fields[rng.choice([*fields, *FIELDS])] = rng.choice(VALUES)
    save = rng.choice([classic, hdf5])
    assert_read_or_refused(written(tmp_path, "a.mat", save(rng.choice([fields, {"m": fields}]))))


@given(st.integers(0, 2**32), st.sampled_from([classic, hdf5]))
def test_damaged_matlab_bytes(tmp_path, seed, save):
    rng, data = random.Random(seed), bytearray(save({"m": test_matlab.MODEL}))
    for _ in range(4):
        data[rng.randrange(128, len(data))] = rng.choice([0, 1, 14, 255])
        assert_read_or_refused(written(tmp_path, "a.mat", data))
