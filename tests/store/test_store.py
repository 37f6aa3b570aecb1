import json
import os
import time

import fsspec
import numpy as np
import pytest
import xarray as xr
from distributed import Client

import mhar_dist as md
from mhar_dist.store.files import files_at
from mhar_dist.store.lease import LEASE, lease
from tests.clusters import process_cluster

CHUNK = "posterior/x/c/1/0/0"


@pytest.fixture
def run(tmp_path):
    return md.sample(md.simplex(4), 640, seed=0, store=tmp_path)


def flip(data):
    return data[:99] + bytes([data[99] ^ 1]) + data[100:]


@pytest.mark.parametrize("damage", [None, flip, lambda data: data[:-9], lambda data: b""])
def test_a_damaged_chunk_is_named_never_read_and_can_be_made_again(run, tmp_path, damage, command):
    expected, chunk = run.to_numpy(), tmp_path / CHUNK
    chunk.write_bytes(damage(chunk.read_bytes())) if damage else chunk.unlink()
    for reading in (run.to_numpy, run.samples.compute, md.open_run(tmp_path).summary):
        with pytest.raises(
            md.StoreError, match=f"{CHUNK} .* is {'trunc' if damage else 'missing'}"
        ):
            reading()
    status, _, err = command("summary", tmp_path)
    assert status == 2 and "delete resume/checkpoint/c/1/0" in err
    (tmp_path / "resume/checkpoint/c/1/0").unlink()
    assert np.array_equal(md.resume(tmp_path).to_numpy(), expected)


def test_zarr_itself_checks_the_checksum(run, tmp_path):
    (tmp_path / CHUNK).write_bytes(flip((tmp_path / CHUNK).read_bytes()))
    with pytest.raises(ValueError, match="checksum"):
        xr.open_datatree(tmp_path, engine="zarr")["posterior"]["x"].load()


def test_an_older_shorter_chunk_is_not_read_as_numbers(run, tmp_path):
    old = (tmp_path / CHUNK).read_bytes()
    longer = md.resume(tmp_path, 1280)
    (tmp_path / CHUNK).write_bytes(old)
    with pytest.raises(md.StoreError, match="shorter than the run"):
        longer.to_numpy()


@pytest.mark.parametrize("key", ["resume/checkpoint/c/0/0", "resume/inputs/c/0"])
def test_a_resume_names_what_is_damaged(run, tmp_path, key):
    (tmp_path / key).write_bytes(flip((tmp_path / key).read_bytes()))
    with pytest.raises(md.StoreError, match=key):
        md.resume(tmp_path, 2000)


def test_a_newer_format_is_refused_by_name_and_left_alone(run, tmp_path):
    root = json.loads((tmp_path / "zarr.json").read_text())
    root["attributes"]["format_version"] = 2
    (tmp_path / "zarr.json").write_text(json.dumps(root))
    for entry in (md.open_run, md.resume):
        with pytest.raises(md.StoreError, match="format_version 2"):
            entry(tmp_path)


def test_what_is_no_store_is_not_written_to(tmp_path):
    with pytest.raises(md.StoreError, match="does not exist"):
        md.resume(tmp_path / "absent")
    assert not list(tmp_path.iterdir())


def test_a_lease_from_another_host_holds_until_it_expires(run, tmp_path):
    holder = {"token": "t", "host": "elsewhere", "pid": 1, "renewed": time.time()}
    (tmp_path / LEASE).write_text(json.dumps(holder))
    with pytest.raises(md.StoreError, match="process 1 on elsewhere"):
        md.resume(tmp_path)
    (tmp_path / LEASE).write_text(json.dumps(holder | {"renewed": time.time() - 61}))
    assert md.resume(tmp_path).n_samples == 640


@pytest.fixture
def bucket(monkeypatch):
    from moto.server import ThreadedMotoServer

    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    endpoint = f"http://127.0.0.1:{server.get_host_and_port()[1]}"
    for name, value in {
        "AWS_ENDPOINT_URL": endpoint,
        "FSSPEC_S3_ENDPOINT_URL": endpoint,
        "AWS_ACCESS_KEY_ID": "dummy",
        "AWS_SECRET_ACCESS_KEY": "dummy",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        "NO_PROXY": "127.0.0.1",
    }.items():
        monkeypatch.setenv(name, value)
    monkeypatch.setitem(fsspec.config.conf, "s3", {"endpoint_url": endpoint})
    fsspec.filesystem("s3").mkdir("runs")
    yield "s3://runs"
    server.stop()


def test_s3(bucket, caplog, monkeypatch):
    url, expected = f"{bucket}/a.zarr", md.sample(md.cube(3), 1280, seed=0).to_numpy()
    with process_cluster(2) as cluster, Client(cluster, set_as_default=False) as client:
        md.sample(md.cube(3), 640, seed=0, store=url, client=client)
    assert "go through this process" not in caplog.text
    assert np.array_equal(md.resume(url, 1280).to_numpy(), expected)
    x = xr.open_datatree(url, engine="zarr")["posterior"]["x"].values
    assert np.array_equal(x.swapaxes(0, 1).reshape(-1, 3), expected)
    for taken, cause in ((url, "already exists"), ("s3://absent/a.zarr", "Cannot write")):
        with pytest.raises(md.StoreError, match=cause):
            md.sample(md.cube(3), 64, store=taken)
    with lease(files_at(url)), pytest.raises(md.StoreError, match="in use"):
        md.resume(url)
