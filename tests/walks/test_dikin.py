"""The Dikin walk on sparse bodies that are not round. benchmarks/unround.py has the full sizes."""

import json
import warnings
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import sparse, stats

import mhar_dist as md
from mhar_dist.backends import cpu
from mhar_dist.backends.cpu.sharing import SharedWalk
from mhar_dist.planning import choosing
from mhar_dist.planning.trial import Trial
from mhar_dist.steps.batch import Batch
from mhar_dist.walks.dikin import Dikin
from tests import interlinked_bodies, large_bodies, reference
from tests.bodies import FORMS, body_of, keep_sparse
from tests.laws import FALSE_ALARM, assert_feasible, departure, nudged, simplex

KEY = (5, 6)


@pytest.fixture
def small(monkeypatch):
    keep_sparse(monkeypatch)


def ellipsoids(body):
    return Dikin.on(body).kernel(SimpleNamespace(dikin_kernel=lambda _, e: e), body.region)


@pytest.mark.parametrize("form", [form for form in FORMS if form != "large dense"])
def test_steps_follow_their_description(form):
    body, walks = body_of(form), np.arange(11) + 40
    shape, kernel = ellipsoids(body), Dikin.on(body).kernel(cpu, body.region)
    start = np.zeros((len(walks), 1, body.region.size))
    path = np.hstack(
        [start, kernel.advance(kernel.place(start[:, 0]), Batch(KEY, walks, 9, 3, 1))()]
    )
    for walk, points in zip(walks, path, strict=True):
        for taken in range(3):
            z = reference.dikin_step(shape, shape.lift @ points[taken], KEY, walk, 9 + taken)
            np.testing.assert_allclose(points[taken + 1], z[shape.places], atol=1e-4)


@pytest.mark.parametrize(("jacobian", "accepted"), [(1, True), (0, False)])
def test_a_twin_with_normal_offsets_leaves_the_uniform_law(jacobian, accepted):
    body, random = md.prepare(md.cube(30))._prepared, np.random.default_rng(0)
    shape, points = ellipsoids(body), random.uniform(-1, 1, (64, 3, 30))
    step = body.frame.transform.data
    for walk, index in enumerate(np.ndindex(points.shape[:2])):
        z = shape.lift @ (points[index] / step)
        z = reference.dikin_step(shape, z, KEY, walk, 0, jacobian)
        points[index] = z[shape.places] * step
    assert (departure(lambda x: (x.reshape(-1, 1) + 1) / 2, points) < 1) == accepted


def test_ranked_variables_have_their_exact_law(small):
    polytope, known = large_bodies.shuffled(*large_bodies.ranked(20))
    run = md.sample(polytope, 128 * 4000, chains=128, seed=0)
    draws = np.asarray(run.samples)[:, :, known.columns]

    def uniforms(x):
        return simplex(21).uniforms(np.diff(x, prepend=0, append=1).clip(0))

    assert run.method == "dikin" and run._store.attributes["shaping"] == "fitted"
    assert departure(uniforms, draws) < 1 < departure(uniforms, nudged(draws))


def test_a_reservoir_has_its_moments_with_most_walls_only_checked(small):
    polytope, known = large_bodies.shuffled(*large_bodies.storage(300, 12.0, 3.0))
    run = md.sample(polytope, 64 * 40, chains=64, seed=0)
    draws = np.asarray(run.samples)
    assert_feasible(polytope, run.to_numpy())
    assert (np.abs(run._store.read_inputs()["walk.walls"]) < 100).sum() < 1500

    def worst(draws):
        errors = np.hstack(large_bodies.moment_errors(draws, known))
        allowed = stats.t.isf(FALSE_ALARM / (2 * errors.shape[1]), 63)
        return (np.abs(errors.mean(axis=0)) / stats.sem(errors)).max() / allowed

    assert worst(draws) < 1 < worst(0.9 * draws + 0.1 * draws.mean(axis=(0, 1)))


def test_merged_and_fixed_fluxes_come_back(small, ecoli):
    body = md.prepare(ecoli)
    ours, dense = (md.sample(body, 64 * 300, m, chains=64, seed=0) for m in ("auto", "billiard"))
    assert (ours.method, body._prepared.form.is_fitted, ours.dim) == ("dikin", True, 24)
    assert_feasible(ecoli, ours.to_numpy())
    a, b = (np.asarray(run.samples).mean(axis=1) for run in (ours, dense))
    allowed = stats.t.isf(FALSE_ALARM / 190, 63) * np.hypot(stats.sem(a), stats.sem(b))
    assert (np.abs(a.mean(axis=0) - b.mean(axis=0)) <= allowed).all()
    assert (np.abs(1.1 * a.mean(axis=0) - b.mean(axis=0)) > allowed).any()
    start = ours.to_numpy()[0]
    with pytest.warns(md.ConvergenceWarning):
        near = md.sample(body, 8, start=start, chains=8, thin=1, warmup=0, seed=0).to_numpy()
    assert np.linalg.norm(near - start) < np.linalg.norm(ours.to_numpy()[8:16] - start)


def test_draws_depend_on_neither_workers_nor_restarts(small, tcp_client, tmp_path):
    body = md.prepare(large_bodies.ranked(40)[0])
    expected = md.sample(body, 640, seed=3, workers=1).to_numpy()
    md.sample(body, 200, seed=3, client=tcp_client, store=tmp_path)
    assert np.array_equal(md.resume(tmp_path, 640, workers=2).to_numpy(), expected)


def test_what_needs_a_round_body_gets_one(small):
    polytope, known = large_bodies.ranked(12)
    body = md.prepare(polytope)
    volume = md.volume(body, seed=0)
    assert (
        body._prepared.form.is_fitted
        and abs(volume.log_volume - known.log_volume) < 4 * volume.stderr
    )
    assert md.sample(body, 100, "billiard", target=md.Gaussian(), seed=0).converged
    assert md.chebyshev_center(body)[1] == pytest.approx(1 / (2 + 11 * np.sqrt(2)))


@pytest.mark.parametrize(("slower", "sparse_walk"), [(1e9, True), (1e-9, False)])
def test_a_slow_trial_is_followed_by_rounding(small, monkeypatch, slower, sparse_walk):
    monkeypatch.setattr(choosing, "_SLOWER", slower)
    assert (md.sample(large_bodies.ranked(12)[0], 100, seed=0).method == "dikin") == sparse_walk


def test_a_large_body_stays_sparse(command, tmp_path):
    n = 4000
    text = "".join(f" c{i}: x{i} - x{i + 1} <= 0\n" for i in range(n - 1))
    (tmp_path / "a.lp").write_text(f"Minimize\n x0\nSubject To\n{text} top: x{n - 1} <= 1\nEnd\n")
    facts = json.loads(command("inspect", tmp_path / "a.lp", "--json")[1])
    assert (facts["shaping"], facts["dim"]) == ("fitted", n) and facts["memory_bytes"] < 200 * n
    assert "not round" in command("inspect", tmp_path / "a.lp")[1]


def test_a_variable_in_every_row_is_walked_in_copies():
    n = 3000
    rows = sparse.hstack([sparse.eye_array(n), -np.ones((n, 1))])
    run = md.sample(md.Polytope(rows, np.zeros(n), lb=0, ub=1), 512, "dikin", chains=64, seed=0)
    draws = np.asarray(run.samples)
    shares = (draws[:, :, :-1] / draws[:, :, -1:]).reshape(64, -1, 1)
    assert run._store.read_inputs()["walk.lift"].shape[0] > 2 * n + 1
    assert departure(lambda u: u, shares) < 1 < departure(lambda u: u, 0.98 * shares)
    tops = draws[:, :, -1:] ** (n + 1)
    assert departure(lambda u: u, tops) < 1 < departure(lambda u: u, tops**2)


@pytest.mark.filterwarnings("ignore::mhar_dist.ConvergenceWarning")
def test_a_dear_warm_up_goes_on_from_the_pilot(small, monkeypatch):
    polytope = large_bodies.ranked(60)[0]
    cold = md.sample(body := md.prepare(polytope), 32, "dikin", seed=1, chains=8)
    monkeypatch.setattr(choosing, "_DEAR_DRAW", 0)
    monkeypatch.setattr("mhar_dist.planning.delegate._THREAD_WORK", 0)
    run = md.sample(body, 128 * 8, "dikin", seed=1, chains=128, workers=2)
    assert run.thin == cold.thin == run.warmup < cold.warmup
    again = md.sample(body, 128 * 8, **run.settings, workers=1)
    assert np.array_equal(again.to_numpy(), run.to_numpy())

    def uniforms(x):
        return stats.beta.cdf(x, np.arange(1, 61), np.arange(60, 0, -1))

    # The first draws are the ones that a short warm-up would spoil, as it does from the centre.
    hasty = md.sample(body, 128 * 8, "dikin", seed=1, chains=128, thin=1, warmup=0)
    first, early = (np.asarray(r.samples)[:, :1] for r in (run, hasty))
    assert departure(uniforms, first) < 1 < departure(uniforms, early)


@pytest.mark.filterwarnings("ignore::mhar_dist.ConvergenceWarning")
def test_given_steps_spare_a_very_dear_pilot_and_settings_still_repeat_a_run(small, monkeypatch):
    body, rounds, run_round = md.prepare(large_bodies.ranked(60)[0]), [], Trial.run
    monkeypatch.setattr(choosing, "_DEAR_DRAW", 0)
    monkeypatch.setattr(Dikin, "patience", 0)
    monkeypatch.setattr(Trial, "run", lambda *given: rounds.append(1) or run_round(*given))
    md.sample(body, 64, "dikin", seed=1, thin=3, warmup=30)
    assert not rounds
    run = md.sample(body, 64 * 8, "dikin", seed=1)
    assert rounds and run.settings["warmup"] is None
    assert np.array_equal(md.sample(body, 64 * 8, **run.settings).to_numpy(), run.to_numpy())


def every_order(n):
    """Ranked variables, with some rows that follow from the ranking too: a tall system."""
    pairs = np.array([(i, j) for j in range(n) for i in range(max(0, j - 3), j)])
    return md.Polytope(
        np.eye(n)[pairs[:, 0]] - np.eye(n)[pairs[:, 1]], np.zeros(len(pairs)), lb=0, ub=1
    )


def test_solves_by_the_hessian_keep_the_exact_law(small, monkeypatch, device, tmp_path):
    monkeypatch.setattr("mhar_dist.walks.ellipsoids.suits_hessian", lambda _: True)
    body = md.prepare(every_order(12))
    md.sample(
        body, 128 * 8, "dikin", rounding="sparse", chains=128, seed=0, device=device, store=tmp_path
    )
    run = md.resume(tmp_path, 128 * 3000)
    assert run._store.read_inputs()["walk.is_primal"]
    draws = np.asarray(run.samples)

    def uniforms(x):
        return simplex(13).uniforms(np.diff(x, prepend=0, append=1).clip(0))

    assert departure(uniforms, draws) < 1 < departure(uniforms, nudged(draws))


def test_a_step_by_the_hessian_follows_the_description():
    body, walks = body_of("sparse"), np.arange(8)
    walk = next(Dikin._thinned(body, None, [np.inf], is_primal=True))[0]
    shape = walk.kernel(SimpleNamespace(dikin_kernel=lambda _, e: e), body.region)
    kernel = walk.kernel(cpu, body.region)
    ends = kernel.advance(kernel.place(np.zeros((8, body.region.size))), Batch(KEY, walks, 9, 1, 1))
    for number, end in zip(walks, ends()[:, 0], strict=True):
        z = reference.dikin_step(shape, np.zeros(shape.lift.shape[0]), KEY, number, 9)
        np.testing.assert_allclose(end, z[shape.places], atol=1e-4)


@pytest.mark.parametrize("name", ["surface", "storage"])
def test_cores_that_share_a_block_make_the_same_draws(name, small, monkeypatch):
    polytope = interlinked_bodies.surface(12) if name == "surface" else large_bodies.storage(60)[0]
    monkeypatch.setattr("mhar_dist.backends.contract._CORE_ENTRIES", 10)
    monkeypatch.setattr("mhar_dist.runtime.threads.count_cores", lambda: 3)
    shared, wander = [], SharedWalk.wander
    monkeypatch.setattr(SharedWalk, "wander", lambda *given: shared.append(wander(*given)))
    options = {"rounding": "sparse", "chains": 7, "thin": 3, "warmup": 30, "seed": 0}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", md.ConvergenceWarning)
        alone = md.sample(body := md.prepare(polytope), 70, "dikin", workers=1, **options)
        assert not shared
        together = md.sample(body, 70, "dikin", workers=3, **options)
    assert shared and np.array_equal(alone.to_numpy(), together.to_numpy())


@pytest.mark.parametrize(("samples", "chains"), [(256, 64), (4096, 512)])
def test_many_cores_share_blocks_only_where_more_chains_are_of_no_use(
    samples, chains, small, monkeypatch
):
    monkeypatch.setattr("mhar_dist.backends.contract._CORE_ENTRIES", 1)
    monkeypatch.setattr("mhar_dist.runtime.threads.count_cores", lambda: 1)
    run = md.sample(large_bodies.ranked(20)[0], samples, "dikin", seed=0, workers=64)
    assert run.chains == chains
