"""Gene rules from every format, and knock-outs beside cobrapy's."""

import json
import re

import cobra
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import io

import mhar_dist as md


@pytest.fixture(scope="module")
def model(ecoli_file):
    return cobra.io.read_sbml_model(ecoli_file)


def with_notes(model, path):
    """As SBML had it before fbc."""
    cobra.io.write_sbml_model(model, path)
    rules = iter([r.gene_reaction_rule for r in model.reactions if r.gene_reaction_rule])
    note = "<notes><body><p>GENE_ASSOCIATION: {}</p></body></notes>"
    pattern = r"(?s)<fbc:geneProductAssociation>.*?</fbc:geneProductAssociation>"
    path.write_text(re.sub(pattern, lambda _: note.format(next(rules)), path.read_text()))


def with_numbered_rules(model, path):
    """As the COBRA Toolbox has it."""
    fields = cobra.io.mat.create_mat_dict(model)
    numbers = {gene.id: f"x({k})" for k, gene in enumerate(model.genes, 1)} | {
        "and": "&",
        "or": "|",
    }
    rules = [re.sub(r"\w+", lambda word: numbers[word[0]], rule) for rule in fields.pop("grRules")]
    io.savemat(path, {"model": {**fields, "rules": np.array(rules, object)}})


WRITERS = {
    "a.xml": cobra.io.write_sbml_model,
    "a.json": cobra.io.save_json_model,
    "a.yml": cobra.io.save_yaml_model,
    "a.mat": cobra.io.save_matlab_model,
    "notes.xml": with_notes,
    "numbered.mat": with_numbered_rules,
}


@pytest.mark.parametrize("name", [*WRITERS, "object"])
def test_knock_outs_are_cobrapys(name, model, tmp_path):
    if name in WRITERS:
        WRITERS[name](model, tmp_path / name)
    P = md.read(tmp_path / name) if name in WRITERS else md.Polytope.from_cobra(model)
    assert sorted(P.genes) == sorted(gene.id for gene in model.genes)
    random = np.random.default_rng(0)
    for count in (1, 3, 10, 40, 137):
        genes = random.choice(P.genes, count, replace=False)
        with model:
            cobra.manipulation.knock_out_model_genes(model, genes.tolist())
            expected = [list(reaction.bounds) for reaction in model.reactions]
        for Q in (P.without_genes(genes), P.without_genes(genes[::2]).without_genes(genes[1::2])):
            assert np.c_[Q.lb, Q.ub].tolist() == expected


def one_rule(rule, path):
    reactions = [
        {
            "id": name,
            "metabolites": {},
            "lower_bound": 0,
            "upper_bound": 1,
            "gene_reaction_rule": text,
        }
        for name, text in (("R", rule), ("other", "a or b or c or z"))
    ]
    path.write_text(json.dumps({"metabolites": [], "reactions": reactions}))
    return md.read(path)


RULES = st.recursive(
    st.sampled_from("abc"),
    lambda inner: (
        st.builds("{} {} {}".format, inner, st.sampled_from(["and", "or"]), inner)
        | st.builds("({})".format, inner)
    ),
    max_leaves=7,
)


@given(RULES, st.sets(st.sampled_from("abc")))
def test_a_rule_means_what_it_does_in_python(tmp_path_factory, rule, gone):
    P = one_rule(rule.replace("or", "OR"), tmp_path_factory.getbasetemp() / "rule.json")
    assert P.without_genes(gone).ub[0] == eval(rule, {gene: gene not in gone for gene in "abc"})


@pytest.mark.parametrize(
    "rule", ["a and", "(a or b", "a b", "a or or b", "(" * 500 + "a" + ")" * 500]
)
def test_a_rule_that_cannot_be_read_is_named(rule, tmp_path):
    P = one_rule(rule, tmp_path / "rule.json")
    with pytest.raises(md.InputError, match="gene rule of R cannot be read"):
        P.without_genes(["a"])
    with pytest.warns(md.PolytopeWarning, match="rules of R cannot be read"):
        P.without_genes(["z"])


def test_fbc_1_keeps_its_rules_in_an_annotation(tmp_path):
    (path := tmp_path / "old.xml").write_text(
        '<sbml level="3" xmlns:fbc="http://www.sbml.org/sbml/level3/version1/fbc/version1"><model>'
        '<annotation><listOfGeneAssociations><geneAssociation reaction="R_A"><and>'
        '<gene reference="g1"/><or><gene reference="g2"/><gene reference="g3"/></or></and>'
        "</geneAssociation></listOfGeneAssociations></annotation><listOfReactions>"
        '<reaction id="R_A" reversible="true"/></listOfReactions></model></sbml>'
    )
    with pytest.warns(md.PolytopeWarning, match="missing flux bound"):
        P = md.read(path)
    stops = [P.without_genes(genes).ub[0] == 0 for genes in ("g1", "g2", ["g2", "g3"])]
    assert stops == [True, False, True]


def test_names_work_and_a_slip_gets_the_nearest(ecoli, command, ecoli_file):
    assert np.array_equal(ecoli.without_genes("pgi").ub, ecoli.without_genes(["b4025"]).ub)
    with pytest.raises(md.InputError, match="no gene 'pgy'; the nearest names are pg"):
        ecoli.without_genes("pgy")
    with pytest.raises(md.InputError, match="has no genes"):
        md.cube(2).without_genes("pgi")
    flags = ["--knock-out-gene", "pfkA,b1723", "--expression", "PFK", "--json"]
    assert json.loads(command("ranges", ecoli_file, *flags)[1])["ranges"]["PFK"]["max"] == 0


def test_a_scan_samples_each_set_once_and_finds_the_lethal(ecoli_file, command, tmp_path):
    line = ["scan", ecoli_file, "--knock-out-gene", "pfkA,sucA,sucB,eno,gltA", "--seed", 0]
    assert command(*line, "-n", 256, "-o", tmp_path, "--workers", 1)[::2] == (0, "")
    members = json.loads(command("resume", tmp_path, "-n", 512, "--workers", 1, "--json")[1])[
        "members"
    ]
    assert [m["same_as"] for m in members.values()] == [None, "baseline", None, "sucA", None, None]
    assert [name for name, m in members.items() if m["lethal"]] == ["eno", "gltA"]
    assert {m["status"] for m in members.values()} == {"converged"}
    scan = md.open_run(tmp_path)
    assert len(list((tmp_path / "members").iterdir())) == 4 and scan["sucB"].n_samples == 512
    assert scan.summary().query("member == 'sucB' and variable == 'AKGDH'")["sd"].item() == 0


@pytest.mark.parametrize(("bounds", "twin"), [([], "baseline"), (["EX_fru_e=-5:"], None)])
def test_a_gene_of_blocked_reactions_shares_the_baseline(ecoli_file, command, bounds, twin):
    flags = ["--knock-out-gene", "b1817", *(f"--bound={bound}" for bound in bounds)]
    found = command("scan", ecoli_file, *flags, "-n", 128, "--workers", 1, "--json")[1]
    assert json.loads(found)["members"]["b1817"]["same_as"] == twin  # it takes up fructose


def test_a_scan_in_python_shares_only_gene_knock_outs(ecoli):
    growing = ecoli.with_bounds({"Biomass_Ecoli_core": (0.1, None)})
    members = {gene: growing.without_genes(gene) for gene in ("pfkA", "sucA", "sucB", "eno")}
    scan = md.sample_many({"a": growing, "b": growing} | members, 256, seed=0, workers=1)
    seeds = [scan[name].seed for name in ("a", "b", "pfkA", "sucA", "sucB")]
    assert [seeds.index(seed) for seed in seeds] == [0, 1, 0, 3, 3]
    assert isinstance(scan["eno"], md.EmptyPolytopeError) and "lethal" in str(scan)


def test_a_member_that_shares_a_run_keeps_its_own_polytope(ecoli, tmp_path):
    def scan(store, count, base, **genes):
        members = {name: base.without_genes(gene) for name, gene in genes.items()}
        return md.sample_many(members, count, seed=0, store=tmp_path / store, workers=1)

    first = scan("fed", 256, ecoli, a="pfkA", b="pfkB")["b"].to_numpy()
    assert np.array_equal(scan("fed", 256, ecoli, b="pfkB", a="pfkA")["b"].to_numpy(), first)
    assert np.array_equal(scan("fed", 512, ecoli, b="pfkB")["b"].to_numpy()[:256], first)
    with pytest.raises(md.StoreError, match="another polytope"):
        scan("fed", 512, ecoli, b="pgi")
    scan("starved", 256, ecoli.with_bounds({"EX_glc__D_e": (0, 0)}), a="pfkA", b="pfkB")
    scan("starved", 256, ecoli, a="pgi")
    with pytest.warns(md.PolytopeWarning, match="partial"):
        assert not isinstance(md.open_run(tmp_path / "starved")["b"], md.Run)
