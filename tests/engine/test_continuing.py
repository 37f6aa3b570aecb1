"""Stored draws never change, and chains go on from them, whatever goes on with the run."""

import os
import zipfile
from pathlib import Path

import numpy as np
import pytest

import mhar_dist as md
from mhar_dist.backends.cpu import tiles
from mhar_dist.diagnostics import tally
from mhar_dist.diagnostics.tally import Spacing
from mhar_dist.engine import coordinator, segment
from mhar_dist.planning import cuts
from mhar_dist.runs.job import WalkingJob
from mhar_dist.runs.positions import states_at
from mhar_dist.sampling import judging
from mhar_dist.store.local import LocalFiles
from mhar_dist.store.locations import files_at
from mhar_dist.store.run_store import RunStore
from mhar_dist.walks import WALKS
from tests import large_bodies, laws
from tests.bodies import looped_model, random_dense

pytestmark = pytest.mark.filterwarnings("ignore::mhar_dist.ConvergenceWarning")

SHORT = {"chains": 12, "block": 5, "thin": 1, "warmup": 50, "seed": 3, "workers": 1}
WIDE = md.simplex(300)  # whose chunks are split by variable


class Processor:
    """With a `number` above zero, kernels get other random numbers, and so take other ways."""

    number = 0


@pytest.fixture
def processor(monkeypatch):
    keys, own = tiles.round_keys, Processor()
    monkeypatch.setattr(tiles, "round_keys", lambda key: keys((key[0] ^ own.number, key[1])))
    return own


@pytest.fixture
def small_chunks(monkeypatch):
    """Of five draws for WIDE, each in three files; and one batch to a segment."""
    monkeypatch.setattr(cuts, "_BATCH_BYTES", 8 * 5 * 300 * 5)
    monkeypatch.setattr(cuts, "_SMALL_FILE_BYTES", 0)
    monkeypatch.setattr(coordinator, "_SEGMENT_SECONDS", (0.0, 0.0))


@pytest.fixture
def starts(monkeypatch):
    """The checkpoints from which blocks were taken on."""
    seen, course = [], WalkingJob._course
    monkeypatch.setattr(WalkingJob, "_course", lambda *a: seen.append(a[2]) or course(*a))
    return seen


def published(path):
    store = RunStore(files_at(path))
    return {name: store.read(name, *map(range, shape)) for name, shape in store.shapes.items()}


def assert_kept(old, path):
    for name, values in published(path).items():
        assert values[:, : old[name].shape[1]].tobytes() == old[name].tobytes()


def draws_of(path):
    return published(path)["posterior/x"]


def forget_ends(path):
    """Which earlier releases did not write."""
    for end in path.glob("resume/checkpoint/end/*"):
        end.unlink()


def assert_single_moves(x):
    """On a simplex, a step of the coordinate walk moves two variables."""
    assert ((np.abs(np.diff(x, axis=1)) > 1e-12).sum(axis=2) == 2).all()
    assert np.allclose(x.sum(axis=2), 1, rtol=0, atol=1e-12)


@pytest.mark.parametrize("has_ends", [True, False])
@pytest.mark.parametrize("relayed", [True, False], ids=["relayed", "written by workers"])
def test_each_draw_follows_from_the_one_before(
    has_ends, relayed, processor, small_chunks, tmp_path, monkeypatch
):
    begin = coordinator.Coordinator.__init__
    monkeypatch.setattr(
        coordinator.Coordinator,
        "__init__",
        lambda self, *a: begin(self, *a) or setattr(self, "_gather", relayed),
    )
    md.sample(WIDE, 12 * 2, "coordinate", store=tmp_path, **SHORT)
    for processor.number, draws in enumerate([3, 7, 10, 11, 23], 1):
        old = published(tmp_path)
        has_ends or forget_ends(tmp_path)
        assert md.resume(tmp_path, 12 * draws).draws == draws
        assert_kept(old, tmp_path)
    assert_single_moves(draws_of(tmp_path))


def inside(x):
    return x[:, 0] < 0.3


FUNCTIONS = {
    "inside": {"inside": inside},
    "function": {"target": md.LogDensity(lambda x: -3 * x[:, 0])},
}
KINDS = {
    **{name: {"method": name} for name in WALKS},
    **FUNCTIONS,
    "gaussian": {"target": md.Gaussian(np.zeros(5), 0.3)},
    "poles": {"target": md.Dirichlet([0.05, 0.1, 1, 2, 3])},
}


@pytest.mark.parametrize("kind", KINDS)
def test_draws_alone_lead_back_to_the_chains(kind, processor, tmp_path):
    body = laws.LAWS["skewed simplex"].polytope if kind in WALKS else md.simplex(5)
    run = md.sample(body, 12 * 9, store=tmp_path / "new", **SHORT | KINDS[kind])
    run.save(tmp_path / "old")
    forget_ends(tmp_path / "old")
    old, processor.number = published(tmp_path / "old"), 1
    for name in ("new", "old"):
        md.resume(tmp_path / name, 12 * 10, **FUNCTIONS.get(kind, {}))
        assert_kept(old, tmp_path / name)
    exact, found = (draws_of(tmp_path / name)[:, -1] for name in ("new", "old"))
    if kind == "inside":  # it skips to random numbers that the stored draws cannot have used
        assert (
            inside(found).all() and RunStore(files_at(tmp_path / "old")).block(0).end.step > 2**32
        )
    else:
        np.testing.assert_allclose(found, exact, rtol=1e-4)


def test_a_fitted_body_leads_back_too():
    body = md.prepare(large_bodies.ranked(150)[0])._prepared
    body = body.also_fitted or body
    states = body.region.projector(np.cos(np.arange(3 * body.region.size)).reshape(-1, 3)).T
    states *= np.array([[0.5], [0.99], [1.01]]) / body.region.gauge(states)[:, None]
    found = states_at(body.frame.to_user(states), body, 0.0, 0 * states)
    assert body.form.is_fitted and np.allclose(found[:2], states[:2]) and not found[2].any()


@pytest.mark.parametrize("has_ends", [True, False])
def test_the_law_holds_across_many_changes_of_processor(has_ends, processor, tmp_path):
    law, chains = laws.LAWS["ranked weights"], 2**15
    md.sample(law.polytope, chains, "billiard", chains=chains, block=2**14, seed=0, store=tmp_path)
    for processor.number in range(2, 6):
        has_ends or forget_ends(tmp_path)
        md.resume(tmp_path, chains * processor.number**2)
    x = draws_of(tmp_path)
    assert len(np.unique(x[..., 0])) > 0.99 * x[..., 0].size
    x = x.reshape(128, -1, 5)  # chains that share a start stay together
    assert laws.departure(law.uniforms, x) < 1 < laws.departure(law.uniforms, laws.nudged(x))


@pytest.mark.parametrize("kind", ["loops", "passes", "ladder"])
def test_chains_go_on_from_states_that_no_draw_shows(kind, processor, starts, tmp_path):
    store = tmp_path / "run"
    if kind == "loops":
        md.sample(looped_model(tmp_path), 12 * 9, "billiard", loops="remove", store=store, **SHORT)
    else:
        found = md.volume(md.cube(200 if kind == "ladder" else 4), 0.3, seed=1, store=store)
        assert (found._plan.method == "ladder") == (kind == "ladder")
    for processor.number, has_ends in enumerate([True, False], 1):
        old, end = published(store), RunStore(files_at(store)).block(0).end
        has_ends or forget_ends(store)
        starts.clear()
        if kind == "loops":
            md.resume(store, 12 * 20 * processor.number)
        else:
            found = md.resume(store, error=found.stderr / 2)
            assert abs(found.log_volume - found.dim * np.log(2)) < 4 * found.stderr
        assert_kept(old, store)
        assert not has_ends or any(np.array_equal(start.state, end.state) for start in starts)


@pytest.mark.filterwarnings("ignore:.* is partial:mhar_dist.PolytopeWarning")
@pytest.mark.parametrize(
    ("archive", "names"),
    [
        ("format_1", ["billiard", "coordinate", "mhar", "gaussian", "volume"]),
        ("format_1_later", ["stopped", "many_chains"]),
    ],
)
def test_the_stores_of_earlier_releases_keep_their_draws(archive, names, processor, tmp_path):
    with zipfile.ZipFile(Path(__file__).parents[1] / f"store/{archive}.zip") as stores:
        stores.extractall(tmp_path)
    processor.number = 1
    for name in names:
        old = published(store := tmp_path / f"{name}.zarr")
        assert not md.resume(
            store, **{"error": 0.02} if name == "volume" else {"ess": 3000}
        ).partial
        assert_kept(old, store)


def test_a_goal_of_ess_and_a_scan_keep_their_draws(processor, tmp_path):
    md.sample(md.simplex(5), ess=500, seed=0).save(first := tmp_path / "run")
    scan = md.sample_many({"a": md.simplex(5)}, 500, seed=0, workers=1, store=tmp_path / "scan")
    old, member, processor.number = published(first), scan["a"].to_numpy(), 1
    assert md.resume(first, ess=3000).min_ess >= 3000
    assert_kept(old, first)
    scan = md.sample_many({"a": md.simplex(5)}, 2000, seed=0, workers=1, store=tmp_path / "scan")
    assert scan["a"].n_samples == 2000 and np.array_equal(scan["a"].to_numpy()[:500], member)


@pytest.mark.filterwarnings("ignore:.* is partial:mhar_dist.PolytopeWarning")
def test_a_kill_at_any_write_of_an_extension(processor, small_chunks, tmp_path, monkeypatch):
    run = md.sample(WIDE, 5 * 7, "coordinate", **SHORT | {"chains": 5})
    swap, left = LocalFiles.swap, [np.inf]

    def until_killed(files, key, data, version):
        left[0] -= "lease" not in key
        if left[0] < 0 and "lease" not in key:
            raise KeyboardInterrupt
        return swap(files, key, data, version)

    monkeypatch.setattr(LocalFiles, "swap", until_killed)
    monkeypatch.setattr(os, "fsync", lambda _: None)
    for writes in range(99):
        run.save(store := tmp_path / str(writes))
        first, left[0], processor.number = published(store), writes, 1
        try:
            md.resume(store, 5 * 13, workers=1)
            break
        except (KeyboardInterrupt, md.RunError):
            second, left[0], processor.number = published(store), np.inf, 2
        md.resume(store, 5 * 14)
        assert_kept(first, store)
        assert_kept(second, store)
        assert_single_moves(draws_of(store))
    assert 15 < writes < 98


@pytest.mark.parametrize("writes", range(5))
def test_a_worker_given_up_for_dead_wakes_at_any_write(
    writes, processor, small_chunks, tmp_path, monkeypatch
):
    """Meanwhile another has done its task, on another processor, and those draws count."""
    swap, run_segment, shown, state = LocalFiles.swap, segment.run_segment, [], {}

    def stalling(files, key, data, version):
        if "task" in state and "/c/" in key and not (left := state["left"]):
            task, processor.number = state.pop("task"), 1
            assert run_segment(task, "").draws == 5
            shown.extend((path, path.read_bytes()) for path in tmp_path.glob("*/*/c/0/0/*"))
        elif "task" in state and "/c/" in key:
            state["left"] = left - 1
        return swap(files, key, data, version)

    def first_stalls(task, address):
        if not state:
            state.update(task=task, left=writes)
        return run_segment(task, address)

    monkeypatch.setattr(LocalFiles, "swap", stalling)
    monkeypatch.setattr(coordinator, "run_segment", first_stalls)
    md.sample(WIDE, 5 * 12, "coordinate", store=tmp_path, **SHORT | {"chains": 5, "warmup": 0})
    assert len(shown) == 3 and all(path.read_bytes() == data for path, data in shown)
    assert_single_moves(draws_of(tmp_path))


def test_a_repair_elsewhere_keeps_all_that_is_not_lost(processor, small_chunks, tmp_path, caplog):
    md.sample(WIDE, 12 * 18, "coordinate", store=tmp_path, **SHORT)
    old, processor.number = draws_of(tmp_path), 1
    for key in ("posterior/x/c/1/1/2", "resume/checkpoint/c/1/0"):
        (tmp_path / key).unlink()
    forget_ends(tmp_path)
    with pytest.raises(md.StoreError, match="delete posterior/x/c/1/1/0, posterior/x/c/1/1/1"):
        md.resume(tmp_path)
    for part in "01":
        (tmp_path / "posterior/x/c/1/1" / part).unlink()
    md.resume(tmp_path, 12 * 22)
    x = draws_of(tmp_path)
    changed = (x[:, :18] != old).any(axis=2)
    assert changed[5:10, 5:10].all() and changed.sum() == 25 and "Lost draws" in caplog.text
    assert_single_moves(x[:, :10])
    assert_single_moves(x[:, 10:])


def test_tallies_are_of_the_stored_draws(processor, tmp_path, monkeypatch):
    monkeypatch.setattr(tally, "_JUDGED_NUMBERS", 0)
    md.sample(md.simplex(5), 32 * 200, "billiard", chains=32, seed=0, store=tmp_path)
    processor.number = 1
    store = md.resume(tmp_path, 32 * 300)._store
    found = judging.tallied_mixing(store, spacing := Spacing(32, 300, 5), None)
    for saved in tmp_path.glob("resume/checkpoint/tally/[0-9]*"):
        saved.unlink()
    assert np.array_equal(found.ess, judging.tallied_mixing(store, spacing, None).ess)


@pytest.mark.parametrize("block", [1, 5])
def test_on_one_processor_a_dense_body_is_extended_bit_for_bit(block, tmp_path):
    body, options = md.prepare(random_dense(200, 37)), SHORT | {"chains": 5, "block": block}
    md.sample(body, 5, "billiard", store=tmp_path, **options)
    for draws in (3, 7, 33):
        found = md.resume(tmp_path, 5 * draws).to_numpy()
    assert np.array_equal(found, md.sample(body, 5 * 33, "billiard", **options).to_numpy())
