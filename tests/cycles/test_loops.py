"""Loops and their removal, against one linear program for each question."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

import mhar_dist as md
from mhar_dist.cycles import removal
from mhar_dist.cycles.finding import find_loops

SEEDS = st.integers(0, 2**32)


def network(random, metabolites=6, reactions=11):
    """With a flux that it allows. The last variables are exchanges."""
    S = np.zeros((metabolites, reactions))
    for column in S.T:
        column[random.choice(metabolites, 2, replace=False)] = -1, random.choice([1, 1, 1, 2])
    sides = random.choice(3, reactions)
    lb, ub = np.where(sides == 0, 0.0, -9.0), np.where(sides == 1, 0.0, 9.0)
    lb[0] = 0.5 * (ub[0] > 0) - 9 * (ub[0] == 0)  # which may force a cycle
    flux = random.uniform(lb, ub) * (random.random(reactions) < 0.9).clip(lb > 0)
    x, A = np.r_[flux, -S @ flux], np.r_[random.integers(-1, 2, reactions), np.zeros(metabolites)]
    bounds = np.r_[lb, [-999] * metabolites], np.r_[ub, [999] * metabolites]
    S = np.c_[S, np.eye(metabolites)]
    return md.Polytope([A], [A @ x + 1], S, np.zeros(metabolites), *bounds), x, reactions


@given(SEEDS)
def test_the_loops_are_what_can_run_with_exchanges_closed(seed):
    P, _, count = network(np.random.default_rng(seed))
    closed = np.arange(len(P.names)) < count
    signs = md.Polytope(
        None, None, P.A_eq, P.b_eq, -1.0 * (P.lb < 0) * closed, 1.0 * (P.ub > 0) * closed
    )
    spans = md.ranges(signs)
    groups = md.loops(P)
    assert sorted(name for g in groups for name in g) == sorted(
        spans.index[spans["max"] - spans["min"] > 1e-9]
    )
    for group in groups:  # each is closed in itself
        alone = signs.with_bounds({name: (0, 0) for name in P.names if name not in group})
        np.testing.assert_allclose(md.ranges(alone, group), spans.loc[group], atol=1e-9)


@pytest.mark.parametrize("most", [0, 10**6], ids=["highs", "tableau"])
@given(SEEDS)
def test_removal_leaves_the_least_flux(most, seed):
    P, x, count = network(np.random.default_rng(seed))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(removal, "_MOST_TABLEAU", most)
        (y,) = removal.LoopRemoval(P, find_loops(P))(x[None])
    nearest = np.r_[np.clip(0, P.lb, P.ub)[:count], x[count:]]
    box = np.sort(np.c_[nearest, x], axis=1)
    best = linprog(np.sign(x), P.A_ub, P.b_ub, P.A_eq, P.b_eq, box)
    assert ((box[:, 0] <= y) & (y <= box[:, 1])).all() and np.abs(P.A_eq @ y).max() < 1e-9
    assert P.A_ub @ y <= P.b_ub + 1e-9 and np.abs(y).sum() == pytest.approx(best.fun, abs=1e-7)


@pytest.fixture(scope="module")
def runs(ecoli):
    return {how: md.sample(ecoli, 2048, seed=0, loops=how) for how in ("keep", "remove")}


def test_only_the_loop_changes(ecoli, runs):
    kept, removed = (run.to_pandas() for run in runs.values())
    assert md.loops(ecoli) == [loop := ["FRD7", "SUCDi"]] and runs["remove"].converged
    assert kept.drop(columns=loop).equals(removed.drop(columns=loop))
    assert (removed[loop].min(axis=1) == 0).all() and kept[loop].min(axis=1).mean() > 400
    np.testing.assert_allclose(removed.SUCDi - removed.FRD7, kept.SUCDi - kept.FRD7, atol=1e-9)


@pytest.mark.parametrize("words", ["EX_etoh_e + EX_co2_e = -4 EX_glc__D_e", "FRD7 = 0.99 SUCDi"])
def test_a_further_equality_is_no_balance_and_still_holds(ecoli, words, tmp_path):
    P = ecoli.with_constraints(words)
    md.sample(P, 256, seed=0, loops="remove", store=tmp_path)
    run, kept = md.resume(tmp_path, 512), md.sample(P, 512, seed=0).to_pandas()
    assert md.loops(P) == run._marks.loops == [loop := ["FRD7", "SUCDi"]]
    assert run.to_pandas().drop(columns=loop).equals(kept.drop(columns=loop))
    assert np.abs(P.A_eq @ run.to_numpy().T).max() < 1e-9


def test_it_is_stored_and_goes_on_in_a_resume_on_workers(ecoli, runs, tmp_path, tcp_client):
    first = md.sample(ecoli, 640, seed=0, loops="remove", store=tmp_path)
    assert first.settings["loops"] == "remove" and "loops" not in runs["keep"].settings
    whole = md.resume(tmp_path, 2048, client=tcp_client)
    assert np.array_equal(whole.to_numpy(), runs["remove"].to_numpy())
    versions = [run._store.attributes["format_version"] for run in (runs["keep"], whole)]
    assert versions == [1, 2] and "taken out of each draw" in str(whole)


def test_a_scan_removes_them_and_is_not_mixed_with_one_that_keeps_them(ecoli, tmp_path):
    options = {"seed": 0, "store": tmp_path, "workers": 1}
    run = md.sample_many({"a": ecoli}, 256, loops="remove", **options)["a"]
    assert run.probability("FRD7 = 0 or SUCDi = 0").value == 1
    with pytest.raises(md.StoreError, match="loops='remove'"):
        md.sample_many({"a": ecoli}, 256, **options)


def test_they_are_marked(ecoli_file, runs, command, tmp_path):
    runs["keep"].save(store := tmp_path / "run")
    for line in (["inspect", ecoli_file], ["summary", store]):
        assert json.loads(command(*line, "--json")[1])["loops"] == [["FRD7", "SUCDi"]]
        assert "(FRD7, SUCDi)" in command(*line)[1]
    assert command("summary", store)[1].count("loop 1") == 2
    runs["keep"].report(page := tmp_path / "page.html")
    assert page.read_text().count("<td>loop 1") == 2


def test_what_cannot_be_done_is_refused(ecoli):
    with pytest.raises(md.InputError, match="keep"):
        md.sample(ecoli, 9, loops=True)
    with pytest.raises(md.InputError, match="inside"):
        md.sample(ecoli, 9, loops="remove", inside=lambda x: x[:, 0] > 0)
    assert md.loops(md.simplex(3)) == []
    assert "none to remove" in str(md.sample(md.cube(2), 256, seed=0, loops="remove"))
