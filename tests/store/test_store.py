import errno
import json
import os
import shutil
import stat
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import mhar_dist as md
from mhar_dist.planning import cuts
from mhar_dist.runtime import memory
from mhar_dist.store import chunks
from mhar_dist.store.local import LocalFiles
from mhar_dist.store.locations import files_at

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


def test_a_kill_between_two_metadata_writes_leaves_all_readers_agreed(tmp_path, monkeypatch):
    swap, expected = LocalFiles.swap, md.sample(md.cube(3), 640, seed=0).to_numpy()

    def until_killed(files, key, data, version):
        if key.startswith(("posterior/x/zarr", "sample_stats/radial/zarr")) and version:
            raise md.StoreError("killed")
        return swap(files, key, data, version)

    with monkeypatch.context() as patch, pytest.raises(md.StoreError, match="killed"):
        patch.setattr(LocalFiles, "swap", until_killed)
        md.sample(md.cube(3), 640, seed=0, store=tmp_path)

    def draws(**options):
        return xr.open_datatree(tmp_path, engine="zarr", **options)["posterior"].sizes["draw"]

    with pytest.warns(md.PolytopeWarning, match="partial"):
        assert md.open_run(tmp_path).draws == draws() == 20 > draws(consolidated=False)
    assert np.array_equal(md.resume(tmp_path).to_numpy(), expected)
    assert draws() == draws(consolidated=False) == 20


@pytest.mark.parametrize(
    "name", ["file:/a/b", "file:///a/b", Path("file:///a/b"), "file://localhost/a/b"]
)
def test_a_file_url_is_its_path(name):
    assert files_at(name).location == "/a/b"


@pytest.mark.parametrize("url", ["s3://b/k", "gs://b/k", "az://b/k/l"])
def test_a_url_stays_one_in_a_path(url):
    assert files_at(Path(url)).location == files_at(url + "/").location == url


@pytest.mark.parametrize("name", ["https://example.org/k", Path("hdfs://b/k"), "s3://", "s3:///k"])
def test_what_names_no_store_makes_no_folder(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(md.InputError, match=r"not supported|no bucket"):
        md.sample(md.cube(2), 9, store=name)
    assert not list(tmp_path.iterdir())


def test_a_folder_is_synced_after_each_new_name_in_it(tmp_path, monkeypatch):
    synced = []

    def sync(descriptor):
        if stat.S_ISDIR((facts := os.fstat(descriptor)).st_mode):
            synced.append((facts.st_ino, (tmp_path / "a/b").exists()))
            raise OSError(errno.EINVAL, "as some file systems answer")

    monkeypatch.setattr(os, "fsync", sync)
    LocalFiles(tmp_path).swap("a/b", b"1", None)
    assert synced == [(tmp_path.stat().st_ino, False), ((tmp_path / "a").stat().st_ino, True)]


def test_a_stale_handle_is_waited_out(run, monkeypatch):
    expected, read, faults = run.to_numpy(), Path.read_bytes, [errno.ESTALE] * 3

    def flaky(path):
        if faults:
            raise OSError(faults.pop(), "Stale file handle")
        return read(path)

    monkeypatch.setattr(Path, "read_bytes", flaky)
    assert np.array_equal(run.to_numpy(), expected) and not faults


@pytest.mark.parametrize(
    ("line", "file"),
    [
        ("0::/slurm/job_7/step_0/task_0", "slurm/job_7/memory.max"),
        ("4:memory:/slurm/job_7/step_0", "memory/slurm/job_7/memory.limit_in_bytes"),
    ],
)
def test_the_memory_limit_of_a_job_is_found(line, file, tmp_path, monkeypatch):
    (tmp_path / file).parent.mkdir(parents=True)
    (tmp_path / file).write_text("123456789\n")
    (tmp_path / "memory.max").write_text("max\n")
    (tmp_path / "own").write_text(f"7:cpu:/other\n{line}\n")
    monkeypatch.setattr(memory, "_GROUPS", tmp_path)
    monkeypatch.setattr(memory, "_MEMBERSHIP", tmp_path / "own")
    assert memory.machine_memory.__wrapped__() == 123456789


@pytest.mark.filterwarnings("ignore::mhar_dist.ConvergenceWarning")
@pytest.mark.parametrize("kind", ["volume", "sample", "inside"])
def test_a_repair_in_slices_ends_whole(kind, tmp_path, monkeypatch):
    monkeypatch.setattr(cuts, "_BATCH_WORK", 1e5)
    options = {"inside": lambda x: x[:, 0] < 0.9} if kind == "inside" else {}
    if kind == "volume":
        md.volume(md.simplex(6), seed=0, store=tmp_path)
    else:
        md.sample(md.simplex(6), 3200, seed=0, store=tmp_path, **options)

    def contents(run):
        return run._evidence.log_weights if kind == "volume" else run.to_numpy()

    expected, slices = contents(md.open_run(tmp_path)), 0
    shutil.rmtree(
        tmp_path / ("sample_stats/log_weight" if kind == "volume" else "posterior/x") / "c/1"
    )
    (tmp_path / "resume/checkpoint/c/1/0").unlink()
    while (run := md.resume(tmp_path, max_time=1e-3 if slices < 2 else None, **options)).partial:
        so_far = contents(run)
        assert np.array_equal(so_far, expected[: len(so_far)])
        slices += 1
    assert slices and np.array_equal(contents(run), expected)


def test_padding_holds_nothing_of_an_earlier_chunk():
    for shape in [(3, 7, 2), (2, 2, 2), (3, 1, 1)]:
        whole = chunks.decode(chunks.encode(np.ones(shape), (3, 9, 2)), (3, 9, 2))
        assert np.nansum(whole) == np.prod(shape) == np.isfinite(whole).sum()
