"""A stored run gives some of its variables, its set, and answers that workers have read."""

import json
import threading
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mhar_dist as md
from mhar_dist.engine import addresses
from mhar_dist.sampling import derived
from mhar_dist.store import run_store


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    """Its variables lie in several chunks, and its draws too."""
    path = tmp_path_factory.mktemp("reading") / "run"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("mhar_dist.planning.cuts._BATCH_BYTES", 2**18)
        patch.setattr("mhar_dist.planning.cuts._SMALL_FILE_BYTES", 1)
        md.sample(md.simplex(500).with_constraints("x0 >= x1"), 1000, seed=0, store=path)
    return path


@pytest.fixture
def chunks_read(monkeypatch):
    """Those of the samples, by this process."""
    keys, read = [], run_store.read_numbers

    def counted(files, key, shape):
        keys.extend([key] * key.startswith("posterior"))
        return read(files, key, shape)

    monkeypatch.setattr(run_store, "read_numbers", counted)
    return keys


def test_some_variables_are_read_from_their_own_chunks(store, chunks_read, command, tmp_path):
    whole, count = (run := md.open_run(store)).to_pandas(), len(chunks_read)
    names = ["x499", "x3", "x49", *(f"x49{digit}" for digit in range(9))]
    assert run.to_pandas(["x499", "x3", "x49*"]).equals(whole[names])
    assert len(chunks_read) == count + count // 2
    assert np.array_equal(run.to_numpy("x200"), whole[["x200"]])
    flags = "--variable", "x499", "--variable", "x3", "-o", tmp_path / "some.parquet"
    assert command("export", store, *flags)[0] == 0
    assert pd.read_parquet(tmp_path / "some.parquet").equals(whole[["x499", "x3"]])
    for wrong, cause in (
        ("x500", "no variable 'x500'"),
        ("y*", "No variable matches"),
        ([], "empty"),
    ):
        with pytest.raises(md.InputError, match=cause):
            run.to_pandas(wrong)


def test_workers_read_for_summaries_and_probabilities(store, tcp_client, chunks_read, monkeypatch):
    monkeypatch.setattr(derived, "_TASK_NUMBERS", 1)

    def answers(client):
        run, sums = md.open_run(store), ["x0 + x499", "x7"]
        return (
            run.summary(client=client),
            run.summary(sums, client),
            run.probability("x0 > x9", client=client),
        )

    there, count = answers(tcp_client), len(chunks_read)
    here = answers(None)
    assert there[0].equals(here[0]) and there[1].equals(here[1]) and there[2] == here[2]
    assert count < (len(chunks_read) - count) / 4


def test_a_store_that_workers_cannot_reach_is_read_here(store, tcp_client, monkeypatch, caplog):
    run = md.open_run(store)
    monkeypatch.setitem(run._store.attributes, "run_id", "not the one that they find there")
    assert run.summary("x0 + x1", tcp_client).equals(run.summary("x0 + x1"))
    assert "workers did not read" in caplog.text


def test_an_opened_run_gives_its_set(store, tmp_path):
    polytope = md.open_run(store).polytope
    assert polytope.names[-1] == "x499" and polytope.A_ub[[0]].toarray()[0, :3].tolist() == [
        -1,
        1,
        0,
    ]
    wedge = md.Polytope.from_text("0 <= x <= t\n0 <= y <= 1\nt <= z").project(["x", "y"])
    md.sample(wedge, 64, clip=3, seed=0, store=tmp_path / "run")
    again = md.open_run(tmp_path / "run").polytope
    assert md.ranges(again)["max"].tolist() == [3, 1] and again.lift([2, 0.5])[1] >= 2


def test_a_scheduler_file_is_waited_for(tcp_client, tmp_path, command):
    text, file = json.dumps({"address": tcp_client.scheduler.address}), tmp_path / "scheduler"
    threading.Timer(0.3, file.write_text, [text]).start()
    for flag in ("--scheduler-file", "--scheduler"):
        code, out, _ = command(
            "doctor", flag, file, "--device", "cpu", "--store", tmp_path, "--json"
        )
        assert code == 0 and json.loads(out)["workers"].keys() == tcp_client.nthreads().keys()
    assert command("sample", "cube:2", "-n", 64, "--scheduler-file", file)[0] == 0
    assert command("ranges", "cube:2", "--scheduler-file", file, "--scheduler", "x")[0] == 2


def test_a_bad_scheduler_file_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(addresses, "_WAIT_SECONDS", 0.0)
    with pytest.raises(md.RunError, match=r"scheduler\.json does not exist"):
        md.ranges(md.cube(2), client=str(tmp_path / "scheduler.json"))
    with pytest.raises(md.RunError, match="is no file of a Dask scheduler"):
        md.ranges(md.cube(2), client=Path(__file__))
