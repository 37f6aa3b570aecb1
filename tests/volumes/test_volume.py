import json
import math

import numpy as np
import pytest
from scipy import stats

import mhar_dist as md
from mhar_dist.planning import cuts
from mhar_dist.text.wording import scientific
from mhar_dist.volumes import schedule
from mhar_dist.walks.annealing import Annealing
from tests.geometry.test_cases import BOUNDED, disguised
from tests.laws import LAWS


def log_simplex(n):
    return math.log(n) / 2 - math.lgamma(n)


def score(volume, truth):
    return (volume.log_volume - truth) / volume.stderr


@pytest.mark.filterwarnings("ignore::mhar_dist.PolytopeWarning")
@pytest.mark.parametrize("case", BOUNDED, ids=lambda case: case["name"])
def test_small_cases(case):
    v = md.volume(md.Polytope(**case["input"]), 0.01, seed=0)
    assert v.dim == case["dim"] and v.converged and v.stderr <= 0.01
    assert abs(v.log_volume - case["log_volume"]) <= 4 * v.stderr


@pytest.mark.parametrize(
    ("polytope", "truth", "shown"),
    [
        (md.Polytope(lb=np.zeros(80), ub=1e4), 80 * math.log(1e4), "e+3"),
        (md.simplex(181), log_simplex(181), "e-32"),
        (md.birkhoff(3), math.log(9 / 8), "e+0"),
        (md.birkhoff(10), math.log(8.782005e-46), "e-46"),
    ],
)
def test_volumes_beyond_floats_and_within_a_hull(polytope, truth, shown, device):
    v = md.volume(polytope, 0.02, seed=0, device=device)
    assert abs(score(v, truth)) < 4 and shown in repr(v)


@pytest.mark.parametrize("decades", [1, 9])
def test_units_in_a_hull(decades):
    """The simplex with corners s_j e_j has volume prod(s) |1 / s| / (n - 1)!."""
    s = 10.0 ** np.random.default_rng(0).uniform(-decades, decades, 9)
    v = md.volume(md.Polytope(A_eq=[1 / s], b_eq=[1], lb=0), 0.01, seed=0)
    assert abs(score(v, np.log(s).sum() + np.log(np.linalg.norm(1 / s)) - math.lgamma(9))) < 4


def test_a_disguise_changes_the_volume_by_its_determinant():
    polytope, scale, *_ = disguised(LAWS["cross-polytope"].polytope, np.random.default_rng(1))
    assert (
        abs(score(md.volume(polytope, 0.01, seed=0), math.log(16 / 24) - np.log(scale).sum())) < 4
    )


def is_calibrated(scores):
    spread = stats.chi2.cdf(np.square(scores).sum(), len(scores))
    return abs(np.mean(scores)) * math.sqrt(len(scores)) < 4 and 1e-4 < spread < 1 - 1e-4


def test_the_error_bar_is_calibrated_and_a_biased_weight_is_caught(monkeypatch):
    body, truth = md.prepare(md.simplex(12)), log_simplex(12)

    def scores(count):
        return [score(md.volume(body, 0.03, seed=seed), truth) for seed in range(count)]

    assert is_calibrated(scores(40))
    right = Annealing.log_volumes
    monkeypatch.setattr(Annealing, "log_volumes", lambda *arguments: right(*arguments) + 0.05)
    assert not is_calibrated(scores(15))


def test_the_answer_depends_on_the_seed_alone(tcp_client, tmp_path, monkeypatch, command):
    monkeypatch.setattr(cuts, "_BATCH_WORK", 1e5)  # so that checkpoints fall inside passes
    body = md.prepare(md.birkhoff(4))
    expected = md.volume(body, 0.04, seed=5, workers=1)
    rough = md.volume(body, 0.1, seed=5, store=tmp_path, workers=7)
    assert rough.walks < expected.walks and md.open_run(tmp_path).log_volume == rough.log_volume
    resumed = json.loads(command("resume", tmp_path, "--error", 0.04, "--json")[1])
    assert resumed["log_volume"] == expected.log_volume
    assert resumed["interval"] == list(expected.interval(0.95))
    assert md.volume(body, 0.04, seed=5, client=tcp_client).log_volume == expected.log_volume


@pytest.mark.parametrize("seconds", [1e-3, 3])
def test_max_time_gives_the_estimate_so_far(seconds):
    with pytest.warns(md.ConvergenceWarning, match="ended early"):
        v = md.volume(md.cube(30), 1e-4, max_time=seconds, seed=0)
    assert v.partial and not v.converged and abs(score(v, 30 * math.log(2))) < 4


def test_uneven_weights_lengthen_the_schedule_or_are_reported(monkeypatch):
    body, usual = md.prepare(md.simplex(60)), md.volume(md.simplex(60), 0.1, seed=0)
    monkeypatch.setattr(schedule, "_FLIGHT_TIME", 0.15)  # a walk that mixes badly
    v = md.volume(body, 0.1, seed=0)
    assert v._plan.thin > 5 * usual._plan.thin and abs(score(v, log_simplex(60))) < 4
    monkeypatch.setattr(schedule, "_ACCEPTED", math.inf)
    with pytest.warns(md.ConvergenceWarning, match="too uneven"):
        assert not md.volume(body, 0.3, seed=0).converged


def in_ball(x):
    return (x**2).sum(axis=1) <= 1


def test_the_part_where_inside_is_true(tcp_client):
    v = md.volume(md.cube(6), 0.01, inside=in_ball, seed=0)
    assert v.stderr <= 0.01 and abs(score(v, math.log(math.pi**3 / 6))) < 4
    far = md.volume(
        md.cube(6), 0.01, inside=lambda x: (x**2).sum(axis=1) <= 1, seed=0, client=tcp_client
    )
    assert far.log_volume == v.log_volume


@pytest.mark.parametrize("entry", [md.volume, lambda p, **options: md.sample(p, 10, **options)])
@pytest.mark.parametrize(
    ("inside", "cause"),
    [
        (lambda x: x[:, 0] > 2, r"accepted 0 of [\d,]+ points, too few"),
        (lambda x: True, "one True or False for each row"),
        (lambda x: x[:, 9], "raised IndexError"),
        (3, "must be a function"),
    ],
)
def test_a_bad_inside_is_a_clear_message(entry, inside, cause):
    with pytest.raises(md.InputError, match=cause):
        entry(md.cube(2), inside=inside, seed=0)


@pytest.mark.parametrize(
    ("log_value", "text"),
    [(0, "1.000e+0"), (-1e-9, "1.000e+0"), (1000 * math.log(10) + math.log(2.5), "2.500e+1000")],
)
def test_mantissa_and_exponent(log_value, text):
    assert scientific(log_value) == text
