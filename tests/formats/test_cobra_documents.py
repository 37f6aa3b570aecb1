"""Models in JSON and YAML."""

import json

import numpy as np
import pytest

import mhar_dist as md
from tests.formats.compare import contents, written

YAML = """---
!!omap
- metaData:
    id: "small"
    defaultUB: "500"
- metabolites:
    - !!omap
      - id: NO
      - name: "nitric oxide"
    - !!omap
      - id: 1e3
- reactions:
    - !!omap
      - id: "take"
      - metabolites: !!omap
          - NO: 1e-3
          - 1e3: 2
      - lower_bound: -.inf
      - upper_bound: 10
      - objective_coefficient: 1
    - !!omap
      - id: on
      - metabolites: !!omap
      - lower_bound: 0
      - upper_bound: Inf
"""
JSON = json.dumps(
    {
        "metabolites": [{"id": "NO"}, {"id": "1e3"}],
        "reactions": [
            {
                "id": "take",
                "metabolites": {"NO": 1e-3, "1e3": 2},
                "lower_bound": "-inf",
                "upper_bound": 10,
                "objective_coefficient": 1,
            },
            {"id": "on", "metabolites": {}, "lower_bound": 0, "upper_bound": np.inf},
        ],
    }
)
EXPECTED = md.Polytope(A_eq=[[1e-3, 0], [2, 0]], b_eq=[0, 0], lb=[None, 0], ub=[10, None])
LAUGHS = "- a0: &a0 [x, x]\n" + "".join(
    f"- a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(99)
)
MERGED = """metabolites: [{id: NO}, {id: 1e3}]
open: &open {lower_bound: 0, upper_bound: inf, metabolites: {}}
reactions:
- {<<: *open, id: take, metabolites: {NO: .001, 1e3: 2}, lower_bound: -inf, upper_bound: 10,
   objective_coefficient: 1}
- {<<: *open, id: on}
"""
FILES = {
    "raven.yml": YAML,
    "unescaped.yml": YAML.replace("nitric oxide", 'C/C=C\\C, or 5\'-"oxide"'),
    "unquoted.yml": YAML.replace('"nitric oxide"', "[protein]-NO: a gas"),
    "repeated_name.yml": YAML.replace("- name:", "- name: a\n      - name:"),
    "gecko.yaml": YAML + "- ec-rxns:\n  - !!omap\n    - id: take\n    - kcat: 5\n",
    "laughs.yml": YAML + LAUGHS,
    "merged.yml": MERGED,
    "cobra.json": JSON,
    "repeated_note.json": JSON.replace('"id": "NO"', '"id": "NO", "notes": {"a": 1, "a": 2}'),
}
pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("name", FILES)
def test_each_dialect_gives_the_same_model(tmp_path, name):
    p = md.read(written(tmp_path, name, FILES[name]))
    assert contents(p) == contents(EXPECTED)
    assert (p.names, p.objective.tolist()) == (["take", "on"], [1, 0])


REFUSALS = {
    "'NO' is given twice in take": ("a.yml", YAML.replace("- 1e3: 2", "- NO: 2")),
    "'upper_bound' is given twice": (
        "a.json",
        JSON.replace('"objective_coefficient"', '"upper_bound"'),
    ),
    "never built": ("a.yml", YAML.replace('"small"', "!!python/object/apply:os.getcwd []")),
    "nested too deeply": ("a.yml", "[" * 60 + "]" * 60),
    "no anchor": ("a.yml", "a: &a [*a]"),
    "line 19: not valid YAML": ("a.yml", YAML.replace("      - upper_bound: 10", "\t- a")),
    "one YAML document": ("a.yml", YAML + YAML),
    "no list of metabolites": ("a.yml", "name: a workflow"),
    "'.nan', which is not a number": ("a.yml", YAML.replace("-.inf", ".nan")),
    "'True', which is not a number": ("a.json", JSON.replace("10", "true")),
    "'list', which is not": (
        "a.yml",
        YAML.replace("- metab", LAUGHS + "- metab", 1).replace("Inf", "*a99"),
    ),
    "uses NO, which is not a listed": ("a.json", JSON.replace('"id": "NO"', '"id": "N"')),
    "take is defined 2 times": ("a.json", JSON.replace('"on"', '"take"')),
    "'constraints' would change": ("a.json", JSON[:-1] + ', "constraints": [{}]}'),
    "must be integer": ("a.json", JSON.replace('"on"', '"on", "variable_kind": "integer"')),
}


@pytest.mark.parametrize("cause", REFUSALS)
def test_refusals_name_the_cause(tmp_path, cause):
    with pytest.raises(md.InputError, match=cause):
        md.read(written(tmp_path, *REFUSALS[cause]))


@pytest.mark.parametrize(
    ("name", "text", "said", "upper"),
    [
        ("a.yml", YAML.replace("- upper_bound: 10", "- note: a"), "missing upper_bound", 500),
        ("a.json", JSON.replace('"upper_bound": 10,', ""), "missing upper_bound", 1000),
        ("a.json", JSON.replace("10", "null"), "empty upper_bound", np.inf),
    ],
    ids=["raven", "cobrapy", "null"],
)
def test_a_missing_bound_is_that_of_the_file_s_tool(tmp_path, name, text, said, upper):
    with pytest.warns(md.PolytopeWarning, match=f"{said} .* for take"):
        assert md.read(written(tmp_path, name, text)).ub[0] == upper


def test_the_limits_on_a_balance_in_older_files_are_kept(tmp_path):
    text = JSON.replace('"id": "NO"', '"id": "NO", "_bound": 3, "_constraint_sense": "L"')
    with pytest.warns(md.PolytopeWarning, match="balance of NO"):
        p = md.read(written(tmp_path, "a.json", text))
    assert contents(p)[:2] == ([[1e-3, 0, 3]], [[2, 0, 0]])


def test_raven_leaves_out_the_metabolites_of_an_empty_reaction(tmp_path):
    text = YAML.replace("id: on\n      - metabolites: !!omap", "id: on")
    with pytest.warns(md.PolytopeWarning, match="on have no entry 'metabolites'"):
        assert contents(md.read(written(tmp_path, "a.yml", text))) == contents(EXPECTED)
