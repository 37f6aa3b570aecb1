"""The coordinate walk on a fitted body."""

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import sparse, stats

import mhar_dist as md
from mhar_dist.geometry.prepared.body import Form
from mhar_dist.planning.pilot import Pilot
from mhar_dist.walks import WALKS, pathways
from tests import large_bodies
from tests.laws import FALSE_ALARM, assert_feasible, assert_law, simplex


def corner(n):
    return md.Polytope(np.ones((1, n)), [1], lb=0)


def is_on_pathways(run):
    return run.method == "coordinate" and run._store.attributes["shaping"] == "fitted"


@given(st.integers(0, 2**32), st.integers(0, 5), st.integers(1, 3))
def test_moves_span_the_hull_and_keep_to_it(seed, equalities, rows):
    random = np.random.default_rng(seed)
    E, A = (sparse.random_array((m, 18), density=0.3, rng=random) for m in (equalities, rows))
    units, inside = 10.0 ** random.uniform(-3, 3, 18), random.uniform(0.01, 0.1, 18)
    polytope = md.Polytope(A * units, A @ inside + 0.01, E * units, E @ inside, 0, 1 / units)
    assume(fitted := md.prepare(polytope)._prepared.also_fitted)
    moves = pathways.find_pathways(fitted.region).toarray()
    assert np.linalg.matrix_rank(moves) == fitted.dim
    assert np.abs(fitted.region.projector.equalities @ moves.T).max(initial=0) < 1e-10


def test_a_corner_simplex_has_its_exact_law(device):
    run = md.sample(corner(60), 128 * 4000, chains=128, seed=0, device=device)
    assert is_on_pathways(run) and run.thin < 12 * 60
    assert_law(run, lambda x: simplex(61).uniforms(np.c_[x, 1 - x.sum(axis=1)]))


@pytest.mark.filterwarnings("ignore::mhar_dist.ConvergenceWarning")
def test_a_dear_warm_up_goes_on_from_the_pilot(monkeypatch):
    monkeypatch.setattr("mhar_dist.planning.choosing._DEAR_DRAW", 0)
    run = md.sample(corner(60), 128 * 8, chains=128, seed=0)
    assert is_on_pathways(run) and run.warmup == run.thin
    hasty = md.sample(corner(60), 128 * 8, **run.settings | {"thin": 30, "warmup": 0})

    def p_value(run):
        """Of each chain's first draw. One is too few for `departure`'s normal approximation."""
        x = np.asarray(run.samples)[:, 0]
        uniforms = simplex(61).uniforms(np.c_[x, 1 - x.sum(axis=1)])
        return stats.kstest(uniforms, "uniform").pvalue.min() * uniforms.shape[1]

    assert p_value(hasty) < FALSE_ALARM < p_value(run)


def test_fluxes_agree_with_flights(ecoli):
    body = md.prepare(ecoli)
    runs = [md.sample(body, 40_000, method, seed=0) for method in ("auto", "billiard")]
    assert is_on_pathways(runs[0]) and runs[0].converged
    assert_feasible(ecoli, runs[0].to_numpy())
    ours, theirs = (run.summary().query("sd > 1e-9") for run in runs)
    gaps, noise = ours["mean"] - theirs["mean"], np.hypot(ours["mcse_mean"], theirs["mcse_mean"])
    assert (gaps / noise).abs().max() < 4.5 < ((gaps + 0.05 * ours["sd"]) / noise).abs().max()


def test_shortcuts_serve_the_slow_variables(ecoli_file, monkeypatch):
    body = md.prepare(md.read(ecoli_file.with_name("iJO1366.xml.gz")))
    run = md.sample(body, 1000, seed=0)
    assert is_on_pathways(run) and run.converged and run.min_ess > 300
    monkeypatch.setattr(pathways, "_BUDGET", 0)
    plain = md.sample(body, 32, seed=0)
    assert not is_on_pathways(plain) or plain.thin > 1.5 * run.thin


@pytest.mark.parametrize("steps", [{"thin": 5}, {"warmup": 60}])
def test_steps_given_by_hand_keep_their_meaning(ecoli, steps):
    run = md.sample(ecoli, 2000, seed=0, **steps)
    assert not is_on_pathways(run) and run.converged


def test_a_start_and_a_resume(ecoli, tmp_path):
    start = md.sample(ecoli, 1, seed=0).to_numpy()[0]
    assert is_on_pathways(md.sample(ecoli, 320, start=start, seed=1, store=tmp_path))
    longer = md.sample(ecoli, 640, start=start, seed=1)
    assert np.array_equal(md.resume(tmp_path, 640).to_numpy(), longer.to_numpy())


def test_there_are_none_where_a_basis_is_dense():
    assert pathways.find_pathways(md.prepare(large_bodies.ranked(2500)[0])._prepared.region) is None


def choice_and_limits(ecoli, monkeypatch, hopeful, free=None):
    """The limits of the coordinate walk's trials. The walk named `free` seems to take no steps."""
    monkeypatch.setattr("mhar_dist.planning.pilot._FIRST_TRIAL_LIMIT", hopeful)
    body, tried, tune = md.prepare(ecoli)._prepared.also_fitted, [], Pilot.tune

    def watched(self, walk, most_work, *thin):
        tried.append((walk.name, most_work))
        tuning = tune(self, walk, most_work, *thin)
        return tuning._replace(thin=0) if walk.name == free else tuning

    monkeypatch.setattr(Pilot, "tune", watched)
    pilot = Pilot(body, None, np.zeros((1, body.region.size)), 0, lambda _: None)
    chosen = pilot.choose([kind for kind in WALKS.values() if kind.takes(Form.FITTED)])
    return chosen, [most for name, most in tried if name == "coordinate"]


@pytest.mark.parametrize(("hopeful", "trials"), [(1e9, 1), (1e-9, 2)])
def test_a_dear_trial_of_pathways_waits_for_the_dikin_walk(ecoli, monkeypatch, hopeful, trials):
    chosen, limits = choice_and_limits(ecoli, monkeypatch, hopeful)
    assert chosen.walk.name == "coordinate" and chosen.head_start.warmup < chosen.warmup
    assert len(limits) == trials and np.isfinite(limits).all()


def test_a_trial_that_would_get_no_further_is_not_repeated(ecoli, monkeypatch):
    chosen, limits = choice_and_limits(ecoli, monkeypatch, 1e-9, free="dikin")
    assert chosen.walk.name == "dikin" and len(limits) == 1


def test_leaps_keep_the_exact_law(device, monkeypatch):
    monkeypatch.setattr("mhar_dist.walks.coordinate._LEAST_LEAPING", 0)
    run = md.sample(corner(30), 128 * 4000, chains=128, seed=0, device=device)
    assert run._store.read_inputs()["walk.leaps"]
    assert_law(run, lambda x: simplex(31).uniforms(np.c_[x, 1 - x.sum(axis=1)]))


@pytest.mark.filterwarnings("ignore::mhar_dist.ConvergenceWarning")
@pytest.mark.parametrize("is_curved", [False, True])
def test_variables_that_share_a_wall_get_their_whole_spread(is_curved, monkeypatch):
    """The wrong twin keeps one order of moves. Each of its variables looks well mixed."""
    n = 150 if is_curved else 400
    ball = [" + ".join(f"abs(x{i})" for i in range(n)) + " <= 1"]
    box = md.Polytope(lb=-np.ones(n), ub=2)
    body = md.prepare(box.with_constraints(ball) if is_curved else corner(n))

    def p_value():
        x = np.asarray(md.sample(body, 2000, seed=0).samples)
        return stats.ttest_1samp((x**2).mean(axis=(1, 2)), 2 / (n + 1) / (n + 2)).pvalue

    right = p_value()
    for module in ("pathways", "coordinate"):
        monkeypatch.setattr(f"mhar_dist.walks.{module}.reshuffled", lambda moves: moves)
    assert p_value() < FALSE_ALARM < right


@pytest.mark.parametrize("count", [100, 2_500_000])
def test_a_list_of_any_length_has_every_move_in_two_orders(count):
    moves = pathways.reshuffled(sparse.eye_array(count, format="csr"))
    first, second = moves.indices.reshape(2, -1)
    assert (np.bincount(first) == 1).all() and (np.bincount(second) == 1).all()
    assert (np.abs(np.diff(np.argsort(first)[second])) == 1).sum() < 10  # neighbours in both


def test_a_basis_that_its_sample_misjudges_is_given_up(monkeypatch):
    region = md.prepare(corner(60))._prepared.also_fitted.region
    assert pathways.find_pathways(region) is not None
    monkeypatch.setattr(pathways, "_mean_entries", lambda _: 0.0)
    monkeypatch.setattr(pathways, "_MOST_ENTRIES", 0.1)
    assert pathways.find_pathways(region) is None
