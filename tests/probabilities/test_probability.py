"""Probabilities to a relative error, against closed forms."""

import json
import math
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import mhar_dist as md
from mhar_dist.expressions.events import read_events
from mhar_dist.probabilities import estimating
from mhar_dist.probabilities.clauses import clauses_of
from tests.rewritings import REWRITINGS, rewritten

TRIANGLE, EITHER = md.simplex(3), "x0 > 0.999 or x1 > 0.999"
OVERLAPPING = "x0 > 0.999 or x0 + x1 / 2 > 0.9992", 1.28e-6 + 1e-6 - (1e-6 - 0.08e-6)


def is_near(found, exact, error=0.05):
    return (
        found.converged and abs(found.value - exact) < 4 * found.stderr <= 4 * error * found.value
    )


@pytest.mark.parametrize(
    ("event", "condition", "exact"),
    [
        ("x0 > x1", None, 0.5),
        ("not x0 <= 0.999", None, 1e-6),
        (EITHER, None, 2e-6),
        (OVERLAPPING[0], None, OVERLAPPING[1]),
        ("x0 > 0.999 and not x1 = x2 and x0 + x1 + x2 >= 1", None, 1e-6),
        ("x0 / x1 > 9999", None, 1e-4),
        ("norm(x0 - 0.3, x1 - 0.3) < 1e-4", None, 2e-8 * math.pi),
        ("x0 > 0.9999", "x0 > 0.999", 0.01),
        ("x0 > 0.9999", EITHER, 0.005),
        ("x1 > 0.2", "x0 = 0.5", 0.6),
        ("x1 > 0.2", "x0 = 0.5 and (x1 < 0.1 or x2 < 0.05)", 1 / 3),
        (lambda x: x[:, 0] > 0.9, "x0 > 0.5", 0.04),
    ],
)
def test_events(event, condition, exact):
    assert is_near(md.probability(TRIANGLE, event, condition, seed=0), exact)


def test_pieces_that_overlap_count_once(monkeypatch):
    usual = estimating.Estimate._own_part
    monkeypatch.setattr(
        estimating.Estimate, "_own_part", lambda s, name, c, _, *a: usual(s, name, c, [c], *a)
    )
    assert not is_near(md.probability(TRIANGLE, OVERLAPPING[0], seed=0), OVERLAPPING[1])


def test_an_order_of_many_shares():
    found = md.probability(md.simplex(30), " > ".join(f"x{i}" for i in range(15)), seed=0)
    low, high = found.interval(0.9999)
    assert is_near(found, 1 / math.factorial(15)) and 0.8 * found.value < low < found.value < high


def test_a_far_tail_beyond_any_float():
    found = md.probability(
        md.Polytope(lb=[-np.inf] * 2), "x0 > 40", target=md.Gaussian(0, 1), seed=0
    )
    assert found.value == 0 and abs(found.log_value - stats.norm.logsf(40)) < 4 * 0.05


def test_a_projection():
    shadow = md.cube(3).project({"a": "x0 + x1", "b": "x2"})
    assert is_near(md.probability(shadow, "a > 1.999", seed=0), 0.00025)


@pytest.mark.parametrize(
    "event", ["x0 > x1 and x1 > x2 and x2 > x0", "x0 = x1", "x0 > 2", "x0 + x1 + x2 < 1", "x0 >= 1"]
)
def test_what_is_empty_or_flat_is_impossible_and_no_condition(event):
    found = md.probability(TRIANGLE, event, seed=0)
    assert (found.value, found.stderr, found.interval()) == (0, 0, (0, 0)) and found.converged
    if event != "x0 = x1":
        with pytest.raises(md.InputError, match="is empty or flat"):
            md.probability(TRIANGLE, "x0 > 0.5", given=event, seed=0)


def test_a_rare_event_that_can_only_be_counted_warns(monkeypatch):
    monkeypatch.setattr(estimating, "_MOST_DRAWS", 10_000)
    with pytest.warns(md.ConvergenceWarning, match="too few"):
        assert not md.probability(TRIANGLE, "x0 * x1 < 1e-9", seed=0).converged


@pytest.mark.filterwarnings("ignore::mhar_dist.PolytopeWarning")
@pytest.mark.parametrize("way", REWRITINGS, ids=lambda way: way.__name__)
def test_it_does_not_depend_on_the_writing(way):
    P = md.Polytope([[1, -1, 0]], [0], np.ones((1, 3)), [1], lb=0, objective=[0, 0, 1])
    written = rewritten(P, [way], np.random.default_rng(seed := REWRITINGS.index(way)))
    name, factor = written.polytope.names[written.back.indices[1]], written.back.data[1].item()
    event = f"{factor!r} * {name} > {0.99 - written.shift[1].item()!r}"
    assert is_near(md.probability(written.polytope, event, error=0.1, seed=seed), 2e-4, 0.1)


words = st.recursive(
    st.sampled_from(["a > 0", "b > 0", "c > 0"]),
    lambda inner: (
        st.builds("not ({})".format, inner)
        | st.builds("({}) {} ({})".format, inner, st.sampled_from(["and", "or"]), inner)
    ),
)


@given(words)
def test_clauses_say_what_the_event_says(text):
    events = read_events([text], list("abc"))
    clauses = clauses_of(events.trees[0], {})
    for point in product([-1.0, 1.0], repeat=3):
        values = events.rows.matrix @ np.array(point)
        found = any(all(events.holds(k, values) == on for k, on in clause) for clause in clauses)
        assert found == eval(text, dict(zip("abc", point, strict=True)))


def test_a_stored_job_is_resumed_refined_and_kept_from_another(tmp_path, command):
    store = tmp_path / "chance"
    with pytest.warns(md.ConvergenceWarning, match="Resume"):
        assert not md.probability(TRIANGLE, EITHER, seed=1, store=store, max_time=1e-6).converged
    assert json.loads(command("status", store, "--json")[1])["state"] == "stopped"
    assert md.resume(store) == md.probability(TRIANGLE, EITHER, seed=1) == md.open_run(store)
    assert is_near(md.resume(store, error=0.02), 2e-6, 0.02)
    for polytope, event in ((TRIANGLE, "x0 > 0.5"), (md.simplex(4), EITHER)):
        with pytest.raises(md.StoreError, match="another event, set"):
            md.probability(polytope, event, store=store)
    assert json.loads(command("summary", store, "--json")[1])["value"] == md.open_run(store).value


def test_the_command_on_a_cluster(command, tcp_client):
    line = "probability", "simplex:3", "x0 > 0.999", "--given", "x0 > 0.5", "--seed", 0, "--json"
    found = json.loads(command(*line, "--scheduler", tcp_client.scheduler.address)[1])
    assert found["converged"] and abs(found["value"] - 4e-6) < 4 * found["stderr"] < 1e-6
