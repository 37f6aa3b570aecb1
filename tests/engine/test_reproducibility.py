import numpy as np
import pytest
from distributed import Client

import mhar_dist as md
from mhar_dist.engine import broadcast
from mhar_dist.planning.cuts import choose_blocking
from mhar_dist.runs.job import WalkingJob
from tests.bodies import random_dense
from tests.clusters import process_cluster

BODY = random_dense(40, 6)
SETTINGS = {"chains": 20, "block": 6, "seed": 0}


@pytest.fixture(scope="module")
def expected():
    return md.sample(BODY, 2000, workers=1, **SETTINGS).to_numpy()


def test_threads_give_the_same_draws(expected):
    assert np.array_equal(md.sample(BODY, 2000, workers=3, **SETTINGS).to_numpy(), expected)
    assert len(np.unique(expected[:, 0])) == 2000  # no two walks share a stream


@pytest.mark.parametrize("stored", [True, False])
def test_worker_processes_give_the_same_draws(expected, tcp_client, tmp_path, stored):
    store = tmp_path / "run.zarr" if stored else None
    run = md.sample(BODY, 2000, client=tcp_client, store=store, **SETTINGS)
    assert np.array_equal(run.to_numpy(), expected)


def test_the_command_joins_a_scheduler(expected, tcp_client, tmp_path, command):
    np.savez(tmp_path / "body.npz", A_ub=BODY.A_ub, b_ub=BODY.b_ub)
    flags = [f"--{name}={value}" for name, value in SETTINGS.items()]
    flags += ["--scheduler", tcp_client.scheduler.address, "-o", tmp_path / "run.zarr"]
    assert command("sample", tmp_path / "body.npz", "-n", 2000, *flags)[::2] == (0, "")
    assert np.array_equal(md.open_run(tmp_path / "run.zarr").to_numpy(), expected)


def test_an_unseeded_run_records_its_seed():
    first, second = md.sample(md.cube(2), 64), md.sample(md.cube(2), 64)
    assert first.seed != second.seed
    assert np.array_equal(md.sample(md.cube(2), 64, seed=first.seed).to_numpy(), first.to_numpy())


def test_default_chains_ignore_the_cluster_until_it_outgrows_the_blocks():
    chains = [choose_blocking(None, None, slots).chains for slots in (0, 1, 2, 4, 5, 64)]
    assert chains == [32, 32, 32, 32, 40, 512]


def test_the_body_is_sent_once_however_many_tasks_there_are(tcp_client, monkeypatch):
    pickled, original = [], WalkingJob.__getstate__
    monkeypatch.setattr(WalkingJob, "__getstate__", lambda job: pickled.append(1) or original(job))
    md.sample(BODY, 2000, chains=40, block=1, seed=0, client=tcp_client)
    assert len(pickled) == 1


def test_a_given_client_is_left_open_and_clean():
    def leftovers(dask_worker):
        return [name for name in dask_worker.plugins if "mhar" in name] + list(
            broadcast._assignments
        )

    with process_cluster(2, processes=False, protocol="tcp") as cluster, Client(cluster) as client:
        md.sample(md.cube(3), 500, seed=0, client=client)
        assert client.submit(abs, -1).result() == 1
        assert not any(client.run(leftovers).values())
        assert not [name for name in cluster.scheduler.worker_plugins if "mhar" in name]
        assert not [key for key in cluster.scheduler.tasks if "segment" in str(key)]
