"""Probabilities and summaries of expressions, and runs that are saved afterwards."""

import json

import numpy as np
import pytest

import mhar_dist as md
from mhar_dist.diagnostics import summary
from mhar_dist.store.run_store import RunStore

WEIGHTS = md.simplex(["cost", "risk", "CO2 saved"]).with_constraints("cost >= risk")
EXACT = {
    "cost >= `CO2 saved`": 2 / 3,
    "not (cost > `CO2 saved`)": 1 / 3,
    "cost > risk > `CO2 saved` or (risk + 0) * 2 < 2 `CO2 saved` and not `CO2 saved` < cost": 2 / 3,
    "`CO2 saved` > 0.5": 1 / 4,
}


@pytest.fixture(scope="module")
def run():
    return md.sample(WEIGHTS, 8000, seed=0)


@pytest.mark.parametrize("event", EXACT)
def test_probabilities_are_exact_within_their_error(run, event):
    wrong = md.sample(WEIGHTS, 8000, target=md.Exponential([0, 0, 1.0]), seed=0)
    errors = [
        abs(p.value - EXACT[event]) / p.stderr for p in (r.probability(event) for r in (run, wrong))
    ]
    assert errors[0] < 4 < errors[1]


@pytest.mark.filterwarnings("ignore::mhar_dist.ConvergenceWarning")
def test_the_error_allows_for_correlated_draws():
    """Over 100 seeds a coverage of 95% has a standard error of 2.2%."""
    body, options = md.prepare(WEIGHTS), {"method": "mhar", "thin": 1, "warmup": 60, "workers": 1}
    found = [
        md.sample(body, 3200, seed=k, **options).probability("`CO2 saved` > 0.5")
        for k in range(100)
    ]
    misses = np.array([abs(p.value - 1 / 4) for p in found])
    assert np.mean(misses < 1.96 * np.array([p.stderr for p in found])) > 0.95 - 3 * 0.022
    assert np.mean(misses < 1.96 * np.sqrt(3 / 16 / 3200)) < 0.95 - 3 * 0.022


def test_an_event_that_was_never_seen_gets_an_upper_bound(run):
    never, always = run.probability("risk > 0.49999"), run.probability("risk < 0.49999")
    assert never.value == 0 < never.stderr and 3 / 8000 < never.interval()[1] < 3 / 2000
    assert "< 0.0" in repr(never) and always.interval()[0] == pytest.approx(1 - never.interval()[1])


def test_rounding_does_not_decide_what_the_equalities_fix(run):
    total = "cost + risk + `CO2 saved`"
    assert [run.probability(f"{total} {sign} 1").value for sign in (">=", "=", ">")] == [1, 1, 0]
    assert run.summary(total)["sd"].item() == 0


def test_infinities_and_very_large_constants(run):
    assert run.probability("0.5 < cost < inf").value == run.probability("cost > 0.5").value
    assert run.probability("cost > inf").value == 0
    large = md.sample(md.Polytope.from_text("0 <= x <= 1\ny = 1e12"), 256, seed=0)
    assert [large.probability(f"y {words}").value for words in ("> 1e12 - 1", "= 1e12 + 5")] == [
        1,
        0,
    ]


def test_an_unconverged_run_says_so():
    with pytest.warns(md.ConvergenceWarning):
        stuck = md.sample(md.cube(50), 320, method="mhar", thin=1, warmup=0, seed=0)
    with pytest.warns(md.ConvergenceWarning, match="has not converged"):
        stuck.probability("x0 > 0")


def test_expressions_are_summarised_as_variables_are(run):
    table, own = run.summary(["CO2 saved", "1 - cost - risk"]), run.summary().loc["CO2 saved"]
    for name in table.index:
        np.testing.assert_allclose(table.loc[name], own, rtol=1e-6)


def test_a_large_store_is_streamed(tmp_path, monkeypatch):
    wide = md.sample(md.cube(300), 6400, seed=0, store=tmp_path)
    x, sizes, read = np.asarray(wide.samples), [], RunStore.read
    assert wide.converged
    monkeypatch.setattr(RunStore, "read", lambda *a: sizes.append((v := read(*a)).size) or v)
    for name, value in (("_READ", 2**14), ("_SHARE", 2**40), ("_MOST_SORTED", 1000)):
        monkeypatch.setattr(summary, name, value)
    total = " + ".join(wide.names)
    assert wide.probability(f"{total} > 3").value == pytest.approx((x.sum(axis=2) > 3).mean())
    assert wide.summary(total)["mean"].item() == pytest.approx(x.sum(axis=2).mean())
    assert max(sizes) < x.size / 100


def test_a_saved_run_resumes_and_reports(run, tmp_path):
    run.save(tmp_path / "kept.zarr")
    md.open_run(tmp_path / "kept.zarr").save(tmp_path / "copy.zarr")
    with pytest.raises(md.StoreError, match="already exists"):
        run.save(tmp_path / "kept.zarr")
    longer = md.resume(tmp_path / "copy.zarr", 20_000).to_numpy()
    assert np.array_equal(longer, md.sample(WEIGHTS, 20_000, seed=0).to_numpy())
    run.report(str(page := tmp_path / "page.html"), variables=["risk"])
    assert "1. <b>risk</b>" in page.read_text()
    with pytest.raises(md.InputError, match="already exists"):
        run.report(page)


def test_a_volume_is_saved_and_refined(tmp_path):
    md.volume(WEIGHTS, 0.2, seed=0).save(tmp_path)
    assert md.resume(tmp_path, error=0.02).stderr <= 0.02


def test_the_command_answers_the_same(run, tmp_path, command):
    run.save(tmp_path)
    flags = ["--probability", "risk > 0.2", "--expression", "cost + risk"]
    found = json.loads(command("summary", tmp_path, *flags, "--json")[1])
    assert found["probabilities"]["risk > 0.2"]["stderr"] == run.probability("risk > 0.2").stderr
    assert found["summary"] == run.summary("cost + risk").to_dict("index")
    assert "P(risk > 0.2) = 0.3" in command("summary", tmp_path, *flags)[1]
