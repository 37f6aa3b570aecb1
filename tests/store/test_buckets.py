"""Object stores, and how they fail."""

import hmac
import os
import shutil
from base64 import b64decode, b64encode
from collections import Counter
from contextlib import suppress
from email.utils import formatdate
from http.client import HTTPConnection
from urllib.parse import parse_qs, urlsplit

import numpy as np
import pytest
import xarray as xr
from distributed import Client

import mhar_dist as md
from mhar_dist.backends.cpu import tiles
from mhar_dist.store import locations, patience
from mhar_dist.store.buckets import BucketFiles
from tests.clusters import free_port, process_cluster, running, wait_until

BODY = md.cube(3)


@pytest.fixture(scope="module")
def expected():
    return md.sample(BODY, 1280, seed=0).to_numpy()


@pytest.fixture(params=["s3fs", "obstore"])
def library(request, monkeypatch):
    """The class that serves gs:// and az:// can speak to S3 as well."""
    if request.param == "obstore":
        monkeypatch.setattr(locations, "S3Files", BucketFiles)


def test_workers_write_to_the_bucket_and_xarray_reads_it(url, expected, caplog):
    with process_cluster(2) as cluster, Client(cluster, set_as_default=False) as client:
        md.sample(BODY, 640, seed=0, store=url, client=client)
    assert "go through this process" not in caplog.text
    assert np.array_equal(md.resume(url, 1280).to_numpy(), expected)
    x = xr.open_datatree(url, engine="zarr")["posterior"]["x"].values
    assert np.array_equal(x.swapaxes(0, 1).reshape(-1, 3), expected)


def test_an_extension_that_takes_another_way_keeps_the_draws(url, library, expected, monkeypatch):
    md.sample(BODY, 640, seed=0, store=url)
    keys = tiles.round_keys
    monkeypatch.setattr(tiles, "round_keys", lambda key: keys(key[::-1]))
    found = md.resume(url, 1280).to_numpy()
    assert np.array_equal(found[:640], expected[:640]) and (found != expected)[640:].all()


def test_a_taken_name_and_a_missing_bucket_are_told_at_once(url, library):
    md.sample(BODY, 64, store=url)
    for name, cause in ((url, "already exists"), ("s3://absent/a.zarr", "bucket")):
        with pytest.raises(md.StoreError, match=f"(?i){cause}"):
            md.sample(BODY, 64, store=name)
    with pytest.raises(md.StoreError, match="does not exist"):
        md.open_run(url + "2")


def test_a_policy_may_forbid_all_but_the_prefix(proxy, url, expected):
    """S3 then also hides whether a key is absent."""

    def policy(request):
        parts = urlsplit(request.path)
        if parts.path.rstrip("/") == "/runs":
            listed = parse_qs(parts.query).get("prefix", [""])[0]
            return None if f"s3://runs/{listed}".startswith(url + "/") else 403
        reads = request.command in ("GET", "HEAD")
        return (
            403
            if reads and proxy.forward("HEAD", request.path, None, request.headers)[0] == 404
            else None
        )

    proxy.fault = policy
    assert np.array_equal(md.sample(BODY, 1280, seed=0, store=url).to_numpy(), expected)


@pytest.mark.parametrize(
    "how", [503, "lose", *(pytest.param(how, marks=pytest.mark.long) for how in (500, "drop"))]
)
def test_every_request_may_fail_once(proxy, url, expected, library, how, caplog, monkeypatch):
    monkeypatch.setattr(patience, "_PAUSES", (0.001, 0.01))
    seen = Counter()

    def first_time(request):
        seen[request.command, request.path] += 1
        return how if seen[request.command, request.path] == 1 else None

    proxy.fault = first_time
    md.sample(BODY, 640, seed=0, store=url)
    seen.clear()
    assert np.array_equal(md.resume(url, 1280).to_numpy(), expected)
    assert "go through this process" not in caplog.text


def test_an_outage_is_ridden_out_and_told(proxy, url, expected, caplog, monkeypatch):
    monkeypatch.setattr(patience, "BRIEF_SECONDS", 0.2)
    monkeypatch.setattr(patience, "_NOTICE_SECONDS", (0.3, 60))
    proxy.fault = lambda request: proxy.fail_for(2.5) if "x/c/1" in request.path else None
    assert np.array_equal(md.sample(BODY, 1280, seed=0, store=url).to_numpy(), expected)
    assert "Trying again for up to 10 minutes" in caplog.text and "answers again" in caplog.text
    assert "go through this process" not in caplog.text


@pytest.mark.parametrize("max_time", [None, 1.5])
def test_a_long_outage_ends_with_its_cause_and_the_run_resumes(
    proxy, url, expected, monkeypatch, max_time
):
    monkeypatch.setattr(patience, "BRIEF_SECONDS", 0.2)
    monkeypatch.setattr(patience, "OUTAGE_SECONDS", 600 if max_time else 1.0)
    md.sample(BODY, 64, seed=0, store=url)
    proxy.fault = lambda request: proxy.fail_for(1e3) if "x/c/" in request.path else None
    with pytest.raises(md.StoreError, match=r"\(503\), for \d seconds now.*resume"):
        md.resume(url, 1280, max_time=max_time)
    proxy.heal()
    assert np.array_equal(md.resume(url, 1280).to_numpy(), expected)


def test_a_chunk_that_cannot_be_fetched_is_not_called_damaged(proxy, url, monkeypatch):
    monkeypatch.setattr(patience, "OUTAGE_SECONDS", 0.0)
    run = md.sample(BODY, 64, seed=0, store=url)
    proxy.fail_for(1e3)
    for reading in (run.to_numpy, lambda: md.open_run(url)):
        with pytest.raises(md.StoreError, match="503") as caught:
            reading()
        assert not {"delete", "exist", "damaged"} & set(str(caught.value).split())


def test_a_server_without_conditional_writes_still_serves(proxy, url, expected, caplog):
    proxy.fault = lambda r: 501 if {"If-Match", "If-None-Match"} & set(r.headers) else None
    assert np.array_equal(md.sample(BODY, 1280, seed=0, store=url).to_numpy(), expected)
    assert "no conditional writes" in caplog.text


@pytest.mark.skipif(not shutil.which("azurite-blob"), reason="npm's azurite is not on the path")
def test_azure(expected, tmp_path, monkeypatch):
    port, account, key = free_port(), "local", "ZHVtbXk="
    for name in [name for name in os.environ if name.startswith("AZURE_")]:
        monkeypatch.delenv(name)
    settings = {"ACCOUNT_NAME": account, "ACCOUNT_KEY": key}
    settings["ENDPOINT"] = f"http://127.0.0.1:{port}/{account}"
    for name, value in settings.items():
        monkeypatch.setenv(f"AZURE_STORAGE_{name}", value)
    monkeypatch.setenv("AZURE_ALLOW_HTTP", "true")
    monkeypatch.setenv("AZURITE_ACCOUNTS", f"{account}:{key}")
    line = f"azurite-blob --blobHost 127.0.0.1 --blobPort {port} --inMemoryPersistence"
    with running([*line.split(), "--disableTelemetry", "--skipApiVersionCheck"], cwd=tmp_path):
        wait_until(lambda: make_container(port, account, key, "runs"))
        md.sample(BODY, 640, seed=0, store="az://runs/a.zarr")
        assert np.array_equal(md.resume("az://runs/a.zarr", 1280).to_numpy(), expected)
        files = locations.files_at("az://runs/b")
        first = files.swap("key", b"1", None)
        assert files.swap("key", b"2", None) is None and files.swap("key", b"3", first)
        assert files.swap("key", b"4", first) is None and files.read("key") == b"3"
        with pytest.raises(md.StoreError, match="already exists"):
            md.sample(BODY, 9, store="az://runs/a.zarr")


def make_container(port, account, key, name):
    """By a request signed with the account's key, since obstore makes no containers."""
    headers = {"x-ms-date": formatdate(usegmt=True), "x-ms-version": "2021-08-06"}
    signed = "PUT" + "\n" * 12 + "".join(f"{k}:{v}\n" for k, v in headers.items())
    signed += f"/{account}/{account}/{name}\nrestype:container"
    signature = b64encode(hmac.digest(b64decode(key), signed.encode(), "sha256")).decode()
    headers["Authorization"] = f"SharedKey {account}:{signature}"
    with suppress(ConnectionError):
        connection = HTTPConnection("127.0.0.1", port)
        connection.request("PUT", f"/{account}/{name}?restype=container", headers=headers)
        assert connection.getresponse().status == 201
        return True
    return False


def test_a_queue_of_segments_that_met_one_outage_counts_once(proxy, url, caplog, monkeypatch):
    monkeypatch.setattr(patience, "BRIEF_SECONDS", 0.05)
    options = {"chains": 192, "block": 8, "seed": 0}
    proxy.fault = lambda request: proxy.fail_for(4) if "x/c/" in request.path else None
    with (
        process_cluster(1, processes=False, protocol="tcp") as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        found = md.sample(BODY, 1920, store=url, client=client, **options).to_numpy()
    assert np.array_equal(found, md.sample(BODY, 1920, **options).to_numpy())
    assert "answers again" in caplog.text and "go through this process" not in caplog.text


def test_a_scan_in_a_bucket(url):
    members = {"a/b": md.cube(2), "empty": md.Polytope([[1]], [-1], lb=0)}
    first = md.sample_many(members, 64, seed=0, store=url, workers=1)["a/b"]
    assert first.store.startswith(f"{url}/members/a-b-")
    md.sample_many(members, 128, store=url, workers=1)
    assert np.array_equal(md.open_run(url)["a/b"].to_numpy()[:64], first.to_numpy())
