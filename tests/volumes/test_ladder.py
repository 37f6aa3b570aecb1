"""Volumes by thermodynamic integration."""

import json
import logging
import math

import numpy as np
import pytest

import mhar_dist as md
from mhar_dist.backends.cpu.energies import CpuMeter
from mhar_dist.geometry.forms import choice
from mhar_dist.planning import cuts
from mhar_dist.text import progress
from mhar_dist.volumes import estimators, goal, survey
from mhar_dist.walks.billiard import Billiard
from mhar_dist.walks.dikin import Dikin
from tests import large_bodies
from tests.volumes.test_volume import is_calibrated, log_simplex, score


@pytest.fixture(autouse=True)
def small_bodies_too(monkeypatch):
    monkeypatch.setattr(estimators, "_QUICK_WORK", 0)
    monkeypatch.setattr(estimators, "_DEARER", 0)
    monkeypatch.setattr(estimators, "_MOST_DRAW_WORK", math.inf)
    for name in ("_LEAST_SPARSE_DIMENSIONS", "_LEAST_FITTED_FOR_VOLUME", "_FACTORISATIONS"):
        monkeypatch.setattr(choice, name, 0)


def known(name, size):
    polytope, reference = getattr(large_bodies, name)(size)
    return polytope, reference.log_volume


def walk_of(volume):
    return volume._evidence.ladder.walk


def sheared_cube(n):
    A = np.random.default_rng(0).standard_normal((n, n))
    return md.Polytope(np.vstack([A, -A]), np.ones(2 * n)), n * math.log(2) - np.linalg.slogdet(A)[
        1
    ]


@pytest.mark.parametrize(
    ("walk", "make"),
    [
        ("coordinate", lambda: known("chain", 300)),
        ("coordinate", lambda: (md.simplex(200), log_simplex(200))),
        ("coordinate", lambda: (md.birkhoff(10), math.log(8.782005e-46))),
        ("dikin", lambda: known("ranked", 120)),
        ("dikin", lambda: known("storage", 60)),
        ("billiard", lambda: sheared_cube(60)),
    ],
)
def test_each_walk_gives_known_volumes(walk, make, monkeypatch):
    if walk == "billiard":
        monkeypatch.setattr(survey, "_KINDS", [Billiard])
        monkeypatch.setattr(choice, "_LEAST_FITTED_FOR_VOLUME", 700)
    polytope, truth = make()
    v = md.volume(polytope, 0.08, seed=0)
    assert walk_of(v) == walk and v.converged and v.stderr <= 0.08 and abs(score(v, truth)) < 4


def test_the_error_bar_is_calibrated_and_a_wrong_energy_is_caught(monkeypatch):
    polytope, truth = known("chain", 200)
    body = md.prepare(polytope)

    def scores(count):
        return [score(md.volume(body, 0.5, seed=seed), truth) for seed in range(count)]

    assert is_calibrated(scores(30))
    right = CpuMeter.read
    monkeypatch.setattr(CpuMeter, "read", lambda *given: lambda: 1.005 * right(*given)())
    assert not is_calibrated(scores(12))


def test_work_shrinks_with_the_square_of_the_error():
    def sweeps(error):
        v = md.volume(md.cube(4000), error, seed=0)
        assert v.converged and abs(score(v, 4000 * math.log(2))) < 4
        return v.walks * v._plan.steps(v._goal["draws"])

    assert 5 < sweeps(0.25) / sweeps(1) < 32


def test_a_schedule_that_is_too_short_is_lengthened_or_flagged(monkeypatch):
    monkeypatch.setattr(goal, "_CHEAP_WORK", 0)
    polytope, truth = known("ranked", 120)
    reading, usual = survey._reading, md.volume(polytope, 1, seed=0)
    hasty = {"settling": 1, "correlation_time": 1.0}
    monkeypatch.setattr(survey, "_reading", lambda *given: reading(*given)._replace(**hasty))
    monkeypatch.setattr(Dikin, "stride_at", lambda *_: 0.25)
    v = md.volume(polytope, 1, seed=0)
    assert v.converged and abs(score(v, truth)) < 4
    assert v._evidence.done > usual._evidence.done
    assert v._evidence.integral.settling > usual._evidence.integral.bias
    monkeypatch.setattr(Dikin, "stride_at", lambda *_: 0.02)
    with pytest.warns(md.ConvergenceWarning, match="bias cannot be bounded"):
        v = md.volume(polytope, 1, seed=0)
    assert not v.converged and not v.partial and "at most" not in repr(v)


def test_too_few_rungs_are_flagged(monkeypatch):
    monkeypatch.setattr(goal, "_CHEAP_WORK", 0)
    monkeypatch.setattr("mhar_dist.volumes.rungs._RUNGS", (4, 4))
    monkeypatch.setattr("mhar_dist.volumes.rungs._least_rungs", lambda *_: 4)
    with pytest.warns(md.ConvergenceWarning, match="too few rungs"):
        v = md.volume(md.simplex(900), 0.5, seed=0)
    assert abs(score(v, log_simplex(900))) < 4


def test_the_answer_depends_on_the_seed_alone(tcp_client, tmp_path, monkeypatch, command):
    monkeypatch.setattr(cuts, "_BATCH_WORK", 2e4)  # so that checkpoints fall inside draws
    polytope, truth = known("chain", 100)
    expected = md.volume(polytope, 0.2, seed=5, workers=1)
    assert expected._plan.batch_steps < expected._plan.thin
    assert md.volume(polytope, 0.2, seed=5, client=tcp_client).log_volume == expected.log_volume
    with pytest.warns(md.ConvergenceWarning, match="pilot's rough figure"):
        rough = md.volume(polytope, 0.2, seed=5, store=tmp_path, max_time=1e-3)
    assert rough.partial and abs(score(rough, truth)) < 4
    assert md.resume(tmp_path, workers=3).log_volume == expected.log_volume
    refined = json.loads(command("resume", tmp_path, "--error", 0.1, "--json")[1])
    assert refined["converged"] and refined["stderr"] <= 0.1
    assert abs(refined["log_volume"] - truth) < 4 * refined["stderr"]
    assert command("report", tmp_path, "-o", page := tmp_path / "report.html")[0] == 0
    assert page.read_text().count("<img") == 3


def test_a_share_is_added(monkeypatch):
    v = md.volume(md.cube(60), 0.1, inside=lambda x: x[:, :2].min(axis=1) > 0, seed=0)
    assert walk_of(v) and v.converged and abs(score(v, 58 * math.log(2))) < 4


def test_a_fitted_body_is_rounded_after_all_where_that_is_quicker(monkeypatch):
    monkeypatch.setattr(estimators, "_MOST_DRAW_WORK", 0)
    polytope, truth = known("ranked", 60)
    v = md.volume(polytope, 0.3, seed=0)
    assert v._store.attributes["shaping"] == "rounded" and abs(score(v, truth)) < 4


def test_off_a_terminal_a_long_job_tells_how_it_stands(monkeypatch, caplog):
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0.0)
    monkeypatch.setattr("mhar_dist.engine.coordinator._TICK_SECONDS", 0.002)
    with caplog.at_level(logging.INFO, "mhar_dist"):
        md.volume(md.cube(100), 0.1, seed=0)
    assert all(part in caplog.messages[-1] for part in ("Log-volume ", " +- ", "% done", " left"))


@pytest.mark.parametrize("error", [0.5, 1e-4])
def test_a_long_job_has_blocks_for_workers_that_join(error, monkeypatch):
    monkeypatch.setattr(estimators, "_QUICK_WORK", math.inf if error < 0.1 else 0)
    monkeypatch.setattr(cuts, "BLOCK_WORK", 1e9)
    with pytest.warns(md.ConvergenceWarning):
        v = md.volume(md.cube(60), error, seed=0, workers=1, max_time=1e-3)
    assert v._plan.blocks > 8
