"""The pilot on the workers, runs that cannot use them all, and functions in helper processes."""

import sys

import numpy as np
import pytest
from distributed import Client

import mhar_dist as md
from mhar_dist.engine import broadcast, coordinator, opening, process_cluster
from mhar_dist.planning import delegate
from mhar_dist.runs import pilot_workers
from mhar_dist.sampling import drawing
from tests import clusters, large_bodies
from tests.bodies import random_dense

CALLS = {
    "flights": lambda **where: md.sample(random_dense(90, 8), 500, method="billiard", **where),
    "ellipsoids": lambda **where: md.sample(md.simplex(9), 500, method="dikin", **where),
    "ladder": lambda **where: md.volume(large_bodies.chain(320)[0], 1, **where),
}


def outcome(result):
    return result.to_numpy() if isinstance(result, md.Run) else result.log_volume


@pytest.fixture
def every_step_is_dear(monkeypatch):
    for name in ("_TASK_WORK", "_SENDING_WORK", "_OWN_WORK"):
        monkeypatch.setattr(pilot_workers, name, 0)


@pytest.mark.parametrize("name", CALLS)
def test_the_workers_run_the_pilot_and_nothing_changes(
    name, tcp_client, every_step_is_dear, monkeypatch
):
    expected = outcome(CALLS[name](seed=0, workers=1))
    monkeypatch.setattr(delegate.Delegate, "here", lambda *_: pytest.fail("a step was taken here"))
    assert np.array_equal(outcome(CALLS[name](seed=0, client=tcp_client)), expected)
    assert not any(tcp_client.run(lambda: list(broadcast._assignments)).values())


def test_a_pilot_that_the_workers_fail_goes_on_here(every_step_is_dear, monkeypatch, caplog):
    monkeypatch.setattr(pilot_workers._PilotAssignment, "tool", lambda _: 1 / 0)
    with clusters.process_cluster(1, processes=False, protocol="tcp") as cluster:
        run = CALLS["flights"](seed=0, client=cluster.scheduler_address)
    assert np.array_equal(run.to_numpy(), CALLS["flights"](seed=0).to_numpy())
    assert caplog.text.count("The workers did not run the pilot") == 1


def test_a_larger_cluster_gets_more_chains_and_a_resume_keeps_them(tmp_path, caplog):
    with (
        clusters.process_cluster(7, processes=False, protocol="tcp") as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        first = md.sample(md.cube(3), 2000, seed=0, client=client, store=tmp_path)
        assert first.settings["chains"] == 56 and "can keep only" not in caplog.text
        whole = md.sample(md.cube(3), 4000, seed=0, client=client)
        md.sample(md.cube(3), 2000, seed=0, chains=16, client=client)
    assert "only 2 of the 7 worker threads busy" in caplog.text and "chains=56" in caplog.text
    resumed = md.resume(tmp_path, n_samples=4000, workers=1)
    assert np.array_equal(resumed.to_numpy(), whole.to_numpy())


SETTINGS = {"pull": 1.0}


def pulled(x):
    return -SETTINGS["pull"] * (x**2).sum(axis=1)


@pytest.fixture
def helped(monkeypatch):
    """The tasks that helpers have done. The run waits until one is ready."""
    done, call, pursue = [], process_cluster._Helper.call, drawing.pursue

    def counted(helper, work):
        result = call(helper, work)
        done.append(getattr(getattr(work, "func", work), "__name__", ""))
        return result

    def when_ready(store, coordinator, deadline):
        if coordinator._cluster.slots() > 1:
            clusters.wait_until(coordinator._cluster._any_started.is_set)
        return pursue(store, coordinator, deadline)

    monkeypatch.setattr(opening, "_HELPERS_AFTER_SECONDS", 0)
    monkeypatch.setattr(process_cluster._Helper, "call", counted)
    monkeypatch.setattr(drawing, "pursue", when_ready)
    return done


def drawn(function, workers):
    return md.sample(md.cube(2), 4000, target=md.LogDensity(function), seed=0, workers=workers)


def test_helper_processes_share_a_function(helped, monkeypatch):
    monkeypatch.setattr(coordinator, "_SEGMENT_SECONDS", (0, 0))  # so that walks are kept meanwhile
    assert np.array_equal(drawn(pulled, 2).to_numpy(), drawn(pulled, 1).to_numpy())
    assert "run_segment" in helped


def test_a_function_whose_module_has_changed_stays_here(helped, monkeypatch, caplog):
    monkeypatch.setitem(sys.modules[__name__].SETTINGS, "pull", 3.0)
    assert np.array_equal(drawn(pulled, 2).to_numpy(), drawn(pulled, 1).to_numpy())
    assert "run_segment" not in helped and "gives other values there" in caplog.text


def test_a_function_that_keeps_notes_stays_here(helped, caplog):
    sizes = []
    drawn(lambda x: sizes.append(len(x)) or pulled(x), 2)
    assert "run_segment" not in helped and "changes its own data" in caplog.text
