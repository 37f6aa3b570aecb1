"""One coordinator at a time, on a folder and on a bucket."""

import json
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import mhar_dist as md
from mhar_dist.planning import cuts
from mhar_dist.runs.place import Place
from mhar_dist.store import lease as leases
from mhar_dist.store import patience
from mhar_dist.store.lease import LEASE, Lease, lease
from mhar_dist.store.locations import files_at


@pytest.fixture(params=["folder", "bucket"])
def place(request, tmp_path):
    return request.getfixturevalue("url") if request.param == "bucket" else str(tmp_path / "run")


@pytest.fixture
def quick(monkeypatch):
    for name, seconds in {
        "_RENEW_SECONDS": 0.2,
        "_EXPIRY_SECONDS": 1.5,
        "_LOOK_SECONDS": 0.05,
    }.items():
        monkeypatch.setattr(leases, name, seconds)


def from_elsewhere(monkeypatch):
    monkeypatch.setattr(leases, "_host", lambda: "another host")


def test_of_runs_that_start_together_one_wins_whole(place, monkeypatch):
    free, together = Place.require_free, threading.Barrier(3)
    checked = threading.local()

    def all_find_it_free(self):
        free(self)
        if not vars(checked):
            checked.once = together.wait(60)

    def start(k):
        polytope = md.Polytope(lb=k, ub=k + 1, names=[f"of run {k}"])
        try:
            return md.sample(polytope, 64, store=place, seed=0)
        except md.StoreError as error:
            assert "in use" in str(error) or "already exists" in str(error)

    monkeypatch.setattr(Place, "require_free", all_find_it_free)
    with ThreadPoolExecutor(3) as pool:
        (winner,) = [k for k, run in enumerate(pool.map(start, range(3))) if run]
    run = md.open_run(place)
    assert run.names == [f"of run {winner}"] and (run.to_numpy() // 1 == winner).all()


@pytest.mark.parametrize("skew", [-3600, 3600])
def test_clocks_an_hour_apart_change_nothing(place, quick, skew, monkeypatch):
    md.sample(md.cube(2), 64, seed=0, store=place)
    files, dumps = files_at(place), json.dumps

    def skewed(value, **options):
        return dumps(
            value | {"renewed": time.time() + skew} if "renewed" in value else value, **options
        )

    monkeypatch.setattr(json, "dumps", skewed)
    with lease(files):
        left_behind = files.read(LEASE)
        from_elsewhere(monkeypatch)
        with pytest.raises(md.StoreError, match="in use"):
            md.resume(place, 128)
    assert files.swap(LEASE, left_behind, None)
    assert md.resume(place, 128).n_samples == 128 and files.read(LEASE) is None


def test_an_outage_is_no_sign_that_the_holder_died(proxy, url, quick, monkeypatch):
    monkeypatch.setattr(patience, "_PAUSES", (0.02, 0.05))
    md.sample(md.cube(2), 64, seed=0, store=url)
    with lease(files_at(url)) as held:
        from_elsewhere(monkeypatch)
        monkeypatch.setattr(
            leases.logger,
            "warning",
            lambda message: proxy.fail_for(2.0) if "Watching" in message else None,
        )
        with pytest.raises(md.StoreError, match="in use"):
            md.resume(url, 128)
        held.require()


@pytest.mark.parametrize(
    "key", ["zarr.json", "posterior/x/c/0/0/0", "resume/checkpoint/c/0/0", LEASE]
)
def test_a_writer_held_up_after_its_check_changes_nothing(place, key, monkeypatch):
    """Between the check and the write, a successor takes the store and extends the run."""
    monkeypatch.setattr(cuts, "_BATCH_BYTES", 2**14)
    md.sample(md.cube(2), 64, seed=0, store=place)
    files, require = files_at(place), Lease.require
    files.swap(
        LEASE, json.dumps({"token": "old", "host": leases._host(), "pid": 2**22 + 1}).encode(), None
    )
    stale, after = Lease(files, "old"), []

    def then_held_up(self):
        require(self)
        if self is stale:
            after.append(md.resume(place, 6400).to_numpy())

    stale.note(key)
    monkeypatch.setattr(Lease, "require", then_held_up)
    with pytest.raises(md.StoreError, match="mid-run"):
        stale.write([(key, b"stale")])
    assert files.read(key) != b"stale" and np.array_equal(md.open_run(place).to_numpy(), *after)


def test_a_coordinator_that_was_taken_over_says_by_whom_and_leaves_the_lease(place):
    files, theirs = files_at(place), json.dumps({"token": "t", "host": "other", "pid": 7}).encode()
    with lease(files) as held:
        files.swap(LEASE, theirs, files.version(LEASE))
        with pytest.raises(md.StoreError, match="taken over by process 7 on other"):
            held.write([("zarr.json", b"")])
    assert files.read(LEASE) == theirs and files.read("zarr.json") is None
