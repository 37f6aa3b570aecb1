import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mhar_dist as md
from tests.formats.compare import contents, written

INF = np.inf
BOUNDS = 'fbc:lowerFluxBound="zero" fbc:upperFluxBound="cap"'
MODEL = f"""<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="http://www.sbml.org/sbml/level3/version1/core" level="3" version="1"
 xmlns:fbc="http://www.sbml.org/sbml/level3/version1/fbc/version2" fbc:required="false">
<model id="m">
<listOfSpecies><species id="M_a" boundaryCondition="false"/></listOfSpecies>
<listOfParameters>
<parameter id="zero" value="0" constant="true"/><parameter id="cap" value="8" constant="false"/>
<parameter id="two" value="2" constant="true"/><parameter id="spare" constant="false"/>
</listOfParameters>
<listOfReactions>
<reaction id="R_take" reversible="false" {BOUNDS}>
<notes><p>A <notes>note</notes> on <reaction id="R_no"/></p></notes>
<listOfProducts><speciesReference id="gain" species="M_a" stoichiometry="2"/></listOfProducts>
</reaction>
<reaction id="R_give" reversible="true" fbc:lowerFluxBound="zero" fbc:upperFluxBound="two">
<listOfReactants><speciesReference species="M_a" stoichiometry="1"/></listOfReactants>
</reaction>
</listOfReactions>
</model>
</sbml>"""
TIME = '<csymbol definitionURL="http://www.sbml.org/sbml/symbols/time">t</csymbol>'
pytestmark = pytest.mark.filterwarnings("error")


def network(gain=2, lb=(0, 0), ub=(8, 2)):
    return contents(md.Polytope(A_eq=[[gain, -1]], b_eq=[0], lb=lb, ub=ub))


def added(title, items, model=MODEL):
    return model.replace("</model>", f"<{title}>{items}</{title}></model>")


def math(formula):
    return f'<math xmlns="http://www.w3.org/1998/Math/MathML">{formula}</math>'


def apply(operator, *operands):
    return f"<apply><{operator}/>{''.join(operands)}</apply>"


def initial(symbol, formula, model=MODEL):
    item = f'<initialAssignment symbol="{symbol}">{math(formula)}</initialAssignment>'
    return added("listOfInitialAssignments", item, model)


def rule(kind, variable, formula, model=MODEL):
    return added("listOfRules", f'<{kind} variable="{variable}">{math(formula)}</{kind}>', model)


def event(variable):
    change = f'<eventAssignment variable="{variable}">{math("<cn>1</cn>")}</eventAssignment>'
    changes = f"<listOfEventAssignments>{change}</listOfEventAssignments>"
    return added("listOfEvents", f'<event id="dusk">{changes}</event>')


def condition(symbol, model=MODEL):
    formula = math(apply("lt", f"<ci>{symbol}</ci>", "<cn>1</cn>"))
    return added("listOfConstraints", f"<constraint>{formula}</constraint>", model)


def flux_bounds(**values):
    items = (
        f'<fbc:fluxBound fbc:reaction="R_take" fbc:operation="{operation}" fbc:value="{value}"/>'
        for operation, value in values.items()
    )
    return added("fbc:listOfFluxBounds", "".join(items), MODEL.replace(BOUNDS, ""))


def law(title, tag, model):
    values = {"LOWER_BOUND": 1, "UPPER_BOUND": "INF", "OBJECTIVE_COEFFICIENT": 3}
    items = "".join(f'<{tag} id="{name}" value="{value}"/>' for name, value in values.items())
    text = f"<kineticLaw><{title}>{items}</{title}></kineticLaw>"
    return model.replace("</listOfProducts>", "</listOfProducts>" + text)


def user_constraint(*parts, kind="linear"):
    items = "".join(
        f'<fbc:userDefinedConstraintComponent fbc:coefficient="{weight}" fbc:variable="{variable}" '
        f'fbc:variableType="{kind}"/>'
        for weight, variable in parts
    )
    title = "fbc:listOfUserDefinedConstraintComponents"
    row = (
        '<fbc:userDefinedConstraint fbc:id="pool" fbc:lowerBound="two" fbc:upperBound="cap">'
        f"<{title}>{items}</{title}></fbc:userDefinedConstraint>"
    )
    return added("fbc:listOfUserDefinedConstraints", row)


def objectives(active, second="minimize"):
    items = "".join(
        f'<fbc:objective fbc:id="{id_}" fbc:type="{sense}"><fbc:listOfFluxObjectives>'
        f'<fbc:fluxObjective fbc:reaction="{reaction}" fbc:coefficient="2"/>'
        "</fbc:listOfFluxObjectives></fbc:objective>"
        for id_, sense, reaction in (("first", "maximize", "R_take"), ("second", second, "R_give"))
    )
    title = "<fbc:listOfObjectives"
    return added(title[1:], items).replace(title, f'{title} fbc:activeObjective="{active}"')


def package(name, model=MODEL):
    uri = f"http://www.sbml.org/sbml/level3/version1/{name}/version1"
    return model.replace(' level="3"', f' xmlns:p="{uri}" p:required="true" level="3"')


@pytest.fixture
def read(tmp_path):
    return lambda text: md.read(written(tmp_path, "m.xml", text))


DOUBLE = f"<lambda><bvar><ci>x</ci></bvar>{apply('times', '<ci>x</ci>', '<ci>two</ci>')}</lambda>"
FUNCTION = f'<functionDefinition id="f">{math(DOUBLE)}</functionDefinition>'
REPEAT = '<speciesReference species="M_a" stoichiometry="0.5"/></listOfProducts>'
READINGS = {
    "plain": (MODEL, network()),
    "other prefix": (MODEL.replace("fbc:", "f:").replace(":fbc", ":f"), network()),
    "prefixed core": (
        MODEL.replace("</", "</s:").replace("<", "<s:").replace("<s:/", "</").replace("<s:?", "<?"),
        network(),
    ),
    "doctype": (MODEL.replace("<sbml", '<!DOCTYPE sbml SYSTEM "sbml.dtd">\n<sbml'), network()),
    "utf-16": (MODEL.replace("UTF-8", "UTF-16").encode("utf-16"), network()),
    "infinity": (
        MODEL.replace('"8"', '"INF"').replace('"0"', '"-INF"').replace('reversible="false"', ""),
        network(lb=-INF, ub=(INF, 2)),
    ),
    "repeated species": (MODEL.replace("</listOfProducts>", REPEAT), network(2.5)),
    "fbc 1": (
        flux_bounds(greaterEqual=1, greater=0.5, lessEqual=7, less=6),
        network(2, (1, 0), (6, 2)),
    ),
    "fbc 1 equal": (flux_bounds(equal=3), network(2, (3, 0), (3, 2))),
    "local parameters": (
        law("listOfLocalParameters", "localParameter", MODEL.replace(BOUNDS, "")),
        network(2, (1, 0), (INF, 2)),
    ),
    "assigned stoichiometry": (initial("gain", '<cn type="rational">1<sep/>4</cn>'), network(0.25)),
    "e-notation": (initial("cap", '<cn type="e-notation">5<sep/>-1</cn>'), network(ub=(0.5, 2))),
    "function": (
        initial(
            "cap",
            "<apply><ci>f</ci><cn>3</cn></apply>",
            added("listOfFunctionDefinitions", FUNCTION),
        ),
        network(ub=(6, 2)),
    ),
    "constant rule": (
        rule("assignmentRule", "cap", apply("power", "<ci>two</ci>", "<cn>4</cn>")),
        network(ub=(16, 2)),
    ),
    "piecewise": (
        initial(
            "cap",
            "<piecewise><piece><cn>1</cn><false/></piece><otherwise><cn>5</cn>"
            "</otherwise></piecewise>",
        ),
        network(ub=(5, 2)),
    ),
    "an observer": (rule("assignmentRule", "spare", "<ci>R_take</ci>"), network()),
    "an event elsewhere": (event("spare"), network()),
    "a constraint elsewhere": (condition("spare"), network()),
    "conversion factor": (MODEL.replace('id="m"', 'conversionFactor="two"'), network()),
    "comp without submodels": (package("comp"), network()),
}


@pytest.mark.parametrize("case", READINGS)
def test_what_the_specification_allows_is_read(read, case):
    text, expected = READINGS[case]
    p = read(text)
    assert (contents(p), p.names) == (expected, ["take", "give"])


ALGEBRAIC = f"<algebraicRule>{math(apply('minus', '<ci>cap</ci>', '<cn>1</cn>'))}</algebraicRule>"
REFUSALS = {
    "rateRule on line .* changes cap": rule("rateRule", "cap", "<cn>1</cn>"),
    "assignmentRule on line .* sets cap; .* time": rule("assignmentRule", "cap", TIME),
    "R_give is not a constant": rule("assignmentRule", "gain", "<ci>R_give</ci>"),
    "algebraicRule": added("listOfRules", ALGEBRAIC),
    "event dusk .* changes cap": event("cap"),
    "event dusk .* changes gain": event("gain"),
    "changes M_a": rule("rateRule", "M_a", "<cn>1</cn>"),
    "constraint .* restricts R_take": condition(
        "spare", rule("assignmentRule", "spare", "<ci>R_take</ci>")
    ),
    "in a circle": initial("cap", "<ci>cap</ci>"),
    "has no value": initial("cap", apply("divide", "<cn>1</cn>", "<ci>zero</ci>")),
    "'NaN', which is not a number": MODEL.replace('"8"', '"NaN"'),
    "which no number meets": MODEL.replace('"8"', '"-INF"'),
    "lost is not a constant parameter": MODEL.replace('Bound="cap"', 'Bound="lost"'),
    "uses M_a, which is not a listed": MODEL.replace('species id="M_a"', 'species id="M_b"'),
    "R_take is defined 2 times": MODEL.replace("R_give", "R_take"),
    "unknown operation": flux_bounds(near=1),
    "quadratic": user_constraint(("two", "R_take"), kind="quadratic"),
    "no reaction or variable parameter": user_constraint(("two", "zero")),
    "conversionFactor of M_a is 0": MODEL.replace('id="m"', 'conversionFactor="zero"'),
    "flatten": package("comp", added("p:listOfSubmodels", '<p:submodel p:id="s"/>')),
    "package arrays": package("arrays"),
    "Level 1": MODEL.replace('level="3"', 'level="1"'),
    "fluxBalance": added("annotation", "<fba:fluxBalance></fba:fluxBalance>"),
    "undefined entity": MODEL.replace("<sbml", '<!DOCTYPE sbml SYSTEM "a.dtd"><sbml').replace(
        '"8"', '"8&more;"'
    ),
    "line 16: not a readable SBML": MODEL.replace("</listOfReactants>", "</list>"),
}


@pytest.mark.parametrize("cause", REFUSALS)
def test_what_would_change_the_set_is_refused_by_name(read, cause):
    with pytest.raises(md.InputError, match=cause):
        read(REFUSALS[cause])


def test_entities_are_neither_expanded_nor_fetched(read, tmp_path):
    other = written(tmp_path, "other.txt", "4")
    for entity in ('"4"', f'SYSTEM "{other.as_uri()}"'):
        doctype = f"<!DOCTYPE sbml [<!ENTITY e {entity}>]><sbml"
        with pytest.raises(md.InputError, match="entities"):
            read(initial("cap", "<cn>&e;</cn>").replace("<sbml", doctype))


@pytest.mark.parametrize(
    ("text", "said", "expected"),
    [
        (MODEL.replace(BOUNDS, ""), "no limit .* for R_take", network(ub=(INF, 2))),
        (MODEL.replace('"0"', '"-1"'), "in spite of reversible.* R_take$", network(lb=-1)),
        (law("listOfParameters", "parameter", MODEL), "the fbc bounds were used", network()),
        (MODEL.replace('stoichiometry="2"', 'constant="true"'), "read as 1", network(1)),
        (MODEL.replace('boundaryCondition="false"', 'constant="true"'), "not boundary", network()),
        (objectives("third"), "objective was left out", network()),
        (objectives("second", "equalize"), "objective was left out", network()),
    ],
    ids=range(7),
)
def test_a_doubtful_reading_is_said(read, text, said, expected):
    with pytest.warns(md.PolytopeWarning, match=said):
        assert contents(read(text)) == expected


def test_the_active_objective_is_kept(read):
    assert read(MODEL).objective is None
    assert read(objectives("first")).objective.tolist() == [2, 0]
    assert read(objectives("second")).objective.tolist() == [0, -2]
    assert read(READINGS["local parameters"][0]).objective.tolist() == [3, 0]


def test_user_defined_constraints_are_rows_and_may_add_variables(read):
    p = read(user_constraint(("two", "R_take"), ("-1", "spare"), ("1", "R_take")))
    rows = [[3, 0, -1], [-3, 0, 1]]
    expected = md.Polytope(rows, [8, -2], [[2, -1, 0]], [0], [0, 0, None], [8, 2, None])
    assert (contents(p), p.names) == (contents(expected), ["take", "give", "spare"])


def test_names_are_cobrapy_s_unless_they_collide(read):
    assert read(MODEL.replace("R_take", "R_EX_a__40__e__41__")).names == ["EX_a(e)", "give"]
    assert read(MODEL.replace("R_take", "R_a__9999999__")).names[0] == "a__9999999__"
    with pytest.warns(md.PolytopeWarning, match="R_give stay as written"):
        assert read(MODEL.replace("R_take", "give")).names == ["give", "R_give"]


@given(*[st.floats(1e-30, 1e30)] * 2)
def test_numbers_are_read_exactly(tmp_path, gain, cap):
    text = MODEL.replace('"8"', f'" {cap!r} "').replace('etry="2"', f'etry="{gain:.17E}"')
    assert contents(md.read(written(tmp_path, "m.xml", text))) == network(gain, ub=(cap, 2))
