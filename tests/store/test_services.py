"""What the makers of each bucket service document, on servers that act so."""

import json
import os
import subprocess
import sys
import time

import numpy as np
import pytest

import mhar_dist as md
from mhar_dist.store import patience
from mhar_dist.store.lease import LEASE, lease
from mhar_dist.store.locations import files_at
from tests.store.google import google

BODY = md.cube(3)


@pytest.fixture(scope="module")
def expected():
    return md.sample(BODY, 1280, seed=0).to_numpy()


@pytest.fixture
def gs():
    with google() as server:
        yield server


def extended(url):
    md.sample(BODY, 640, seed=0, store=url)
    return md.resume(url, 1280).to_numpy()


@pytest.mark.parametrize("quoted", [False, True])
def test_a_server_that_knows_tags_in_one_form(quoted, proxy, url, expected, caplog):
    proxy.fault = lambda r: (
        412 if ('"' in r.headers.get("If-Match", '"' * quoted)) != quoted else None
    )
    assert np.array_equal(extended(url), expected) and not caplog.text
    files = files_at(url)
    assert files.read(LEASE) is None
    first = files.swap("key", b"1", None)
    assert files.swap("key", b"2", first) and files.swap("key", b"3", first) is None


@pytest.mark.parametrize(
    "ignored", [["If-Match"], ["If-None-Match"], ["If-Match", "If-None-Match"]]
)
def test_a_server_that_ignores_conditions_is_found_out(ignored, proxy, url, expected, caplog):
    def forget(request):
        for name in ignored:
            del request.headers[name]

    proxy.fault = forget
    assert np.array_equal(md.sample(BODY, 1280, seed=0, store=url).to_numpy(), expected)
    assert caplog.text.count("two jobs on this store cannot be kept apart") == 1


def test_google_gets_one_write_a_second_and_no_delete_of_a_lease(gs, expected):
    assert np.array_equal(extended("gs://runs/a"), expected)
    assert not gs.refusals and ("DELETE", f"a/{LEASE}") not in gs.requests
    gs.written["a/key"] = time.monotonic()  # as by another process
    assert files_at("gs://runs/a").swap("key", b"1", None) and gs.refusals


def test_a_release_that_was_held_up_leaves_the_successors_lease(gs, monkeypatch):
    files, successor = files_at("gs://runs/b"), json.dumps({"token": "next"}).encode()
    answer = gs.answer

    def overtaken(method, key, body, wanted):
        if method in ("PUT", "DELETE"):
            gs.objects[key] = successor, 10**6
        return answer(method, key, body, wanted)

    with lease(files):
        monkeypatch.setattr(gs, "answer", overtaken)
    assert files.read(LEASE) == successor


ODD = "a b/#1?x=%41 100%.zarr"


def test_an_odd_prefix_is_taken_as_written_on_google(gs, expected):
    run = md.sample(BODY, 1280, seed=0, store=f"gs://runs/{ODD}")
    assert np.array_equal(run.to_numpy(), expected)
    assert f"{ODD}/zarr.json" in gs.objects and all(key.startswith(ODD) for key in gs.objects)
    with pytest.raises(md.StoreError, match="already exists"):
        md.sample(BODY, 9, store=f"gs://runs/{ODD}")


def test_an_odd_prefix_is_taken_as_written_on_s3(proxy, expected):
    assert np.array_equal(extended(f"s3://runs/{ODD}"), expected)
    assert f"<Key>{ODD}/zarr.json</Key>" in proxy.forward("GET", "/runs?prefix=a")[2].decode()


def test_a_chunk_gets_through_a_slow_link(gs, monkeypatch):
    monkeypatch.setenv("GOOGLE_TIMEOUT", "300ms")  # in place of obstore's 30 seconds
    monkeypatch.setattr(patience, "OUTAGE_SECONDS", 0.0)
    files, data, gs.pause = files_at("gs://runs/c"), os.urandom(40_000), 0.2
    with pytest.raises(md.StoreError, match="Cannot write small"):
        files.swap("small", data[:16_384], None)
    assert files.swap("chunk", data, None) and files.read("chunk") == data


FORKING = """
import os, signal, sys, mhar_dist as md
from mhar_dist.store.locations import files_at
{before}
if not os.fork():
    signal.alarm(30)
    try:
        print(files_at(sys.argv[1]).read("key"), flush=True)
    except md.StoreError as error:
        print(error, flush=True)
    os._exit(0)
os.wait()
"""


def after_fork(before, url):
    command = [sys.executable, "-c", FORKING.format(before=before), url]
    return subprocess.run(command, capture_output=True, text=True, timeout=100).stdout


def test_a_forked_child_works_or_says_why_not(gs, proxy):
    for url in ("gs://runs/d", "s3://runs/d"):
        files_at(url).swap("key", b"found", None)
    used = "files_at(sys.argv[1]).read('key')"
    by_hand = "import obstore.store; obstore.store.from_url('gs://runs').head('d/key')"
    assert after_fork("", "gs://runs/d") == after_fork(used, "s3://runs/d") == "b'found'\n"
    for before in (used, by_hand):
        assert any(word in after_fork(before, "gs://runs/d") for word in ("found", "spawn"))
