"""`keep=` stores less, and changes neither the draws nor what the verdict can see."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mhar_dist as md
from mhar_dist.diagnostics.moments import pooled
from mhar_dist.diagnostics.verdict import judge
from mhar_dist.planning import cuts
from mhar_dist.runs import call
from mhar_dist.steps.moments import Moments
from tests.laws import assert_moments

KEEP = {"first": "x0", "mix": "2 x1 - x3 + 5"}
quietly = pytest.mark.filterwarnings("ignore::mhar_dist.ConvergenceWarning")


def kept_of(run):
    x = np.asarray(run.samples)
    return np.dstack([x[..., 0], 2 * x[..., 1] - x[..., 3] + 5])


def bowl(x):
    return -((x - 0.3) ** 2).sum(axis=1)


CALLS = {
    "plain": {},
    "dirichlet": {"target": md.Dirichlet([0.7] * 5)},
    "function": {"target": md.LogDensity(bowl), "workers": 1},
    "inside": {"inside": lambda x: x[:, 4] < 0.3},
}


@pytest.mark.parametrize("name", CALLS)
def test_it_keeps_the_draws_of_the_whole_run_also_when_extended(name, tmp_path):
    options, functions = CALLS[name] | {"seed": 0}, {"function": "target", "inside": "inside"}
    md.sample(md.simplex(5), 700, keep=KEEP, store=tmp_path, **options)
    again = {key: options[key] for key in [functions.get(name)] if key}
    run, whole = md.resume(tmp_path, 2000, **again), md.sample(md.simplex(5), 2000, **options)
    assert run.names == list(KEEP) and run.converged and run.dim == 4
    np.testing.assert_allclose(run.samples, kept_of(whole), rtol=1e-13)
    x = np.asarray(whole.samples).reshape(-1, 5)
    np.testing.assert_allclose(run._mean_and_sd(), np.c_[x.mean(axis=0), x.std(axis=0)], rtol=1e-9)
    tree = xr.open_datatree(tmp_path, engine="zarr")
    assert list(tree["posterior"]["variable"].values) == list(KEEP)
    assert tree.attrs["format_version"] == 4 and len(run.polytope.names) == 5


def test_it_leaves_the_law_as_it_is_where_a_projection_does_not():
    marginal = 1 / 5, np.sqrt(4 / 150)
    assert_moments(md.sample(md.simplex(5), 400_000, keep="x0", seed=0), *marginal)
    with pytest.raises(AssertionError):
        assert_moments(md.sample(md.simplex(5).project("x0"), 10_000, seed=0), *marginal)


@pytest.mark.parametrize("chains", [1, 32, 1024])
def test_a_run_in_which_only_the_kept_variable_mixes_has_not_converged(chains, monkeypatch):
    """Two of 50 variables lie in a thin strip. Only the sums over all variables may show it."""
    monkeypatch.setattr("mhar_dist.sampling.design.direction_to_judge", lambda *_: None)
    monkeypatch.setattr(md.Run, "_radial", lambda run: None)
    strip = md.cube(50).with_constraints("-0.001 <= x30 - x31 <= 0.001")
    options = {"thin": 100, "warmup": 5000, "rounding": False, "chains": chains, "seed": 0}
    with pytest.warns(md.ConvergenceWarning, match="x3[01]" if chains < 1024 else "warm-up"):
        run = md.sample(strip, max(3200, 16 * chains), "coordinate", keep="x0", **options)
    assert not run.converged and run.min_ess > run.n_samples / 2 and run.max_rhat < 1.02
    assert md.sample(md.cube(50), run.n_samples, "coordinate", keep="x0", **options).converged


def sums_of(x):
    t, jumps = np.arange(x.shape[1])[:, None], np.diff(x, axis=1)
    parts = x.sum(axis=1), (t * x).sum(axis=1), x[:, -1]
    return x.shape[1], Moments(*parts, (x**2).sum(axis=(0, 1)), (jumps**2).sum(axis=(0, 1)))


@pytest.mark.parametrize(("chains", "draws"), [(1, 2000), (4, 200), (32, 8), (32, 300), (2048, 2)])
def test_sums_pass_skewed_independent_draws_and_fail_slow_ones(chains, draws):
    def problems(x):
        found = pooled([sums_of(x)])
        return judge(found.mixing, chains, draws, x.shape[2], np.nan, str).problems

    rng = np.random.default_rng(0)
    x = 1e3 + rng.gamma(0.1, size=(chains, draws, 500))
    assert not problems(x)
    steps = rng.standard_normal((chains, draws)).cumsum(axis=1) / draws
    x[:, :, 7] = steps + np.repeat(rng.standard_normal(-(-chains // 64)), 64)[:chains, None]
    assert problems(x) and all(" 7 " in f" {problem}" for problem in problems(x))


def test_blocks_that_are_ahead_raise_no_alarm():
    x = np.random.default_rng(0).standard_normal((32, 4000, 200))
    found = pooled([sums_of(x[:16, :50]), sums_of(x[16:])])
    assert not judge(found.mixing, 32, 50, 200, np.nan, str).problems
    assert np.median(found.mixing.r_hat) == pytest.approx(1, abs=0.003)


def test_ess_concerns_what_is_kept(ecoli):
    run = md.sample(ecoli, ess=3000, keep=["EX_o2_e", "FRD7"], seed=0)
    assert run.converged and run.min_ess == pytest.approx(run.summary()["ess_bulk"].min(), rel=1e-9)
    fixed = md.sample(md.simplex(3), ess=500, keep={"total": "x0 + x1 + x2"}, seed=0)
    assert fixed.converged and (fixed.to_numpy() == 1).all()


def test_questions_know_what_the_equalities_fix():
    run = md.sample(md.simplex(4), 2000, keep={"a": "x0 + x1", "b": "x2 + x3"}, seed=0)
    assert run.probability("a + b >= 1").value == 1 and run.probability("a + b > 1").value == 0
    half = run.probability("a > b")
    assert abs(half.value - 0.5) < 4 * half.stderr
    with pytest.raises(md.InputError, match="x0"):
        run.probability("x0 > 0.5")


def test_loops_are_removed_before_and_measurements_still_checked(ecoli):
    options = {"loops": "remove", "seed": 0}
    run, whole = (md.sample(ecoli, 600, keep=keep, **options) for keep in ("*D*", None))
    assert "FRD7" in run.names and np.array_equal(run.to_numpy(), whole.to_numpy(run.names))
    target = md.Measurements(np.eye(3)[1:], [0.9, 0.9], [0.01, 0.01])
    with pytest.warns(md.PolytopeWarning, match="not met"):
        fitted = md.sample(md.simplex(3), 1000, target=target, keep="x0", seed=0).residuals
    np.testing.assert_allclose(fitted["fitted"], 0.5, atol=0.003)


def test_of_a_projection():
    shadow = md.simplex(5).project(["x0", "x1"])
    run, whole = (md.sample(shadow, 500, keep=keep, seed=0) for keep in ("x0 - x1", None))
    np.testing.assert_allclose(run.to_numpy()[:, 0], whole.to_numpy() @ [1, -1], atol=1e-15)


@quietly
def test_slices_between_draws_and_an_unstarted_store_end_in_the_same_bytes(tmp_path, monkeypatch):
    monkeypatch.setattr(cuts, "_BATCH_WORK", 3000.0)  # a draw takes several batches
    options = {"keep": KEEP, "chains": 8, "thin": 200, "warmup": 100, "seed": 0}
    md.sample(md.cube(4), 48, "coordinate", store=tmp_path / "whole", **options)
    with monkeypatch.context() as patch:
        patch.setattr(call, "_GRACE_SECONDS", -1.0)
        run = md.sample(
            md.cube(4), 48, "coordinate", store=tmp_path / "cut", max_time=1e-6, **options
        )
    assert run.dim is None and run.names == list(KEEP) and run._plan.batch_steps < 200
    while run.partial:
        run = md.resume(tmp_path / "cut", max_time=1e-6)
    whole, cut = (
        {p.relative_to(d): p.read_bytes() for p in d.glob("*/*/c/**/*") if p.is_file()}
        for d in (tmp_path / "whole", tmp_path / "cut")
    )
    assert {k for k in whole if whole[k] != cut[k] and "inputs" not in k.parts} == set()


def test_a_lost_checkpoint_leaves_the_run_unjudged_until_it_is_made_again(tmp_path):
    before = md.sample(md.cube(4), 1000, keep=KEEP, seed=0, store=tmp_path).to_numpy()
    for folder in ("c/1/0", "end/1"):
        (tmp_path / "resume/checkpoint" / folder).unlink()
    assert "resume/checkpoint/c/1/0 is missing" in md.open_run(tmp_path)._diagnosis
    run = md.resume(tmp_path)
    assert run.converged and np.array_equal(run.to_numpy(), before)


def test_another_inside_is_refused_on_resuming(tmp_path):
    md.sample(md.cube(3), 500, inside=lambda x: x[:, 2] > 0, keep="x0", seed=0, store=tmp_path)
    with pytest.raises(md.InputError, match="not the run's own function"):
        md.resume(tmp_path, 1000, inside=lambda x: x[:, 2] < 0)


@pytest.mark.parametrize(
    ("keep", "cause"),
    [
        ("x9", "x9"),
        ([], "nothing to keep"),
        ("y*", "No variable matches"),
        (np.eye(2), "2 columns"),
    ],
)
def test_bad_requests_are_refused_and_leave_nothing(keep, cause, tmp_path):
    with pytest.raises(md.InputError, match=cause):
        md.sample(md.cube(3), 100, keep=keep, store=tmp_path / "run")
    assert not list(tmp_path.iterdir())


def test_a_scan_keeps_by_name_and_refuses_other_quantities_later(tmp_path):
    members = {"a": md.simplex(4), "b": md.simplex(6), "small": md.simplex(2)}
    weights, options = pd.DataFrame({"x3": [2.0]}, ["twice"]), {"seed": 0, "workers": 1}
    scan = md.sample_many(members, 2000, keep=weights, store=tmp_path, **options)
    table = scan.summary().set_index("member")
    assert list(table["status"]) == ["converged", "converged", "refused"]
    assert (abs(table["mean"][:2] - [1 / 2, 1 / 3]) < 4 * table["mcse_mean"][:2]).all()
    for other in (None, "x0"):
        with pytest.raises(md.StoreError, match="keep"):
            md.sample_many(members, 2000, keep=other, store=tmp_path, **options)
    assert json.loads((tmp_path / "scan.json").read_text())["scan_version"] == 4


def test_the_commands(command, tmp_path):
    run, flags = tmp_path / "run", ["--keep", "x0,x1 - x2", "--keep", "x1*", "-n", 500, "--seed", 0]
    status, out, _ = command("sample", "simplex:11", *flags, "-o", run)
    assert status == 0 and "4 variables kept from 11" in out
    assert md.open_run(run).names == ["x0", "x1 - x2", "x1", "x10"]
    assert command("report", run, "-o", tmp_path / "page.html")[0] == 0
    assert "range -1 to 1" in (tmp_path / "page.html").read_text()
    command("scan", "simplex:11", "--knock-out", "x5", *flags, "--workers", 1, "-o", tmp_path / "s")
    assert command("resume", tmp_path / "s", "-n", 900, "--workers", 1)[0] == 0
    member = md.open_run(tmp_path / "s")["x5"]
    assert (member.n_samples, member.names) == (900, md.open_run(run).names)


def test_a_run_for_ess_goes_on_until_what_was_not_kept_has_mixed():
    band = md.Polytope([[0, 1, -1], [0, -1, 1]], [0.1, 0.1], lb=0, ub=1)
    slowly = {"method": "coordinate", "rounding": False, "thin": 10, "warmup": 100}
    run = md.sample(band, ess=400, keep="x0", seed=1, **slowly)
    assert run.converged and run.min_ess > 20 * 400


def test_a_kept_flux_without_its_loop_is_exactly_zero(ecoli):
    options = {"loops": "remove", "seed": 1, "chains": 8}
    whole, some = (md.sample(ecoli, 1000, keep=keep, **options) for keep in (None, "FRD7"))
    assert some.probability("FRD7 > 0").value == whole.probability("FRD7 > 0").value < 0.05


def test_a_mask_is_not_taken_for_weights():
    with pytest.raises(md.InputError, match="keep takes no mask"):
        md.sample(md.cube(3), 100, keep=np.array([True, False, True]))
